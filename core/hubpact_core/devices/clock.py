"""Times of day: the piece under devices that keep to a timetable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import Field

from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.base import Decisions, Device, Fault

ROUNDING = 1e-4
"""Hours that count as none, so that a step of 0.333333 h ends on the hour."""
Hour = Annotated[float, Field(ge=0, le=1e6)]
"""Hours after the first day's midnight, on the local clock: 8.5 is half past eight."""


class Timed(Device):
    """A device whose keys are times of day. A case without a `start` begins at midnight."""

    daily: bool = True
    """Whether the times come round every day. If not, 32 is eight o'clock on the second day."""
    start_hour: Hour | None = None
    """The time on that clock at which the horizon begins. Rolling windows set it."""

    def wraps(self, horizon: Horizon) -> bool:
        """Whether the horizon is a cycle of whole days, whose end runs on into its start."""
        length = horizon.steps * horizon.step_hours
        whole = abs(length - 24 * max(1, round(length / 24))) < ROUNDING
        return self.daily and self.start_hour is None and whole

    def clock(self, step: int, horizon: Horizon) -> float:
        """The time at which a step begins."""
        if horizon.start is None:
            return (self.start_hour or 0.0) + step * horizon.step_hours
        first = _wall(horizon.time(0))
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        at_start = _hours(first - midnight) if self.start_hour is None else self.start_hour
        return at_start + _hours(_wall(horizon.time(step)) - first)

    def elapsed(self, hour: float, horizon: Horizon) -> float:
        """Hours from the horizon's start to a time, also when the clocks change between."""
        on_the_clock = hour - self.clock(0, horizon)
        if horizon.start is None or horizon.zone is None:
            return on_the_clock
        first = horizon.time(0)
        then = first + timedelta(hours=on_the_clock)
        return _hours(then.astimezone(UTC) - first.astimezone(UTC))

    def windows(self, opens: float, closes: float, horizon: Horizon) -> list[tuple[float, float]]:
        """Each time from `opens` to `closes` that meets the horizon, in hours from its start.

        In a cycle, the one that is under way at the start is the last one, which overruns the end.
        """
        closes += 24 * (self.daily and closes <= opens)
        first, length = self.clock(0, horizon), horizon.steps * horizon.step_hours
        days = range(math.floor(first / 24) - 2, math.ceil((first + length) / 24) + 1)
        found = [
            (self.elapsed(opens + 24 * day, horizon), self.elapsed(closes + 24 * day, horizon))
            for day in (days if self.daily else [0])
        ]
        found = [(begin, end) for begin, end in found if end > ROUNDING < length - begin]
        if self.wraps(horizon) and found and found[0][0] < -ROUNDING < found[-1][1] - length:
            return found[1:]
        return found

    def cycles(self, windows: list[tuple[float, float]], horizon: Horizon) -> bool:
        """Whether the last of these windows goes on at the horizon's start."""
        return self.wraps(horizon) and bool(windows) and windows[0][0] > -ROUNDING

    def window_faults(self, key: str, opens: float, closes: float) -> Iterator[Fault]:
        """What is wrong with a window whose closing time is `key`."""
        if self.daily and (opens > 24 or closes - opens > 24):
            remedy = "Give times of day, or set daily = false to count hours from the first day."
            yield key, f"{opens:g} to {closes:g} h does not come round every day", remedy
        elif closes == opens or (closes < opens and not self.daily):
            yield key, f"is not after the start at {opens:g} h", "Give a later time."

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> dict[str, object]:
        return {"start_hour": self.clock(steps, horizon)}


def _wall(time: datetime) -> datetime:
    return time.replace(tzinfo=None)


def _hours(span: timedelta) -> float:
    return span / timedelta(hours=1)
