"""The hub service: it alone reads the hub's file, and it keeps what it has promised."""

from __future__ import annotations

import gc
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import cast

from hubpact_agents import record as records
from hubpact_agents import standby
from hubpact_agents.agent import Agent
from hubpact_agents.explain import explain
from hubpact_agents.record import AnyDay, BlankDay, HubDay, lives_before, recall, recall_final
from hubpact_agents.rolling import Workday, schedule_for, unread_hub
from hubpact_core.case.days import Rolling, case_on, days_of, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.case.terms import digest
from hubpact_core.case.timetable import Clock, Timetable, begins
from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_core.hubs.hub import Hub
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.link import Dialling, UnreachableError
from hubpact_core.protocol.party import Attendant, Inbox, error_of, merged
from hubpact_core.wire.logs import Complaints

_SAME_COST = 1e-6
"""A plan that is made again is taken to have the same input if its cost is this close."""
_log = logging.getLogger("hubpact.service")


class _OutOfTurnError(Exception):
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
        self._work: Workday | None = None
        self._agent: Agent | None = None
        self._begun: bytes | None = None
        self._standing_by = -1
        """The last day whose plan alone this process has seen to."""
        self._trouble: tuple[int, HubpactError] | None = None
        """The last day that it could not get ready for, and why."""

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
            self._publish and self._work and self._work.day.rolling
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
        work = self._work = Workday(self._source, self.case, days_of(self.case, None)[0])
        if self._publish is None or self.case.time.start is None:
            return work.whole
        unread_hub(self._source, work.reader)
        try:
            return None if self._first_day else work.whole
        except InputError as error:
            _log.warning("%s cannot read the case's first day: %s", self.party, error)
            self._work = None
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
                raise _OutOfTurnError("that is not for a hub")
            case _:
                if self._agent is None:
                    raise _OutOfTurnError("no day has begun")
                return self._agent.handle(call)
        return p.Done()

    def part(self, goodbye: p.Goodbye) -> HubpactError | None:
        """What the goodbye means for this hub. Only the hub can tell why it has no plan."""
        if goodbye.left:
            _log.info("%s has left the community, and all its days are billed", self.party)
            return None
        if goodbye.failure is None:
            if not self.finished:
                return HubpactError(f"The run ended without {self.party}.")
            number, trouble = self._trouble or (None, None)
            return trouble if number == self.days - 1 else None
        error, agent = error_of(goodbye.failure), self._agent
        if isinstance(error, InfeasibleError) and agent:
            cause = explain(agent.name, agent.hub, agent.case, alone=self._final > self.days_done)
            return InfeasibleError(f"{error}\n{cause}".strip())
        return error

    def unheard(self) -> None:
        """Plan alone each day whose turn has come by the clock."""
        if (timetable := self.timetable) is None or timetable.hours_before is None:
            return
        due = self._clock() + 3600 * timetable.hours_before
        for number in range(max(self._next, self._standing_by + 1), self.days):
            if begins(self.case, day := timetable.day(self.case, number)) > due:
                break
            self._fall_back_on(day)

    def fall_back(self, cause: HubpactError) -> None:
        """Before the service ends, leave the owner with a plan for the day that comes next."""
        unreachable = isinstance(cause, UnreachableError)
        if self._publish is None or (self._final >= self.days > 0 and not unreachable):
            return
        if self.timetable:
            self._fall_back_on(self.timetable.day(self.case, self._next))
            self.unheard()
        elif self._work and self._work.day.rolling:
            self._fall_back_on(self._work.day)
        elif not self._final:
            self._fall_back_on(days_of(self.case, None)[0])

    def complain(self, what: str) -> None:
        self._complaints.tell(str(self.party), what)

    @property
    def _next(self) -> int:
        """The first of its days that is not final."""
        return max(self._final, self._first_day or 0)

    def _fall_back_on(self, day: p.Day) -> None:
        try:
            record = self._alone(day)
            if (promised := recall(self.journal, day.number)) and isinstance(record, HubDay):
                record = replace(record, standing=promised.standing)
            self._stand_by(record)
        except (HubpactError, OSError) as error:
            return self.complain(f"it cannot keep a plan to fall back on: {error}")
        label = label_of(self.case, day)
        return _log.warning("%s: its plan for %s stands as %s", self.party, label, record.standing)

    def _alone(self, day: p.Day) -> AnyDay:
        """The plan alone that it has written for that day, or else the best that it can make."""
        kept = records.recall_standby(self.journal, day.number)
        if kept and (kept.day.first, kept.day.steps) == (day.first, day.steps):
            return kept
        try:
            return standby.plan_alone(self._open(day), self.journal)
        except HubpactError as error:
            return self._without_input(day, error)

    def _without_input(self, day: p.Day, error: HubpactError) -> AnyDay:
        if isinstance(error, InputError) and day.rolling:
            lives, journal = lives_before(self.journal, day.number), self.journal
            if plan := standby.plan_from_last_forecast(
                self._source, self.case, day, lives, journal
            ):
                return replace(plan, missed=str(error))
        return BlankDay(day, "no plan", str(error))

    def _stand_by(self, record: AnyDay) -> None:
        if isinstance(record, HubDay):
            records.store_standby(self.journal, record)
        if self._publish:
            self._publish(record)
        self._standing_by = record.day.number

    def _get_ready(self, day: p.Day) -> p.Ready | p.Failed:
        self._expect(day)
        try:
            work = self._open(day)
            self._offer_alone(work)
        except InputError as error:
            if not (self._publish and day.rolling):
                raise
            self.complain(f"it is not ready for {label_of(self.case, day)}: {error}")
            if self._standing_by != day.number or self._trouble is None:
                kept = records.recall_standby(self.journal, day.number)
                record = kept or self._without_input(day, error)
                self._stand_by(replace(record, missed=str(error)))
            self._trouble = day.number, error
            return p.Failed(p.NO_INPUT)
        self._trouble = None
        return p.Ready(work.day.look_ahead)

    def _offer_alone(self, work: Workday) -> None:
        """A hub with no plan alone may still find one with the others."""
        if self._publish:
            try:
                self._stand_by(standby.plan_alone(work, self.journal))
            except InfeasibleError as error:
                self._stand_by(BlankDay(work.day, "no plan", str(error)))

    def _expect(self, day: p.Day) -> None:
        if day.number < self._final:
            raise _OutOfTurnError("that day is final")
        if day.number != self.days_done:
            raise _OutOfTurnError(f"it is at day {self.days_done + 1}, not {day.number + 1}")

    def _open(self, day: p.Day) -> Workday:
        """Read a rolling day afresh. Its look-ahead may come out shorter than was asked."""
        if self._work is None or day.rolling:
            self._work = self._agent = self._begun = None
            # Yesterday's models are in cycles, and the collector cannot see how large a solver is.
            gc.collect()
            lives = lives_before(self.journal, day.number)
            self._work = standby.opened(self._source, self.case, day, lives)
        return self._work

    def _turn_to(self, day: p.Day) -> Workday:
        if (work := self._work) is None or work.day != day:
            work = self._open(day)
            work.day = day
        return work

    def _begin(self, call: p.Begin) -> Agent | None:
        """None if the day is final, and what it was planned from is lost."""
        begun = p.codec().encode(replace(call, final=False))
        if not (final := recall_final(self.journal, call.day.number)):
            if call.final:
                raise _OutOfTurnError("it has not heard that the day is final")
            self._expect(call.day)
            if self._standing_by != call.day.number:
                self._offer_alone(self._turn_to(call.day))
        if self._agent is None or begun != self._begun:
            agent = self._agent_of(final, call) if final else self._agent_for(call)
            self._agent, self._begun = agent, begun
        return self._agent

    def _agent_for(self, call: p.Begin | p.Commit) -> Agent:
        work, deal, relying = self._turn_to(call.day), call.outlook, call.relying
        return work.pinned(deal, relying) if deal else work.outlook(relying)

    def _agent_of(self, record: AnyDay, call: p.Begin) -> Agent | None:
        """A record without its input will do while the files are those that it was planned from."""
        if isinstance(record, BlankDay):
            return None
        if record.planned_with:
            case = case_on(self.case, record.day)
            hub = standby.thawed(record.planned_with, self._source, case)
            return Agent(self.party.name, hub, case)
        with suppress(InputError):
            agent, read = self._agent_for(call), self._turn_to(call.day).reader.inputs
            if self._publish is None or set(read.values()) == set(record.inputs.values()):
                return agent
        return None

    def _promise(self, agent: Agent, call: p.Prepare | p.Commit) -> HubDay:
        record = standby.record_of(self._turn_to(call.day), agent, call.deal)
        kept = standby.frozen(agent.hub) if self._publish or call.day.rolling else ""
        return replace(record, deal=_fingerprint(call), delivers=call.deal, planned_with=kept)

    def _prepare(self, call: p.Prepare) -> None:
        self._expect(call.day)
        agent = self._begin(p.Begin(call.day, call.outlook, call.relying))
        if agent is None or schedule_for(agent, call.deal) is None:
            raise _OutOfTurnError("it cannot deliver that trade")
        records.store(self.journal, self._promise(agent, call))

    def _alone_cost(self, day: p.Day) -> p.AloneCost:
        if (record := recall(self.journal, day.number)) is None:
            raise _OutOfTurnError("that day is not prepared")
        return p.AloneCost(record.alone.cost if record.alone else None)

    def _commit(self, call: p.Commit) -> None:
        number, together = call.day.number, bool(call.deal) or self.party.name in call.members
        if record := recall_final(self.journal, number):
            if (together or record.standing == "together") and record.plan != call.plan:
                raise _OutOfTurnError("that day is final, with another plan")
        else:
            self._expect(call.day)
            record = self._kept(call) if together else self._missed(call)
            record = replace(record, day=call.day, plan=call.plan, members=call.members)
            records.store(self.journal, record)
            self._final = number + 1
            _log.info("%s: day %d is final, %s", self.party, number + 1, record.standing)
        if together and number + 1 == self._final:
            self._last_joint = f"{number} {call.plan}"
        if self._publish:
            self._publish(record)

    def _kept(self, call: p.Commit) -> AnyDay:
        """A member finds its promise in its journal. If it has lost that, it plans again."""
        record = recall(self.journal, call.day.number)
        if record and (call.deal is None or record.deal == _fingerprint(call)):
            return replace(record, standing="together")
        try:
            if call.deal is None:
                raise HubpactError("the coordinator has lost its trade too")
            self._agent = None
            record = self._promise(self._agent_for(call), call)
        except HubpactError as error:
            if not self.carries_on:
                raise
            cause = f"Its record of this day is lost, and cannot be made again: {error}"
            _log.warning("%s, %s: %s", self.party, label_of(self.case, call.day), cause)
            return BlankDay(call.day, "together", cause)
        same = math.isclose(record.schedule.cost, call.cost, rel_tol=_SAME_COST, abs_tol=_SAME_COST)
        if call.members and not same:
            message = "%s: its record of %s is lost, and is made again from input that has changed"
            _log.warning(message, self.party, label_of(self.case, call.day))
            record = replace(record, planned_with="", inputs={})
        return replace(record, standing="together")

    def _missed(self, call: p.Commit) -> AnyDay:
        record = self._alone(call.day)
        if isinstance(record, BlankDay):
            self._trouble = self._trouble or (call.day.number, InfeasibleError(record.missed))
        else:
            record = replace(record, standing="alone", missed=record.missed or call.cause)
        label = label_of(self.case, call.day)
        _log.warning("%s has missed %s: %s", self.party, label, record.missed or "it was absent")
        return record

    def _close(self, call: p.Close) -> None:
        if (record := recall_final(self.journal, call.day.number)) is not None:
            if call.statement not in (None, record.statement):
                record = replace(record, statement=call.statement)
                records.store(self.journal, record)
            if self._publish:
                self._publish(record)
        elif call.day.number >= self.days_done:
            raise _OutOfTurnError("that day is not final")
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


def _fingerprint(call: p.Prepare | p.Commit) -> str:
    return digest(p.codec().encode(p.Commit(call.day, call.outlook, call.deal, "", call.relying)))


def serve(
    hubs: Sequence[HubService], loaded: Callable[[dict[str, Hub]], None] | None = None
) -> None:
    """Answer the coordinator for these hubs until each is done. One's failure stops no other."""
    with ExitStack() as stack:
        errors, read = [], {}
        for hub in hubs:
            try:
                stack.enter_context(hub.resumed())
                if data := hub.load():
                    read[hub.party.name] = data
            except InputError as error:
                errors.append(error)
        if errors:
            raise merged(errors)
        if loaded:
            loaded(read)
        inbox = stack.enter_context(closing(Inbox(hubs)))
        endings = list[HubpactError]()
        while inbox:
            attendant, call = inbox.take()
            endings += _attend(inbox, cast("HubService", attendant), call)
        if endings:
            raise merged(endings)


def _attend(inbox: Inbox, hub: HubService, call: p.Call | HubpactError) -> list[HubpactError]:
    """Carry out a call. Returns the error that ends the hub's part, if there is one."""
    ending: HubpactError | None
    if isinstance(call, HubpactError):
        ending = call
    elif isinstance(call, p.Goodbye):
        inbox.answer(hub, p.Done())
        ending = hub.part(call)
    else:
        try:
            inbox.answer(hub, hub.handle(call))
            return []
        except HubpactError as error:
            inbox.answer(hub, p.Failed())
            if hub.carries_on:
                hub.complain(f"it cannot carry out {type(call).__name__}: {error}")
                return []
            ending = error
        except Exception as error:
            # Arrays of the wrong shape, say. No message may stop a hub.
            expected = isinstance(error, _OutOfTurnError)
            kind = type(call).__name__
            _log.warning("%s: dropped %s: %s", hub.party, kind, error, exc_info=not expected)
            inbox.answer(hub, p.Failed())
            return []
    inbox.leave(hub)
    if ending:
        hub.fall_back(ending)
    return [ending] if ending else []
