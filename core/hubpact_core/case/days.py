"""A rolling horizon: the days of a case, and the public case of each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import islice

from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InputError, Problem

MOST_DAYS = 36_600


@dataclass(frozen=True)
class Day:
    """The steps that are planned and settled together: a rolling day, or a whole case."""

    number: int
    """From 0."""
    first: int
    steps: int
    look_ahead: int
    """Further steps that are looked at, but not fixed."""
    rolling: bool


@dataclass(frozen=True)
class Rolling:
    days: int | None = None
    """How many days to plan; those of the case's horizon if None."""
    look_ahead: float = 0.0
    """Hours after each day that its plan takes into account."""


def days_of(case: PublicCase, rolling: Rolling | None) -> tuple[Day, ...]:
    """Local days, of 23 or 25 hours where the clocks change; without `rolling`, the whole case."""
    time = case.time
    if rolling is None:
        return (Day(0, 0, time.steps, 0, rolling=False),)
    if problems := _problems(case, rolling):
        raise InputError(problems)
    spans = list(islice(time.calendar.each_day(), rolling.days)) if rolling.days else time.days()
    end = max(spans[-1].stop, time.steps)
    ahead = look_ahead_steps(case, rolling)
    return tuple(
        Day(number, span.start, len(span), min(ahead, end - span.stop), rolling=True)
        for number, span in enumerate(spans)
    )


def look_ahead_steps(case: PublicCase, rolling: Rolling) -> int:
    return math.ceil(rolling.look_ahead * 3600 / case.time.step_seconds - 1e-9)


def following(before: Day, day: Day) -> Day:
    """The day, beginning where the one before it ended. That may have been cut short."""
    first = before.first + before.steps
    return replace(day, first=first, steps=day.first + day.steps - first)


def _problems(case: PublicCase, rolling: Rolling) -> list[Problem]:
    problems = [
        Problem("", key, "cannot be rolled from day to day", "Remove it, or use `hubpact run`.")
        for key in ("seasons", "typical_days", "uncertainty")
        if getattr(case, key)
    ]
    if rolling.days is not None and not 1 <= rolling.days <= MOST_DAYS:
        problems.append(Problem("", "days", f"cannot be {rolling.days}", f"Give 1 to {MOST_DAYS}."))
    if not 0 <= rolling.look_ahead <= 8784:
        message = f"cannot be {rolling.look_ahead}"
        problems.append(Problem("", "look_ahead", message, "Give hours, from 0 to a year."))
    if not case.time.calendar.divides_a_day:
        message = f"a day is no whole number of steps of {case.time.step_hours:g} h"
        problems.append(Problem("", "time.step_hours", message, "Use a step that divides 24 h."))
    return problems


def date_of(case: PublicCase, day: Day) -> date | None:
    return case.time.calendar.date_of(day.first + day.steps - 1 if day.rolling else 0)


def label_of(case: PublicCase, day: Day) -> str:
    """A name for the day's folder."""
    return str(date_of(case, day) or f"day-{day.number + 1:03}")


def steps_of(day: Day, *, ahead: bool = False) -> range:
    """The steps of a day and, if `ahead`, its look-ahead, counted from the case's start."""
    return range(day.first, day.first + day.steps + ahead * day.look_ahead)


def case_on(case: PublicCase, day: Day, *, ahead: bool = False) -> PublicCase:
    """The public case for the steps of a day and, if `ahead`, its look-ahead."""
    if not day.rolling:
        return case
    steps = steps_of(day, ahead=ahead)
    time = case.time.part(steps)
    hours = day.first * time.step_hours
    moved = (
        each
        if isinstance(at := each.start, datetime)
        else each.model_copy(update={"start": at - hours})
        for each in case.outages
    )
    feeder = case.feeder
    if feeder and isinstance(feeder.load_scale, tuple):
        scale = case.time.calendar.repeated(feeder.load_scale, steps)
        feeder = feeder.model_copy(update={"load_scale": scale})
    outages = tuple(each for each in moved if each.steps(time).any())
    return case.model_copy(update={"time": time, "outages": outages, "feeder": feeder})
