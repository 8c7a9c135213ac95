"""The hub service: it alone reads the hub's file, and it keeps what it has promised."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import replace

from hubpact_agents import record as records
from hubpact_agents.agent import Agent
from hubpact_agents.desk import Desk
from hubpact_agents.explain import explain
from hubpact_agents.fallback import Fallback
from hubpact_agents.reading import unread_hub
from hubpact_agents.record import AnyDay, BlankDay, HubDay, recall, recall_final
from hubpact_agents.rolling import Workday, schedule_for
from hubpact_core.case.days import Rolling, days_of, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.case.timetable import Clock, Timetable, begins
from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_core.hubs.hub import Hub
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.link import Dialling, UnreachableError
from hubpact_core.protocol.party import Attendant, error_of
from hubpact_core.wire.logs import Complaints

_log = logging.getLogger("hubpact.service")


class OutOfTurnError(Exception):
    """A call that the hub's journal does not allow."""


class HubService(Attendant):
    """A deployed hub has `publish`, which is given each plan alone and then each final day.

    `first_day` is where such a hub begins if it goes from day to day, until it is told otherwise.
    """

    def __init__(
        self,
        source: HubSource,
        case: PublicCase,
        journal: Journal,
        dialling: Dialling,
        publish: Callable[[AnyDay], None] | None = None,
        first_day: int | None = None,
        clock: Clock = time.time,
    ) -> None:
        super().__init__(p.Party("hub", source.name), case, journal, dialling)
        self._source, self._publish, self._clock = source, publish, clock
        self._first_day, self._complaints = first_day, Complaints()
        self._desk = Desk(source, case, journal, deployed=publish is not None)
        self._fallback = Fallback(self._desk, publish, self.complain)

    def recollect(self) -> None:
        journal = self.journal
        self._billed = int(journal.text(p.DAYS_BILLED) or self.days_done)
        self._final = self.days_done + bool(recall_final(journal, self.days_done))
        self._last_joint = journal.text(p.LAST_JOINT_PLAN)
        if self._publish and self.timetable is None:
            last = records.latest(journal, self._final)
            if last.day.rolling if last else self._first_day is not None:
                self.timetable = Timetable(Rolling(self._final + 1))

    @property
    def finished(self) -> bool:
        return super().finished and self._billed >= self.days

    @property
    def carries_on(self) -> bool:
        """Whether there may be a next day, so that the faults of one must not end the service."""
        return self.timetable is not None or bool(
            self._publish and self._desk.work and self._desk.work.day.rolling
        )

    def standing(self) -> dict[str, str]:
        days = {p.DAYS_FINAL: str(self._final), p.DAYS_BILLED: str(self._billed)}
        return days | {p.LAST_JOINT_PLAN: self._last_joint}

    def load(self) -> Hub | None:
        """Read the hub's files before joining, so that faults in them show at once.

        A deployed hub may be a newcomer, whose dated series begin after the case does.
        """
        if self.days_done:
            return None
        work = self._desk.work = Workday(self._source, self.case, days_of(self.case, None)[0])
        if self._publish is None or self.case.time.start is None:
            return work.whole
        unread_hub(self._source, work.reader)
        try:
            return None if self._first_day else work.whole
        except InputError as error:
            _log.warning("%s cannot read the case's first day: %s", self.party, error)
            self._desk.work = None
            return None

    def handle(self, call: p.Call) -> p.Answer:
        match call:
            case p.GetReady():
                return self._get_ready(call.day)
            case p.Begin():
                return p.Done() if self._begin(call) else p.Failed(p.INPUT_LOST)
            case p.Prepare():
                self._prepare(call)
            case p.AskAlone():
                return self._alone_cost(call.day)
            case p.Commit():
                self._commit(call)
            case p.Close():
                self._close(call)
            case p.Skip():
                self._advance(call.days, call.unbooked)
            case p.Recount():
                return self._recount(call.number)
            case p.Settle() | p.Valued() | p.Quoted() | p.AskBooks() | p.Book() | p.Goodbye():
                raise OutOfTurnError("that is not for a hub")
            case _:
                if self._desk.agent is None:
                    raise OutOfTurnError("no day has begun")
                return self._desk.agent.handle(call)
        return p.Done()

    def part(self, goodbye: p.Goodbye) -> HubpactError | None:
        """What the goodbye means for this hub. Only the hub can tell why it has no plan."""
        if goodbye.left:
            _log.info("%s has left the community, and all its days are billed", self.party)
            return None
        if goodbye.failure is None:
            if not self.finished:
                return HubpactError(f"The run ended without {self.party}.")
            number, trouble = self._fallback.trouble or (None, None)
            return trouble if number == self.days - 1 else None
        error, agent = error_of(goodbye.failure), self._desk.agent
        if isinstance(error, InfeasibleError) and agent:
            cause = explain(agent.name, agent.hub, agent.case, alone=self._final > self.days_done)
            return InfeasibleError(f"{error}\n{cause}".strip())
        return error

    def unheard(self) -> None:
        """Plan alone each day whose turn has come by the clock."""
        if (timetable := self.timetable) is None or timetable.hours_before is None:
            return
        due = self._clock() + 3600 * timetable.hours_before
        for number in range(max(self._next, self._fallback.last + 1), self.days):
            if begins(self.case, day := timetable.day(self.case, number)) > due:
                break
            self._fallback.unheard(day)

    def fall_back(self, cause: HubpactError) -> None:
        """Before the service ends, leave the owner with a plan for the day that comes next."""
        unreachable = isinstance(cause, UnreachableError)
        if self._publish is None or (self._final >= self.days > 0 and not unreachable):
            return
        if self.timetable:
            self._fallback.unheard(self.timetable.day(self.case, self._next))
            self.unheard()
        elif self._desk.work and self._desk.work.day.rolling:
            self._fallback.unheard(self._desk.work.day)
        elif not self._final:
            self._fallback.unheard(days_of(self.case, None)[0])

    def complain(self, what: str) -> None:
        self._complaints.tell(str(self.party), what)

    @property
    def _next(self) -> int:
        """The first of its days that is not final."""
        return max(self._final, self._first_day or 0)

    def _get_ready(self, day: p.Day) -> p.Ready | p.Failed:
        self._expect(day)
        try:
            work = self._desk.open(day)
            self._fallback.offer(work)
        except InputError as error:
            if not (self._publish and day.rolling):
                raise
            self._fallback.not_ready(day, error)
            return p.Failed(p.NO_INPUT)
        self._fallback.trouble = None
        return p.Ready(work.day.look_ahead)

    def _expect(self, day: p.Day) -> None:
        if day.number < self._final:
            raise OutOfTurnError("that day is final")
        if day.number != self.days_done:
            raise OutOfTurnError(f"it is at day {self.days_done + 1}, not {day.number + 1}")

    def _begin(self, call: p.Begin) -> Agent | None:
        """None if the day is final, and what it was planned from is lost."""
        if not (final := recall_final(self.journal, call.day.number)):
            if call.final:
                raise OutOfTurnError("it has not heard that the day is final")
            self._expect(call.day)
            if self._fallback.last != call.day.number:
                self._fallback.offer(self._desk.turn_to(call.day))
        return self._desk.begin(call, final)

    def _prepare(self, call: p.Prepare) -> None:
        self._expect(call.day)
        agent = self._begin(p.Begin(call.day, call.outlook, call.relying))
        if agent is None or schedule_for(agent, call.deal) is None:
            raise OutOfTurnError("it cannot deliver that trade")
        records.store(self.journal, self._desk.promise(agent, call))

    def _alone_cost(self, day: p.Day) -> p.AloneCost:
        if (record := recall(self.journal, day.number)) is None:
            raise OutOfTurnError("that day is not prepared")
        return p.AloneCost(record.alone.cost if record.alone else None)

    def _commit(self, call: p.Commit) -> None:
        number, together = call.day.number, bool(call.deal) or self.party.name in call.members
        if record := recall_final(self.journal, number):
            known = call.plan in (record.plan, p.PLAN_UNKNOWN)
            if (together or record.standing == "together") and not known:
                raise OutOfTurnError("that day is final, with another plan")
        else:
            self._expect(call.day)
            record = self._kept(call) if together else self._fallback.missed(call)
            record = replace(record, day=call.day, plan=call.plan, members=call.members)
            records.store(self.journal, record)
            self._final = number + 1
            _log.info("%s: day %d is final, %s", self.party, number + 1, record.standing)
        if together and number + 1 == self._final:
            self._last_joint = f"{number} {record.plan}"
        if self._publish:
            self._publish(record)

    def _kept(self, call: p.Commit) -> AnyDay:
        try:
            return replace(self._desk.promised(call), standing="together")
        except HubpactError as error:
            if not self.carries_on:
                raise
            cause = f"Its record of this day is lost, and cannot be made again: {error}"
            _log.warning("%s, %s: %s", self.party, label_of(self.case, call.day), cause)
            return BlankDay(call.day, "together", cause)

    def _close(self, call: p.Close) -> None:
        if (record := recall_final(self.journal, call.day.number)) is not None:
            if call.statement not in (None, record.statement):
                record = replace(record, statement=call.statement)
                records.store(self.journal, record)
            if self._publish:
                self._publish(record)
        elif call.day.number >= self.days_done:
            raise OutOfTurnError("that day is not final")
        self._advance(call.day.number + 1, call.unbooked)

    def _advance(self, days: int, unbooked: int) -> None:
        done, billed = max(days, self.days_done), days - unbooked
        if self._publish:
            self.journal.forget("standby ", until=f"{done - 1:05}")
        entries = {"days done": done, p.DAYS_BILLED: billed, p.LAST_JOINT_PLAN: self._last_joint}
        self.journal.put({name: str(value) for name, value in entries.items()})
        self.days_done, self._billed, self._final = done, billed, max(done, self._final)

    def _recount(self, number: int) -> p.Recounted | p.Done:
        if (record := recall_final(self.journal, number)) is None:
            return p.Done()
        own = (self.party.name,) if record.standing == "together" else ()
        deal = record.delivers if isinstance(record, HubDay) else None
        return p.Recounted(record.day, record.plan, record.members or own, deal)
