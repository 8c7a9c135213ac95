"""The hub service: it alone reads the hub's file, and it keeps what it has promised."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import cast

from hubpact_agents.agent import Agent
from hubpact_agents.explain import explain
from hubpact_agents.record import HubDay, lives_before, recall, store
from hubpact_agents.rolling import Workday, schedule_for
from hubpact_core.case.days import days_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.case.terms import digest
from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_core.hubs.hub import Hub
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.link import Dialling
from hubpact_core.protocol.party import Attendant, Inbox, error_of, merged

_log = logging.getLogger("hubpact.service")


class _OutOfTurnError(Exception):
    """A call that the hub's journal does not allow."""


class HubService(Attendant):
    """`publish` is given each final day, and the plan to fall back on if the run breaks off."""

    def __init__(
        self,
        source: HubSource,
        case: PublicCase,
        journal: Journal,
        dialling: Dialling,
        publish: Callable[[HubDay], None] | None = None,
    ) -> None:
        super().__init__(p.Party("hub", source.name), case, journal, dialling)
        self._source, self._publish = source, publish
        self._work = Workday(source, case, days_of(case, None)[0])
        self._agent: Agent | None = None
        self._begun: bytes | None = None

    def load(self) -> Hub | None:
        """Read the hub's files before joining, so that faults in them show at once."""
        return None if self.days_done else self._work.whole

    def handle(self, call: p.Call) -> p.Answer:
        match call:
            case p.Begin():
                self._begin(call)
            case p.Prepare():
                self._prepare(call)
            case p.AskAlone():
                return self._alone_cost(call.day)
            case p.Commit():
                self._commit(call)
            case p.Close():
                self._close(call)
            case p.Settle() | p.Valued() | p.Quoted() | p.Goodbye():
                raise _OutOfTurnError("that is not for a hub")
            case _:
                if self._agent is None:
                    raise _OutOfTurnError("no day has begun")
                return self._agent.handle(call)
        return p.Done()

    def part(self, failure: p.Failed | None) -> HubpactError | None:
        """What the goodbye means for this hub. Only the hub can tell why it has no plan."""
        if failure is None:
            return None if self.finished else HubpactError(f"The run ended without {self.party}.")
        error, agent = error_of(failure), self._agent
        if isinstance(error, InfeasibleError) and agent:
            record = recall(self.journal, self.days_done)
            cause = explain(agent.name, agent.hub, agent.case, alone=bool(record and record.plan))
            return InfeasibleError(f"{error}\n{cause}".strip())
        return error

    def fall_back(self) -> None:
        """Leave the owner with the plan alone, unless the hub has promised another."""
        if self._publish is None or self._work.day.number != self.days_done:
            return None
        try:
            record = recall(self.journal, self.days_done) or self._record(
                self._work.day, None, None
            )
        except HubpactError as error:
            return _log.warning("%s has no plan to fall back on: %s", self.party, error)
        _log.warning("%s: its plan stands as %s", self.party, record.standing)
        return self._publish(record)

    def _turn_to(self, day: p.Day) -> Workday:
        if day.number != self.days_done:
            raise _OutOfTurnError(f"it is at day {self.days_done + 1}, not {day.number + 1}")
        if day != self._work.day:
            lives = lives_before(self.journal, day.number)
            self._work, self._begun = Workday(self._source, self.case, day, lives), None
            # Yesterday's models are in cycles, and the collector cannot see how large a solver is.
            self._agent = None
            gc.collect()
        return self._work

    def _begin(self, call: p.Begin) -> Agent:
        work, begun = self._turn_to(call.day), p.codec().encode(call)
        if self._agent is None or begun != self._begun:
            deal, relying = call.outlook, call.relying
            self._agent = work.pinned(deal, relying) if deal else work.outlook(relying)
            self._begun = begun
        return self._agent

    def _record(
        self, day: p.Day, outlook: p.Deal | None, deal: p.Deal | None, relying: bool = False
    ) -> HubDay:
        work = self._turn_to(day)
        agent = self._begin(p.Begin(day, outlook, relying)) if deal else work.pinned(None)
        schedule = schedule_for(agent, deal)
        if schedule is None and deal:
            raise _OutOfTurnError("it cannot deliver that trade")
        if schedule is None:
            raise InfeasibleError(explain(agent.name, agent.hub, agent.case, alone=True))
        for line in schedule.shortfalls:
            logging.getLogger("hubpact").warning(
                "%s, day %d: %s.", self.party, day.number + 1, line
            )
        alone, lives = work.lived(agent, schedule, deal.envelope if deal else None)
        return HubDay(
            day=day,
            standing="in doubt" if deal else "alone",
            plan="",
            deal=_fingerprint(day, outlook, deal, relying),
            schedule=schedule,
            alone=alone,
            carried=lives.model_dump_json(),
            inputs=work.reader.inputs,
        )

    def _prepare(self, call: p.Prepare) -> None:
        if (stored := recall(self.journal, call.day.number)) and stored.plan:
            raise _OutOfTurnError("that day is final")
        store(self.journal, self._record(call.day, call.outlook, call.deal, call.relying))

    def _alone_cost(self, day: p.Day) -> p.AloneCost:
        if (record := recall(self.journal, day.number)) is None:
            raise _OutOfTurnError("that day is not prepared")
        return p.AloneCost(record.alone.cost if record.alone else None)

    def _commit(self, call: p.Commit) -> None:
        record = recall(self.journal, call.day.number)
        deal = _fingerprint(call.day, call.outlook, call.deal, call.relying)
        if record and record.plan:
            if (record.plan, record.deal) != (call.plan, deal):
                raise _OutOfTurnError("that day is final, with another plan")
        else:
            # A member finds its promise here, unless it has lost its journal.
            if record is None or record.deal != deal:
                record = self._record(call.day, call.outlook, call.deal, call.relying)
            record = replace(record, standing="together" if call.deal else "alone", plan=call.plan)
            store(self.journal, record)
            _log.info("%s: day %d is final, %s", self.party, call.day.number + 1, record.standing)
        if self._publish:
            self._publish(record)

    def _close(self, call: p.Close) -> None:
        record = recall(self.journal, call.day.number)
        if record is None or not record.plan:
            raise _OutOfTurnError("that day is not final")
        if call.statement not in (None, record.statement):
            record = replace(record, statement=call.statement)
            store(self.journal, record)
        if self._publish:
            self._publish(record)
        self.close_day(call.day)


def _fingerprint(day: p.Day, outlook: p.Deal | None, deal: p.Deal | None, relying: bool) -> str:
    return digest(p.codec().encode(p.Commit(day, outlook, deal, "", relying)))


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
        ending = hub.part(call.failure)
    else:
        try:
            inbox.answer(hub, hub.handle(call))
            return []
        except HubpactError as error:
            inbox.answer(hub, p.Failed())
            ending = error
        except Exception as error:
            # Arrays of the wrong shape, say. No message may stop a hub.
            expected = isinstance(error, _OutOfTurnError)
            kind = type(call).__name__
            _log.warning("%s: dropped %s: %s", hub.party, kind, error, exc_info=not expected)
            inbox.answer(hub, p.Failed())
            return []
    inbox.leave(hub)
    if ending and not isinstance(ending, InputError):
        hub.fall_back()
    return [ending] if ending else []
