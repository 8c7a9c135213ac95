"""The coordinator service: for each day agree, commit, settle and close, from its journal."""

from __future__ import annotations

import json
import logging
import math
import secrets
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass, field, replace

from hubpact_coordinator.agreement import Progress, SearchOptions, Watcher
from hubpact_coordinator.service.record import AgreedDay, adapter, recall, store
from hubpact_coordinator.service.roster import MOST_RESTARTS, Roster
from hubpact_coordinator.service.session import Session
from hubpact_core.case.days import Rolling, days_of, following, label_of, seconds_until
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import disagreement, fingerprint, terms_of
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.party import error_of
from hubpact_core.protocol.switchboard import Listening, Switchboard

_GOODBYE_SECONDS = 2.0
_log = logging.getLogger("hubpact.service")


@dataclass(frozen=True, kw_only=True)
class Settings:
    search: SearchOptions = field(default_factory=SearchOptions)
    rolling: Rolling | None = None
    settle: bool = True
    deadline: float = 300.0
    """Seconds that a party has to join, and to answer each call."""
    delay: float = 0.0
    """Seconds added to each round, to study a slow network."""
    hours_before: float | None = None
    """Wait with each day until this long before it begins."""
    everyone: bool = False
    """Fail, rather than go on without a hub."""


class CoordinatorService:
    """`publish` is given each day once it is closed, and may be given it again after a crash."""

    def __init__(
        self,
        case: PublicCase,
        settings: Settings,
        journal: Journal,
        publish: Callable[[AgreedDay], None],
        watch: Watcher | None = None,
    ) -> None:
        self.case, self.settings = case, settings
        self._journal, self._publish, self._watch = journal, publish, watch
        self._terms, self._days = terms_of(case), days_of(case, settings.rolling)
        self._status = p.Status("starting", 1, len(self._days), 0, None, 0, {}, "")
        self._session: Session | None = None

    def serve(self, listening: Listening, bound: Callable[[str], None]) -> None:
        """Run all days that are left. `bound` is told the address once it is listening."""
        journal, kind = self._journal, "rolling " * bool(self.settings.rolling)
        with (
            journal.held(f"{kind}coordinator of {fingerprint(self.case)}"),
            closing(Switchboard(listening, self)) as self._board,
        ):
            bound(self._board.address)
            self._run = journal.text("run") or secrets.token_hex(8)
            journal.put({"run": self._run})
            self._done: dict[str, int] = json.loads(journal.text("hubs done") or "{}")
            settings = self.settings
            self._roster = Roster(self._board, self.case.hubs, settings.deadline, settings.delay)
            adapter()  # Built now, while the hubs are still starting.
            try:
                self._run_days(int(journal.text("days done") or 0))
            except HubpactError as error:
                self._say_goodbye(p.Failed(str(error), error.exit_status))
                raise
            self._say_goodbye(None)

    def admit(self, hello: p.Hello) -> p.Welcome | p.Rejection:
        party = hello.party
        if party != p.SETTLEMENT and (party.role != "hub" or party.name not in self.case.hubs):
            return p.Rejection("the coordinator's case has no such party")
        if differences := disagreement(self._terms, hello.terms):
            return p.Rejection(f"the public cases differ: {differences}")
        if hello.run not in ("", self._run):
            return p.Rejection("its journal is of another run. Give it a new folder with --out")
        self._roster.one_life.discard(party)
        if p.KNOWS_LIVES_ALONE not in hello.terms:
            self._roster.one_life.add(party)
        if party.role == "hub":
            self._done[party.name] = min(max(hello.days_done, 0), len(self._days))
            self._roster.away.discard(party.name)
        return p.Welcome(self._run, len(self._days))

    def status(self) -> p.Status:
        def state(party: p.Party) -> str:
            return "connected" if self._board.connected(party) else "not connected"

        absent = self._session.absent if self._session else ()
        hubs = {h: "absent" if h in absent else state(p.Party("hub", h)) for h in self.case.hubs}
        settlement = state(p.SETTLEMENT) if self.settings.settle else "not used"
        date = label_of(self.case, self._days[self._status.day - 1])
        return replace(self._status, hubs=hubs, settlement=settlement, date=date)

    def _run_days(self, done: int) -> None:
        if done:
            _log.info("resuming: %d of %d days are done", done, len(self._days))
        for day in self._days[done:]:
            self._run_day(day)
        # Started again after its last day, it is there for the hubs that missed the end.
        self._catch_up(len(self._days), self._reachable())
        self._journal.put({"hubs done": json.dumps(self._done)})

    def _run_day(self, day: p.Day) -> None:
        settings, journal = self.settings, self._journal
        self._status = p.Status("waiting", day.number + 1, len(self._days), 0, None, 0, {}, "")
        if settings.hours_before is not None:
            pause = seconds_until(self.case, day) - 3600 * settings.hours_before
            self._board.wait(lambda: False, pause)
        record = recall(journal, day.number)
        if record:
            day = record.day  # The look-ahead may have been changed since.
        elif before := recall(journal, day.number - 1):
            day = following(before.day, day)
        session = Session(
            self.case, day, self._roster, settings.search, self._see, settings.everyone
        )
        self._session = session
        if record:
            session.absent.update(record.absent)
            self._roster.away.update(record.absent)
        else:
            self._catch_up(day.number, self._reachable())
            session.leave_out(sorted(self._roster.away))
            record = session.agree(recall(journal, day.number - 1))
            store(journal, record)
            _log.info("day %d: plan %s is final", day.number + 1, record.plan)
        self._status = replace(self._status, phase="committing")
        members = record.agreement.hubs
        self._catch_up(day.number, members)
        session.leave_out(self._roster.deliver({hub: record.commit(hub) for hub in members}))
        if settings.settle and not record.statements:
            record = replace(record, statements=self._settle(session, record))
            store(journal, record)
        self._status = replace(self._status, phase="closing")
        reachable = self._reachable()
        self._catch_up(day.number, [hub for hub in reachable if hub not in members])
        session.leave_out(self._close(record, reachable, committed=set(members) - session.absent))
        self._publish(record)
        journal.put({"days done": str(day.number + 1), "hubs done": json.dumps(self._done)})
        _log.info("day %d of %d is closed", day.number + 1, len(self._days))

    def _reachable(self) -> list[str]:
        return [hub for hub in self.case.hubs if hub not in self._roster.away]

    def _catch_up(self, days: int, hubs: Collection[str]) -> None:
        """Tell hubs how the earlier days ended that they have missed."""
        for number in range(min((self._done.get(hub, 0) for hub in hubs), default=days), days):
            if record := recall(self._journal, number):
                silent = self._close(record, hubs, committed=())
                hubs = [hub for hub in hubs if hub not in silent]

    def _close(
        self, record: AgreedDay, hubs: Collection[str], committed: Collection[str]
    ) -> list[str]:
        """Returns the hubs that could not be told."""
        day, deliver = record.day, self._roster.deliver
        hubs = [hub for hub in hubs if self._done.get(hub, 0) == day.number]
        silent = deliver({hub: record.commit(hub) for hub in hubs if hub not in committed})
        lines = {
            # A hub of the first release would drop a statement that has a signature.
            hub: replace(line, signed=None)
            if p.Party("hub", hub) in self._roster.one_life
            else line
            for hub, line in record.statements.items()
        }
        silent += deliver({h: p.Close(day, lines.get(h)) for h in hubs if h not in silent})
        self._done |= {hub: day.number + 1 for hub in hubs if hub not in silent}
        return silent

    def _settle(self, session: Session, record: AgreedDay) -> dict[str, p.Statement]:
        board, members = self._board, set(record.agreement.hubs)
        self._status = replace(self._status, phase="settling")
        call: p.Call = self._opening(record)
        first = joins = board.joins(p.SETTLEMENT)
        quoted = False
        while joins - first <= MOST_RESTARTS:
            if board.joins(p.SETTLEMENT) != joins:
                call, joins, quoted = self._opening(record), board.joins(p.SETTLEMENT), False
            answer = board.call({p.SETTLEMENT: call}, self.settings.deadline).get(p.SETTLEMENT)
            match answer:
                case p.Settled() if answer.statements.keys() == members:
                    return answer.statements
                case p.Wanted(coalitions=()):
                    call, quoted = p.Quoted(p.Valued((), ()), ()), True
                case p.Wanted() if _are_coalitions(answer.coalitions, members):
                    call = session.value(answer.coalitions, record, quoted)
                    valued = self._status.coalitions + len(answer.coalitions)
                    self._status = replace(self._status, coalitions=valued)
                case p.Failed():
                    raise error_of(answer)
                case None if board.joins(p.SETTLEMENT) != joins:
                    continue
                case _:
                    break
        raise HubpactError(
            "The settlement service gave no usable answer in time. The plan is final; "
            "start the services again to settle it."
        )

    def _opening(self, record: AgreedDay) -> p.Settle:
        outcome = record.outcome(self.case)
        if p.SETTLEMENT not in self._roster.one_life:
            return p.SettleLives(record.day, outcome, record.alone_costs)
        return p.Settle(record.day, outcome)

    def _see(self, progress: Progress) -> None:
        gap = progress.gap
        gap = gap if gap is not None and math.isfinite(gap) else None
        self._status = replace(self._status, phase=progress.phase, round=progress.round, gap=gap)
        if self._watch:
            self._watch(progress)

    def _say_goodbye(self, failure: p.Failed | None) -> None:
        parties = [p.SETTLEMENT, *(p.Party("hub", hub) for hub in self.case.hubs)]
        calls = {party: p.Goodbye(failure) for party in parties if self._board.connected(party)}
        self._board.call(calls, _GOODBYE_SECONDS)


def _are_coalitions(wanted: tuple[tuple[str, ...], ...], members: set[str]) -> bool:
    return all(0 < len(each) == len(members.intersection(each)) for each in wanted)
