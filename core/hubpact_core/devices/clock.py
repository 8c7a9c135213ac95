"""Times of day: the piece under devices that keep to a timetable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from hubpact_core.case.calendar import DAY_HOURS, ROUNDING
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.base import Device
from hubpact_core.errors import Fault

Hour = Annotated[float, Field(ge=0, le=1e6)]
"""Hours after the first day's midnight, on the local clock: 8.5 is half past eight."""


@dataclass(frozen=True)
class Window:
    """One occurrence of a span of the clock. Its ends count hours from the horizon's start."""

    opens: float
    closes: float
    clock: float
    """The clock time at which it opens."""
    wraps: bool = False
    """Whether its part after the horizon's end is planned in the horizon's first steps."""

    def spans(self, hours: float) -> bool:
        """Whether it is open both before and after that time."""
        return self.opens + ROUNDING < hours < self.closes - ROUNDING


class Timed(Device):
    """A device whose keys are times of day. A case without a `start` begins at midnight."""

    daily: bool = True
    """Whether the times come round every day. If not, 32 is eight o'clock on the second day."""
    start_hour: Hour | None = None
    """The time on that clock at which the horizon begins, where it goes on from an earlier one."""

    def wraps(self, horizon: Horizon) -> bool:
        """Whether the horizon is a cycle of whole days, whose end runs on into its start."""
        whole = horizon.calendar.whole_days(horizon.steps) > 0
        return self.daily and self.start_hour is None and whole

    def clock(self, step: int, horizon: Horizon) -> float:
        """The time at which a step begins."""
        return horizon.calendar.clock(step) + self._ahead(horizon)

    def elapsed(self, hour: float, horizon: Horizon) -> float:
        """Hours from the horizon's start to a time, also when the clocks change between."""
        return horizon.calendar.elapsed(hour - self._ahead(horizon))

    def _ahead(self, horizon: Horizon) -> float:
        """By how many hours its clock is ahead of that of the horizon's own calendar."""
        return 0.0 if self.start_hour is None else self.start_hour - horizon.calendar.clock(0)

    def span(self, opens: float, closes: float) -> float:
        """The hours on the clock from one time to another, which may be on the next day."""
        return closes - opens + DAY_HOURS * (self.daily and closes <= opens)

    def windows(self, opens: float, closes: float, horizon: Horizon) -> list[Window]:
        """Each time from `opens` to `closes` that meets the horizon.

        A cycle has one for each of its days. The one under way at its start continues the last.
        """
        span = self.span(opens, closes)
        first, length = self.clock(0, horizon), horizon.steps * horizon.step_hours
        days = range(math.floor(first / DAY_HOURS) - 2, math.ceil((first + length) / DAY_HOURS) + 1)
        clocks = [opens + DAY_HOURS * day for day in (days if self.daily else [0])]
        found = [
            Window(self.elapsed(clock, horizon), self.elapsed(clock + span, horizon), clock)
            for clock in clocks
        ]
        found = [each for each in found if each.closes > ROUNDING < length - each.opens]
        if not self.wraps(horizon) or len(found) <= horizon.calendar.whole_days(horizon.steps):
            return found
        if not found[0].spans(0.0):
            return found[:-1]
        return [*found[1:-1], replace(found[-1], closes=length + found[0].closes, wraps=True)]

    def window_faults(self, key: str, opens: float, closes: float) -> Iterator[Fault]:
        """What is wrong with a window whose closing time is `key`."""
        if self.daily and (opens > DAY_HOURS or closes - opens > DAY_HOURS):
            remedy = "Give times of day, or set daily = false to count hours from the first day."
            yield key, f"{opens:g} to {closes:g} h does not come round every day", remedy
        elif closes == opens or (closes < opens and not self.daily):
            yield key, f"is not after the start at {opens:g} h", "Give a later time."
