"""When the days of a deployment are planned, and who is a member on each."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from hubpact_core.case.days import MOST_DAYS, Day, Rolling, days_of, label_of, look_ahead_steps
from hubpact_core.case.public import PublicCase

Clock = Callable[[], float]
"""Unix time. Simulations bring their own."""


@dataclass(frozen=True)
class Timetable:
    """What a party must know to go on by itself while the coordinator is silent."""

    rolling: Rolling
    hours_before: float | None = None
    """How long before its start a day is planned. None unless the days follow the clock."""

    def day(self, case: PublicCase, number: int) -> Day:
        """A day with its whole look-ahead, even if it lies beyond the last."""
        if self.rolling.days is None and number < len(days := days_of(case, self.rolling)):
            return days[number]
        first, end = map(case.time.calendar.first_step, (number, number + 1))
        return Day(number, first, end - first, look_ahead_steps(case, self.rolling), rolling=True)


def begins(case: PublicCase, day: Day) -> float:
    """In Unix time. A case without a time zone is read on this machine's."""
    return case.time.time(day.first).timestamp()


def day_at(case: PublicCase, number: int) -> Day:
    """The rolling day with that number, without a look-ahead."""
    return Timetable(Rolling(number + 1)).day(case, number)


def label_at(case: PublicCase, number: int) -> str:
    return label_of(case, day_at(case, number))


def number_of(case: PublicCase, label: str) -> int:
    """The number of the day with that label, from 0."""
    first, number = case.time.calendar.date_of(0), -1
    if first is None and (found := re.fullmatch(r"day-(\d{1,6})", label)):
        number = int(found[1]) - 1
    elif first is not None:
        with suppress(ValueError):
            number = (date.fromisoformat(label) - first).days
    if not 0 <= number <= MOST_DAYS:
        raise ValueError(f"{label!r} is no day of the case, whose first is {first or 'day-001'}")
    return number


@dataclass(frozen=True)
class Members:
    """The hubs that have been, are or will be members. Days are given by their numbers."""

    hubs: tuple[str, ...]
    joins: Mapping[str, int] = field(default_factory=dict)
    """A hub's first day, unless that is the community's."""
    leaves: Mapping[str, int] = field(default_factory=dict)
    """The first day without it."""

    def on(self, day: int) -> list[str]:
        return [h for h in self.hubs if self.joins.get(h, 0) <= day < self.leaves.get(h, day + 1)]
