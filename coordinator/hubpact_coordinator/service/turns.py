"""When each day's turn comes, and when it is too late to plan it."""

from __future__ import annotations

import math

from hubpact_coordinator.service.settings import Settings
from hubpact_core.case.days import Day, days_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import Timetable, begins
from hubpact_core.journal import Journal


class Turns:
    """Days follow the clock once one has come up in time. Until then they are replayed."""

    def __init__(self, case: PublicCase, settings: Settings, journal: Journal) -> None:
        self._case, self._settings, self._journal = case, settings, journal
        self._timed = settings.carries_on and settings.hours_before is not None
        self.days = days_of(case, settings.rolling)
        self.live = False
        """Whether they follow the clock."""

    def follow_clock(self, day: Day | None) -> Timetable | None:
        """Note that a day has come up. Returns what the parties need to go on by themselves."""
        settings, journal = self._settings, self._journal
        self.live = self._timed and journal.has("live")
        if self._timed and day and not self.live and not self._has_begun(day):
            journal.put({"live": "true"})
            self.live = True
        if not (settings.carries_on and settings.rolling):
            return None
        return Timetable(settings.rolling, settings.hours_before if self.live else None)

    def has_come(self, day: Day) -> bool:
        return self._settings.clock() >= self._opens(day)

    def is_missed(self, day: Day) -> bool:
        return self.live and self._has_begun(day)

    def deadline(self, number: int) -> float | None:
        """When that day goes on without the hubs that are not ready, in Unix time."""
        if number >= len(self.days):
            return None
        return max(self._opens(self.days[number]), self._settings.clock()) + self._settings.deadline

    def _opens(self, day: Day) -> float:
        hours = self._settings.hours_before
        return -math.inf if hours is None else begins(self._case, day) - 3600 * hours

    def _has_begun(self, day: Day) -> bool:
        last = max(begins(self._case, day), self._opens(day) + self._settings.deadline)
        return self._settings.clock() > last
