"""How a day gets its final plan: a joint one, none, or the one that the hubs hold already."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hubpact_coordinator.agreement import Watcher
from hubpact_coordinator.service import recount
from hubpact_coordinator.service.attendance import Attendance
from hubpact_coordinator.service.muster import muster
from hubpact_coordinator.service.reception import Reception
from hubpact_coordinator.service.record import AgreedDay
from hubpact_coordinator.service.roster import Roster
from hubpact_coordinator.service.session import NobodyError, Session
from hubpact_coordinator.service.settings import Settings
from hubpact_coordinator.service.turns import Turns
from hubpact_core.case.days import look_ahead_steps
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import label_at
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.switchboard import Switchboard

TOO_LATE = "the day had begun before the coordinator could plan it"
_log = logging.getLogger("hubpact.service")


@dataclass
class Planning:
    case: PublicCase
    settings: Settings
    journal: Journal
    turns: Turns
    board: Switchboard
    roster: Roster
    attendance: Attendance
    reception: Reception
    watch: Watcher
    absent: dict[str, str] = field(default_factory=dict)
    """Why each of these members is left out of the latest plan."""

    def session(self, day: p.Day, absent: dict[str, str]) -> Session:
        case = self.case.model_copy(update={"hubs": tuple(self._members(day))})
        search, everyone = self.settings.search, self.settings.everyone
        session = Session(case, day, self.roster, search, self.watch, everyone)
        session.absent |= absent
        return session

    def is_due(self, day: p.Day) -> bool:
        """Whether the day's turn has come, and by the clock, whether some hub is there.

        That hub may know of days that a restored journal lacks.
        """
        hubs = [p.Party("hub", hub) for hub in self._members(day)]
        anyone = not (self.turns.timed and hubs) or any(map(self.board.connected, hubs))
        return bool(self._ahead(day)) or (self.turns.has_come(day) and anyone)

    def plan(
        self, day: p.Day, before: AgreedDay | None, catch_up: Callable[[list[str]], list[str]]
    ) -> tuple[AgreedDay, Session]:
        """`catch_up` tells hubs of the days before, and returns those that it could not tell."""
        members = self._members(day)
        absent = dict.fromkeys(members, TOO_LATE) if self.turns.is_missed(day) else None
        day, unready = self._muster(day, members, catch_up, in_time=absent is None)
        if self._ahead(day):
            record = self._recounted(day, members)
            return record, self.session(record.day, record.absences)
        session = self.session(day, {})
        self.absent = session.absent
        self.roster.causes |= absent or {}
        session.leave_out(list(absent or unready))
        try:
            return session.agree(before), session
        except NobodyError as error:
            answered = any(p.Party("hub", hub) in self.reception.heard for hub in members)
            if not self.settings.carries_on or (members and not (answered or self.turns.live)):
                refused = self.reception.refused.items()
                told = (f"It has refused {party}: {reason}." for party, reason in refused)
                raise HubpactError("\n".join([str(error), *told])) from None
        except Exception as error:
            if not self.settings.carries_on:
                raise
            expected = isinstance(error, HubpactError)
            _log.error("day %d has no joint plan: %s", day.number + 1, error, exc_info=not expected)
            session.absent |= dict.fromkeys(
                set(members) - session.absent.keys(), "no plan was found"
            )
        return AgreedDay.without_plan(day, dict(session.absent)), session

    def _members(self, day: p.Day) -> list[str]:
        return self.reception.register.members.on(day.number)

    def _ahead(self, day: p.Day) -> list[str]:
        return [] if self.settings.everyone else self.attendance.ahead(day.number)

    def _recounted(self, day: p.Day, members: list[str]) -> AgreedDay:
        """Those that are ahead may have joined after that day, so others are waited for."""
        roster, heard = self.roster, self.reception.heard
        staying = self.reception.register.members.on(max(self.attendance.final.values()) - 1)
        awaited = {p.Party("hub", h) for h in members if h in staying and h not in roster.away}
        record = recount.from_hubs(day, members, self._ahead(day), roster)
        if not (record or awaited <= heard):
            self.board.wait(lambda: awaited <= heard, roster.deadline)
            roster.give_up([party.name for party in awaited - heard], {})
            record = recount.from_hubs(day, members, self._ahead(day), roster)
        if not record and self.settings.settle:
            self.board.wait(lambda: p.SETTLEMENT in heard, roster.deadline)
            record = recount.from_settlement(day, members, roster)
        if record:
            return record
        message = (
            f"lacks {label_at(self.case, day.number)}, so it is an older copy: hub "
            f"{', '.join(self._ahead(day))} is past that day, but no party could tell of it"
        )
        remedy = "Put back a newer one, or start settlement and that day's hubs, in this release."
        raise InputError(Problem(str(self.journal.path), "", message, remedy))

    def _muster(
        self,
        day: p.Day,
        members: list[str],
        catch_up: Callable[[list[str]], list[str]],
        in_time: bool,
    ) -> tuple[p.Day, list[str]]:
        """The day with the look-ahead that all who are ready have data for, and who is not ready.

        Where the run's last day is only the last so far, its look-ahead reaches beyond it.
        """
        case, rolling = self.case, self.settings.rolling
        wanted = look_ahead_steps(case, rolling) if rolling and rolling.days else day.look_ahead
        if self.settings.everyone and not wanted:
            return day, catch_up(members)
        asked = replace(day, look_ahead=wanted) if in_time else None
        ready = muster(
            asked, members, self.board, self.roster, catch_up, moot=lambda: bool(self._ahead(day))
        )
        reach = {hub: day.look_ahead if steps is None else steps for hub, steps in ready.items()}
        steps = min(reach.values(), default=day.look_ahead)
        if reach and steps < wanted:
            hours, short = case.time.step_hours, [h for h in reach if reach[h] == steps]
            logging.getLogger("hubpact").warning(
                "%s looks %g h ahead and not %g h, as hub %s can see no further.",
                *(label_at(case, day.number), steps * hours, wanted * hours, ", ".join(short)),
            )
        return replace(day, look_ahead=steps), [hub for hub in members if hub not in reach]
