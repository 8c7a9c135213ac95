"""The coordinator service: for each day get ready, agree, commit, book and close, from its journal.

In a deployment, whatever fails costs one party one day: the day goes on without the hub, or is
booked later. With `Settings.everyone`, as on one machine, any failure ends the run.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import replace

from hubpact_coordinator.agreement import Progress, Watcher
from hubpact_coordinator.service.attendance import Attendance
from hubpact_coordinator.service.backlog import Backlog
from hubpact_coordinator.service.bookkeeper import Bookkeeper
from hubpact_coordinator.service.planning import Planning
from hubpact_coordinator.service.reception import Reception, Register
from hubpact_coordinator.service.record import AgreedDay, adapter, recall, store
from hubpact_coordinator.service.roster import Roster
from hubpact_coordinator.service.session import Session
from hubpact_coordinator.service.settings import Settings
from hubpact_coordinator.service.turns import Turns
from hubpact_core.case.days import following
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import fingerprint
from hubpact_core.case.timetable import Members, label_at
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import party as parties
from hubpact_core.protocol.switchboard import Listening, Switchboard

_GOODBYE_SECONDS, _CHORE_SECONDS, _RETRY_SECONDS = 2.0, 0.1, 60.0
_log = logging.getLogger("hubpact.service")


class KeyChangeError(Exception):
    """The coordinator is between two days, and is to be served again under its new key."""

    def __init__(self, confirmed: str) -> None:
        self.confirmed = confirmed
        """The next key, if every party has stored it."""


class CoordinatorService:
    """`publish` is given each day once it is closed, and again if it is booked later."""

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
        self._turns = Turns(case, settings, journal)
        self._days = self._turns.days
        self._status = p.Status("starting", 1, len(self._days), 0, None, 0, {}, "")
        self._tried: tuple[object, float] = None, 0.0
        """How things stood when the chores were last done, and when that was."""

    def serve(
        self,
        listening: Listening,
        bound: Callable[[str], None],
        reread: Callable[[], Register] | None = None,
    ) -> None:
        """Run all days that are left. `bound` is told the address once it is listening."""
        fixed = Register(Members(self.case.hubs), listening.allowed)
        self._reread = reread or (lambda: fixed)
        owner = f"{'rolling ' * bool(self.settings.rolling)}coordinator of {fingerprint(self.case)}"
        with (
            self._journal.held(owner),
            closing(Switchboard(listening, self, self._refresh)) as self._board,
        ):
            bound(self._board.address)
            self._resume()
            try:
                for day in self._days[self._backlog.closed :]:
                    self._run_day(day)
                self._finish()
            except HubpactError as error:
                self._say_goodbye(p.Failed(str(error), error.exit_status))
                raise
            self._say_goodbye(None)

    def admit(self, hello: p.Hello) -> p.Welcome | p.Rejection:
        verdict = self._reception.admit(hello)
        if hello.party == p.SETTLEMENT and isinstance(verdict, p.Welcome):
            self._bookkeeper.away = False
        return verdict

    def status(self) -> p.Status:
        def state(party: p.Party) -> str:
            return "connected" if self._board.connected(party) else "not connected"

        number, backlog = self._status.day - 1, self._backlog
        members = self._members.on(number)
        absent = {hub: cause for hub, cause in self._planning.absent.items() if hub in members}
        return replace(
            self._status,
            hubs={h: "absent" if h in absent else state(p.Party("hub", h)) for h in members},
            settlement=state(p.SETTLEMENT) if self.settings.settle else "not used",
            date=label_at(self.case, number),
            last_booked=backlog.last_booked,
            unbooked=backlog.unbooked,
            absent=absent,
            never_joined=tuple(hub for hub in members if hub not in self._attendance.done),
            lacking_next_key=tuple(map(str, self._reception.lacking_next_key(backlog.closed))),
        )

    @property
    def _members(self) -> Members:
        return self._reception.register.members

    def _resume(self) -> None:
        case, journal, settings, board = self.case, self._journal, self.settings, self._board
        roster = self._roster = Roster(board, settings.deadline, settings.delay)
        attendance = self._attendance = Attendance(journal, roster)
        reception = self._reception = Reception(
            case, journal, self._reread(), roster, attendance, self._turns, settings.carries_on
        )
        self._key = reception.register.key
        board.allow(reception.register.allowed)
        self._planning = Planning(
            case, settings, journal, self._turns, board, roster, attendance, reception, self._see
        )
        self._bookkeeper = Bookkeeper(
            case, journal, board, roster, self._count, compares=not settings.everyone
        )
        self._backlog = Backlog(self._planning, self._bookkeeper, self._show)
        adapter()  # Built now, while the hubs are still starting.
        if closed := self._backlog.closed:
            _log.info("resuming: %d of %d days are done", closed, len(self._days))
            self._planning.absent = last.absences if (last := recall(journal, closed - 1)) else {}

    def _refresh(self) -> None:
        if (register := self._reread()) is not self._reception.register:
            self._reception.register = register
            self._board.allow(register.allowed)

    def _run_day(self, day: p.Day) -> None:
        number, roster, planning = day.number, self._roster, self._planning
        self._status = p.Status("waiting", number + 1, len(self._days), 0, None, 0, {}, "")
        if record := recall(self._journal, number):
            session = planning.session(record.day, record.absences)
            roster.away.update(h for h in record.absent if h not in self._attendance.final)
        else:
            before = recall(self._journal, number - 1)
            self._await(day := following(before.day, day) if before else day)
            record, session = planning.plan(day, before, self._catch_up)
            store(self._journal, record)
            _log.info("day %d: plan %s is final", number + 1, record.plan)
        planning.absent = session.absent
        committed = self._commit(record, session)
        if record.recounted is None or not self.settings.settle:
            self._book(number + 1, session)
        self._close(record, session, committed)

    def _await(self, day: p.Day) -> None:
        self._turns.come_up(day)
        self._status = replace(self._status, deadline=self._turns.deadline(day.number))
        self._do_chores(idle=False)
        while not self._planning.is_due(day):
            self._board.wait(lambda: False, _CHORE_SECONDS)
            self._do_chores(idle=True)
        self._refresh()

    def _commit(self, record: AgreedDay, session: Session) -> set[str]:
        """Returns the hubs that have heard that the plan is final."""
        away, deadline = self._roster.away, self._turns.deadline(record.day.number + 1)
        self._status = replace(self._status, phase="committing", deadline=deadline)
        members = [hub for hub in record.agreement.hubs if hub not in away]
        self._catch_up(members)
        lost = self._roster.deliver({hub: record.commit(hub) for hub in members if hub not in away})
        session.leave_out([hub for hub in record.agreement.hubs if hub in lost or hub in away])
        return set(members) - set(lost)

    def _book(self, days: int, today: Session | None = None) -> None:
        if self.settings.settle:
            self._status = replace(self._status, phase="settling")
        self._backlog.book(days, today)

    def _close(self, record: AgreedDay, session: Session, committed: set[str]) -> None:
        number, attendance, backlog = record.day.number, self._attendance, self._backlog
        self._status = replace(self._status, phase="closing")
        hubs = self._reachable(self._members.on(number) if record.recounted is None else ())
        session.leave_out(attendance.catch_up(hubs, number + 1, backlog.booked, committed))
        self._show(recall(self._journal, number) or record)
        backlog.closed = number + 1
        self._journal.put(backlog.entries | attendance.entries)
        _log.info("day %d of %d is closed", number + 1, len(self._days))

    def _catch_up(self, hubs: Collection[str]) -> list[str]:
        return self._attendance.catch_up(hubs, self._backlog.closed, self._backlog.booked)

    def _reachable(self, members: Collection[str]) -> list[str]:
        """Those of these members that are waited for, and whoever else is connected."""
        awaited = set(members) - self._planning.absent.keys()
        return [
            hub
            for hub in self._members.hubs
            if hub not in self._roster.away
            and not self._has_left(hub)
            and (hub in awaited or self._board.connected(p.Party("hub", hub)))
        ]

    def _has_left(self, hub: str) -> bool:
        return self._attendance.billed.get(hub, 0) >= self._members.leaves.get(hub, math.inf)

    def _do_chores(self, idle: bool) -> None:
        """Between days: book what is left, bring hubs up to date, see leavers off, change keys."""
        if self.settings.everyone:
            return
        self._refresh()
        board, register, closed = self._board, self._reception.register, self._backlog.closed
        hubs = [hub for hub in self._members.hubs if board.connected(p.Party("hub", hub))]
        everyone = [p.SETTLEMENT, *(p.Party("hub", hub) for hub in hubs)]
        state = (
            {party: board.joins(party) for party in everyone},
            (closed, self._bookkeeper.away, set(self._roster.away), register),
        )
        if state != self._tried[0] or time.monotonic() > self._tried[1] + _RETRY_SECONDS:
            hubs = [hub for hub in hubs if hub not in self._roster.away]
            staying = [hub for hub in hubs if not self._has_left(hub)]
            self._catch_up(staying)
            if idle and board.connected(p.SETTLEMENT):
                self._book(closed)
                self._catch_up(staying)
                self._status = replace(self._status, phase="waiting")
            if left := [p.Party("hub", hub) for hub in hubs if self._has_left(hub)]:
                self._roster.call(dict.fromkeys(left, p.Goodbye(None, True)), _GOODBYE_SECONDS)
            self._journal.put(self._attendance.entries)
            self._tried = state if idle else None, time.monotonic()
        confirmed = "" if self._reception.lacking_next_key(closed) else register.next_key
        if confirmed or register.key != self._key:
            raise KeyChangeError(confirmed)

    def _finish(self) -> None:
        """Started again after its last day, it is there for the parties that missed the end."""
        days, backlog, away = len(self._days), self._backlog, self._roster.away
        self._status = replace(self._status, phase="closing", day=days, deadline=None)
        backlog.closed, backlog.booked = min(backlog.closed, days), min(backlog.booked, days)
        members = [hub for hub in self._members.on(days - 1) if hub not in away]
        if self.settings.carries_on:
            expected = [p.Party("hub", hub) for hub in members]
            expected += [p.SETTLEMENT] * (self.settings.settle and not self._bookkeeper.away)
            seconds = min(self.settings.deadline, parties.LINGER_SECONDS)
            self._board.wait(lambda: self._reception.heard >= set(expected), seconds)
        hubs = list(dict.fromkeys([*members, *self._reachable(())]))
        self._catch_up(hubs)
        if backlog.booked < days or self._board.connected(p.SETTLEMENT):
            self._book(days)
            self._catch_up([hub for hub in hubs if hub not in away])
        self._journal.put(self._attendance.entries)
        backlog.raise_unless_empty()

    def _show(self, record: AgreedDay) -> None:
        try:
            self._publish(record)
        except OSError as error:
            if not self.settings.carries_on:
                raise
            _log.error("the results of day %d cannot be written: %s", record.day.number + 1, error)

    def _count(self, coalitions: int) -> None:
        self._status = replace(self._status, coalitions=self._status.coalitions + coalitions)

    def _see(self, progress: Progress) -> None:
        gap = progress.gap
        gap = gap if gap is not None and math.isfinite(gap) else None
        self._status = replace(self._status, phase=progress.phase, round=progress.round, gap=gap)
        if self._watch:
            self._watch(progress)

    def _say_goodbye(self, failure: p.Failed | None) -> None:
        everyone = [p.SETTLEMENT, *(p.Party("hub", hub) for hub in self._members.hubs)]
        calls = {
            party: p.Goodbye(failure, party.role == "hub" and self._has_left(party.name))
            for party in everyone
            if self._board.connected(party)
        }
        self._roster.call(calls, _GOODBYE_SECONDS)
