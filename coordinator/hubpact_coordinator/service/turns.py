"""When each day's turn comes, and when it is too late to plan it."""

from __future__ import annotations

import math
from functools import cached_property

from hubpact_coordinator.service.settings import Settings
from hubpact_core.case.days import Day, days_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import Timetable, begins
from hubpact_core.journal import Journal


class Turns:
    """Days follow the clock once one has come up in time. Until then they are replayed."""

    def __init__(self, case: PublicCase, settings: Settings, journal: Journal) -> None:
        self._case, self._settings, self._journal = case, settings, journal
        self.timed = settings.carries_on and settings.hours_before is not None
        self.days = days_of(case, settings.rolling)

    @cached_property
    def live(self) -> bool:
        """Whether they follow the clock."""
        return self.timed and self._journal.has("live")

    @property
    def timetable(self) -> Timetable | None:
        """What the parties need to go on by themselves."""
        settings = self._settings
        if not (settings.carries_on and settings.rolling):
            return None
        return Timetable(settings.rolling, settings.hours_before if self.live else None)

    def go_live(self) -> None:
        if self.timed and not self.live:
            self._journal.put({"live": "true"})
            self.live = True

    def come_up(self, day: Day) -> None:
        if self.timed and not self._has_begun(day):
            self.go_live()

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
