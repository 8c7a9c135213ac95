"""The `[time]` table: how many steps, how long each is, and when the first begins."""

from __future__ import annotations

from datetime import UTC, date, datetime, tzinfo
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hubpact_core.case.calendar import Calendar
from hubpact_core.limits import MAX_STEPS
from hubpact_core.series.axis import ZoneName, find_zone
from hubpact_core.table import Table


class Horizon(Table):
    """The steps to schedule. They are equal in elapsed time, also when the clocks change."""

    steps: int = Field(ge=1, le=MAX_STEPS)
    """The number of steps."""
    step_hours: float = Field(default=1.0, ge=1 / 3600, le=8784)
    """The length of one step, in hours."""
    start: datetime | None = None
    """When the first step begins, in local time: "2025-01-15T00:00". Picks rows from files."""
    timezone: ZoneName | None = None
    """The IANA name of the local time zone, such as "Europe/Berlin"."""

    @field_validator("start", mode="before")
    @classmethod
    def _iso_start(cls, value: Any) -> Any:
        if value is None or isinstance(value, datetime):
            return value
        try:
            return datetime.fromisoformat(
                value.isoformat() if isinstance(value, date) else value.strip()
            )
        except (AttributeError, TypeError, ValueError):
            raise ValueError(
                f'{value!r} is not an ISO date and time. Write it like "2025-01-15T00:00"'
            ) from None

    @model_validator(mode="after")
    def _start_exists(self) -> Self:
        if self.start is None:
            return self
        if not 1800 <= self.start.year <= 9000 - self.steps * self.step_hours / 8760:
            raise ValueError("the horizon lies outside the years 1800 to 9000. Check `start`")
        if self.start.tzinfo is None and self.time(0).replace(tzinfo=None) != self.start:
            raise ValueError(
                f"start {self.start:%Y-%m-%d %H:%M} does not exist in {self.timezone}, "
                "as the clocks go forward then. Start before or after that hour"
            )
        return self

    @property
    def zone(self) -> tzinfo | None:
        """The local zone: `timezone`, else the offset in `start`, else unknown."""
        if self.timezone:
            return find_zone(self.timezone)
        return self.start.tzinfo if self.start else None

    @property
    def step_seconds(self) -> float:
        """The step on the clock, where 0.3333 hours mean 20 minutes."""
        seconds = self.step_hours * 3600
        minutes = round(seconds / 60)
        return minutes * 60 if abs(seconds - minutes * 60) < 0.5 else seconds

    @property
    def calendar(self) -> Calendar:
        """How these steps, and those after them, fall on the local clock."""
        start = self.start
        if start is not None and (zone := self.zone) is not None:
            start = start if start.tzinfo else start.replace(tzinfo=zone)
            start = start.astimezone(UTC).astimezone(zone)
        return Calendar(start, self.step_seconds)

    def time(self, step: int) -> datetime:
        """The local time at which a step begins. The horizon must have a `start`."""
        return self.calendar.time(step)

    def label(self, step: int) -> str:
        """A step in words: its local time, with the offset in an hour that comes twice."""
        if self.start is None:
            return f"step {step}"
        time = self.time(step)
        if time.utcoffset() == time.replace(fold=1 - time.fold).utcoffset():
            time = time.replace(tzinfo=None)
        return time.isoformat(" ", "seconds" if time.second else "minutes")

    def days(self) -> list[range]:
        """The steps of each local day."""
        return self.calendar.days(self.steps)

    def spanning(self, start: datetime | None, steps: int) -> Self:
        """Steps of the same length in the same zone, from another start."""
        return self.model_copy(update={"start": start, "steps": steps})

    def part(self, steps: range) -> Horizon:
        """The horizon of some steps, which may lie beyond this one's end."""
        start = self.time(steps.start) if self.start else None
        if start and self.timezone:
            # A fixed offset is exact in an hour that comes twice, and it survives validation.
            start = datetime.fromisoformat(start.isoformat())
        return Horizon.model_validate(dict(self) | {"steps": len(steps), "start": start})
