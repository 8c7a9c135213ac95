"""The coordinator service: for each day get ready, agree, commit, book and close, from its journal.

In a deployment, whatever fails costs one party one day: the day goes on without the hub, or is
booked later. With `Settings.everyone`, as on one machine, any failure ends the run.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace

from hubpact_coordinator.agreement import Progress, SearchOptions, Watcher
from hubpact_coordinator.service.attendance import Attendance
from hubpact_coordinator.service.bookkeeper import Bookkeeper
from hubpact_coordinator.service.muster import muster
from hubpact_coordinator.service.reception import Reception, Register
from hubpact_coordinator.service.record import AgreedDay, adapter, recall, store
from hubpact_coordinator.service.roster import Roster
from hubpact_coordinator.service.session import NobodyError, Session
from hubpact_core.case.days import Rolling, days_of, following, look_ahead_steps
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import fingerprint
from hubpact_core.case.timetable import Clock, Members, Timetable, begins, label_at
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import party as parties
from hubpact_core.protocol.switchboard import Listening, Switchboard
from hubpact_core.wire.logs import Complaints

BILLS_WAIT_DAYS = 7
"""For so many days a day's bills wait for a member that has fallen silent."""
TOO_LATE = "the day had begun before the coordinator could plan it"
_GOODBYE_SECONDS, _CHORE_SECONDS, _RETRY_SECONDS = 2.0, 0.1, 60.0
_log = logging.getLogger("hubpact.service")


@dataclass(frozen=True, kw_only=True)
class Settings:
    search: SearchOptions = field(default_factory=SearchOptions)
    rolling: Rolling | None = None
    settle: bool = True
    deadline: float = 300.0
    """Seconds that a party has to join, to get ready for a day, and to answer each call."""
    delay: float = 0.0
    """Seconds added to each round, to study a slow network."""
    hours_before: float | None = None
    """Wait with each day until this long before it begins."""
    everyone: bool = False
    """Fail, rather than go on without a party."""
    clock: Clock = time.time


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
        self._days = days_of(case, settings.rolling)
        self._carries_on = bool(settings.rolling) and not settings.everyone
        self._status = p.Status("starting", 1, len(self._days), 0, None, 0, {}, "")
        self._absent: dict[str, str] = {}
        self._complaints = Complaints()
        self._tried: tuple[object, float] = None, 0.0
        """How things stood when the chores were last done, and when that was."""
        self._obstacle: HubpactError | None = None
        """Why the next day to be booked is not."""
        self._unbookable: list[int] = []

    def serve(
        self,
        listening: Listening,
        bound: Callable[[str], None],
        reread: Callable[[], Register] | None = None,
    ) -> None:
        """Run all days that are left. `bound` is told the address once it is listening."""
        journal, settings = self._journal, self.settings
        fixed = Register(Members(self.case.hubs), listening.allowed)
        self._reread = reread or (lambda: fixed)
        with (
            journal.held(
                f"{'rolling ' * bool(settings.rolling)}coordinator of {fingerprint(self.case)}"
            ),
            closing(Switchboard(listening, self, self._refresh)) as self._board,
        ):
            bound(self._board.address)
            self._resume()
            try:
                for day in self._days[self._closed :]:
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

        number, settles = self._status.day - 1, self.settings.settle
        members, known = self._members.on(number), self._attendance.done
        absent = {hub: cause for hub, cause in self._absent.items() if hub in members}
        booked = (n for n in reversed(range(self._booked)) if n not in self._unbookable)
        last = next(booked, None) if settles else None
        return replace(
            self._status,
            hubs={h: "absent" if h in absent else state(p.Party("hub", h)) for h in members},
            settlement=state(p.SETTLEMENT) if settles else "not used",
            date=self._label(number),
            last_booked="" if last is None else self._label(last),
            unbooked=self._unbooked(),
            absent=absent,
            never_joined=tuple(hub for hub in members if hub not in known),
            lacking_next_key=tuple(map(str, self._reception.lacking_next_key(self._closed))),
        )

    @property
    def _members(self) -> Members:
        return self._reception.register.members

    def _label(self, number: int) -> str:
        return label_at(self.case, number)

    def _unbooked(self) -> tuple[str, ...]:
        return tuple(map(self._label, [*self._unbookable, *range(self._booked, self._closed)]))

    def _resume(self) -> None:
        journal, settings, board = self._journal, self.settings, self._board
        self._closed = int(journal.text("days done") or 0)
        self._booked = min(int(journal.text("days booked") or self._closed), self._closed)
        self._unbookable = [int(each) for each in journal.starting("unbookable ")]
        roster = self._roster = Roster(board, settings.deadline, settings.delay)
        self._attendance = Attendance(journal, roster)
        self._reception = Reception(
            self.case, journal, self._reread(), roster, self._attendance, self._carries_on
        )
        self._reception.days, self._key = len(self._days), self._reception.register.key
        self._bookkeeper = Bookkeeper(
            self.case, journal, board, roster, self._count, compares=not settings.everyone
        )
        self._follow_clock(None)
        adapter()  # Built now, while the hubs are still starting.
        if self._closed:
            _log.info("resuming: %d of %d days are done", self._closed, len(self._days))
            last = recall(journal, self._closed - 1)
            self._absent = _causes(last) if last else {}

    def _refresh(self) -> None:
        if (register := self._reread()) is not self._reception.register:
            self._reception.register = register
            self._board.allow(register.allowed)

    def _follow_clock(self, day: p.Day | None) -> None:
        """Days follow the clock once one has come up in time. Until then they are replayed."""
        settings, journal = self.settings, self._journal
        timed = self._carries_on and settings.hours_before is not None
        self._live = timed and journal.has("live")
        if timed and day and not self._live and not self._has_begun(day):
            journal.put({"live": "true"})
            self._live = True
        if self._carries_on and settings.rolling:
            hours = settings.hours_before if self._live else None
            self._reception.timetable = Timetable(settings.rolling, hours)

    def _opens(self, day: p.Day) -> float:
        hours = self.settings.hours_before
        return -math.inf if hours is None else begins(self.case, day) - 3600 * hours

    def _has_begun(self, day: p.Day) -> bool:
        last = max(begins(self.case, day), self._opens(day) + self.settings.deadline)
        return self.settings.clock() > last

    def _run_day(self, day: p.Day) -> None:
        number, roster, attendance = day.number, self._roster, self._attendance
        self._status = p.Status("waiting", number + 1, len(self._days), 0, None, 0, {}, "")
        if record := recall(self._journal, number):
            session = self._session(record.day, _causes(record))
            roster.away.update(h for h in record.absent if h not in attendance.final)
        else:
            before = recall(self._journal, number - 1)
            record, session = self._plan(following(before.day, day) if before else day, before)
            store(self._journal, record)
            _log.info("day %d: plan %s is final", number + 1, record.plan)
        self._absent = session.absent
        self._status = replace(
            self._status, phase="committing", deadline=self._deadline(number + 1)
        )
        members = [hub for hub in record.agreement.hubs if hub not in roster.away]
        attendance.catch_up(members, number, self._booked)
        lost = roster.deliver(
            {hub: record.commit(hub) for hub in members if hub not in roster.away}
        )
        session.leave_out([h for h in record.agreement.hubs if h in lost or h in roster.away])
        if record.recounted is None or not self.settings.settle:
            self._book(number + 1, session)
        self._status = replace(self._status, phase="closing")
        committed = set(members) - set(lost)
        session.leave_out(
            attendance.catch_up(self._reachable(number), number + 1, self._booked, committed)
        )
        self._show(recall(self._journal, number) or record)
        self._closed = number + 1
        counts = {"days done": str(self._closed), "days booked": str(self._booked)}
        self._journal.put(counts | attendance.entries)
        _log.info("day %d of %d is closed", number + 1, len(self._days))

    def _deadline(self, number: int) -> float | None:
        if number >= len(self._days):
            return None
        return max(self._opens(self._days[number]), self.settings.clock()) + self.settings.deadline

    def _session(self, day: p.Day, absent: dict[str, str]) -> Session:
        case = self.case.model_copy(update={"hubs": tuple(self._members.on(day.number))})
        settings = self.settings
        session = Session(case, day, self._roster, settings.search, self._see, settings.everyone)
        session.absent |= absent
        return session

    def _plan(self, day: p.Day, before: AgreedDay | None) -> tuple[AgreedDay, Session]:
        """The day's final plan: a joint one, none, or the one that the hubs hold already."""
        self._await(day)
        members = self._members.on(day.number)
        absent = dict.fromkeys(members, TOO_LATE) if self._live and self._has_begun(day) else None
        day, unready = self._muster(day, members, in_time=absent is None)
        if self._ahead(day):
            record = self._recounted(day, members)
            return record, self._session(record.day, _causes(record))
        session = self._session(day, {})
        self._absent = session.absent
        self._roster.causes |= absent or {}
        session.leave_out(list(absent or unready))
        try:
            return session.agree(before), session
        except NobodyError as error:
            answered = any(p.Party("hub", hub) in self._reception.heard for hub in members)
            if not self._carries_on or (members and not (answered or self._live)):
                refused = self._reception.refused.items()
                told = (f"It has refused {party}: {reason}." for party, reason in refused)
                raise HubpactError("\n".join([str(error), *told])) from None
        except Exception as error:
            if not self._carries_on:
                raise
            expected = isinstance(error, HubpactError)
            _log.error("day %d has no joint plan: %s", day.number + 1, error, exc_info=not expected)
            session.absent |= dict.fromkeys(
                set(members) - session.absent.keys(), "no plan was found"
            )
        return AgreedDay.without_plan(day, dict(session.absent)), session

    def _ahead(self, day: p.Day) -> list[str]:
        return [] if self.settings.everyone else self._attendance.ahead(day.number)

    def _recounted(self, day: p.Day, members: list[str]) -> AgreedDay:
        hubs = self._ahead(day)
        if record := self._attendance.recount(day.number, hubs, members):
            return record
        message = (
            f"lacks {self._label(day.number)}, which hub {', '.join(hubs)} holds as final but "
            "cannot tell of: the journal is an older copy"
        )
        remedy = "Put back a newer one, or upgrade that hub."
        raise InputError(Problem(str(self._journal.path), "", message, remedy))

    def _await(self, day: p.Day) -> None:
        """Do the chores until the day's turn has come, and by the clock until some hub is there."""

        def due() -> bool:
            hubs = [p.Party("hub", hub) for hub in self._members.on(day.number)]
            anyone = not (self._live and hubs) or any(map(self._board.connected, hubs))
            return bool(self._ahead(day)) or (self.settings.clock() >= self._opens(day) and anyone)

        self._follow_clock(day)
        self._status = replace(self._status, deadline=self._deadline(day.number))
        self._do_chores(idle=False)
        while not due():
            self._board.wait(lambda: False, _CHORE_SECONDS)
            self._do_chores(idle=True)
        self._refresh()

    def _muster(self, day: p.Day, members: list[str], in_time: bool) -> tuple[p.Day, list[str]]:
        """The day with the look-ahead that all who are ready have data for, and who is not ready.

        Where the run's last day is only the last so far, its look-ahead reaches beyond it.
        """
        roster, attendance, rolling = self._roster, self._attendance, self.settings.rolling
        wanted = (
            look_ahead_steps(self.case, rolling) if rolling and rolling.days else day.look_ahead
        )
        if self.settings.everyone and not wanted:
            return day, attendance.catch_up(members, day.number, self._booked)
        ready = muster(
            replace(day, look_ahead=wanted) if in_time else None,
            members,
            self._board,
            roster,
            catch_up=lambda hubs: attendance.catch_up(hubs, day.number, self._booked),
            moot=lambda: bool(self._ahead(day)),
        )
        reach = {hub: day.look_ahead if steps is None else steps for hub, steps in ready.items()}
        steps = min(reach.values(), default=day.look_ahead)
        if reach and steps < wanted:
            hours, short = self.case.time.step_hours, [h for h in reach if reach[h] == steps]
            logging.getLogger("hubpact").warning(
                "%s looks %g h ahead and not %g h, as hub %s can see no further.",
                *(self._label(day.number), steps * hours, wanted * hours, ", ".join(short)),
            )
        return replace(day, look_ahead=steps), [hub for hub in members if hub not in reach]

    def _reachable(self, number: int) -> list[str]:
        """The day's members that are waited for, and whoever else is connected."""
        members, connected = self._members.on(number), self._board.connected
        return [
            hub
            for hub in self._members.hubs
            if hub not in self._roster.away
            and not self._has_left(hub)
            and ((hub in members and hub not in self._absent) or connected(p.Party("hub", hub)))
        ]

    def _has_left(self, hub: str) -> bool:
        return self._attendance.billed.get(hub, 0) >= self._members.leaves.get(hub, math.inf)

    def _do_chores(self, idle: bool) -> None:
        """Between days: book what is left, bring hubs up to date, see leavers off, change keys."""
        if self.settings.everyone:
            return
        self._refresh()
        board, register = self._board, self._reception.register
        hubs = [hub for hub in self._members.hubs if board.connected(p.Party("hub", hub))]
        everyone = [p.SETTLEMENT, *(p.Party("hub", hub) for hub in hubs)]
        state = (
            {party: board.joins(party) for party in everyone},
            (self._closed, self._bookkeeper.away, set(self._roster.away), register),
        )
        if state != self._tried[0] or time.monotonic() > self._tried[1] + _RETRY_SECONDS:
            hubs = [hub for hub in hubs if hub not in self._roster.away]
            staying = [hub for hub in hubs if not self._has_left(hub)]
            self._attendance.catch_up(staying, self._closed, self._booked)
            if idle and board.connected(p.SETTLEMENT):
                self._book(self._closed, None)
                self._attendance.catch_up(staying, self._closed, self._booked)
                self._status = replace(self._status, phase="waiting")
            if left := [p.Party("hub", hub) for hub in hubs if self._has_left(hub)]:
                self._roster.call(dict.fromkeys(left, p.Goodbye(None, True)), _GOODBYE_SECONDS)
            self._journal.put(self._attendance.entries)
            self._tried = state if idle else None, time.monotonic()
        confirmed = "" if self._reception.lacking_next_key(self._closed) else register.next_key
        if confirmed or register.key != self._key:
            raise KeyChangeError(confirmed)

    def _book(self, days: int, today: Session | None) -> None:
        """Book the first `days` days in order, as far as that can be done now."""
        if not self.settings.settle:
            self._booked = days
            return
        self._status = replace(self._status, phase="settling")
        last = days >= len(self._days)
        try:
            if self._booked == days:
                self._bookkeeper.compare(days)
            while self._booked < days and (record := recall(self._journal, self._booked)):
                session = today if today and self._booked == days - 1 else None
                away = {hub: "it is away" for hub in record.members if hub in self._roster.away}
                patient = not last and days - self._booked <= BILLS_WAIT_DAYS
                if today and not session:
                    today.forget()
                session = session or self._session(record.day, away)
                record = self._bookkeeper.book(record, session, patient and self._carries_on)
                self._count_as_booked(record)
            self._obstacle = None
        except HubpactError as error:
            if self.settings.everyone:
                raise
            self._obstacle = error
            label = self._label(min(self._booked, days - 1))
            self._complaints.tell(f"{label} is not booked yet", str(error))

    def _count_as_booked(self, record: AgreedDay) -> None:
        number = record.day.number
        if number < self._closed:
            self._show(record)
        entries = {"days booked": str(number + 1)}
        if record.unbookable:
            entries[f"unbookable {number:05}"] = str(number)
            self._unbookable = sorted({*self._unbookable, number})
        self._journal.put(entries)
        self._booked = number + 1

    def _show(self, record: AgreedDay) -> None:
        try:
            self._publish(record)
        except OSError as error:
            if not self._carries_on:
                raise
            _log.error("the results of day %d cannot be written: %s", record.day.number + 1, error)

    def _finish(self) -> None:
        """Started again after its last day, it is there for the parties that missed the end."""
        days, attendance = len(self._days), self._attendance
        self._status = replace(self._status, phase="closing", day=days, deadline=None)
        self._closed, self._booked = min(self._closed, days), min(self._booked, days)
        members = [hub for hub in self._members.on(days - 1) if hub not in self._roster.away]
        if self._carries_on:
            expected = [p.Party("hub", hub) for hub in members]
            expected += [p.SETTLEMENT] * (self.settings.settle and not self._bookkeeper.away)
            seconds = min(self.settings.deadline, parties.LINGER_SECONDS)
            self._board.wait(lambda: self._reception.heard >= set(expected), seconds)
        hubs = list(dict.fromkeys([*members, *self._reachable(days - 1)]))
        attendance.catch_up(hubs, days, self._booked)
        if self._booked < days or self._board.connected(p.SETTLEMENT):
            self._book(days, None)
            attendance.catch_up([h for h in hubs if h not in self._roster.away], days, self._booked)
        self._journal.put(attendance.entries)
        if self._booked < days and (obstacle := self._obstacle):
            told = f"{obstacle} Not booked: {', '.join(self._unbooked())}. The plans are final"
            raise parties.error_of(
                p.Failed(f"{told}; start the services again to settle them.", obstacle.exit_status)
            )
        if self._unbookable:
            raise HubpactError(f"These days could not be booked: {', '.join(self._unbooked())}.")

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


def _causes(record: AgreedDay) -> dict[str, str]:
    return dict.fromkeys(record.absent, "it was absent") | record.causes
