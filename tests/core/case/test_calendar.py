"""The calendar, on the days on which clocks change."""

from datetime import timedelta
from itertools import pairwise

import pytest

from hubpact_core.case.days import Rolling, date_of, days_of, following
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.source import open_case
from support.kit import case_table

BERLIN, HOWE = "Europe/Berlin", "Australia/Lord_Howe"
SANTIAGO, HAVANA = "America/Santiago", "America/Havana"


def horizon(start, zone=BERLIN, hours=1.0, steps=24):
    return Horizon(steps=steps, step_hours=hours, start=start, timezone=zone)


def public(time):
    return open_case(case_table({"site": {}}) | {"time": dict(time)}).public


@pytest.mark.parametrize(
    ("start", "zone", "hours", "steps"),
    [
        ("2025-03-29", BERLIN, 0.25, [96, 92, 96]),
        ("2025-10-25", BERLIN, 2, [12, 13, 12]),
        ("2025-03-29", BERLIN, 2, [12, 12, 12]),
        ("2025-10-25", BERLIN, 3, [8, 8, 8]),
        ("2025-10-25", BERLIN, 24, [1, 1, 1]),
        ("2025-03-29T06:00", BERLIN, 1, [23, 24, 24]),
        ("2025-03-29T02:30", BERLIN, 0.5, [47, 47, 48]),
        ("2025-10-26T02:00+01:00", BERLIN, 1, [24, 24, 24]),
        ("2025-04-05", HOWE, 0.5, [48, 49, 48]),
        ("2025-10-04", HOWE, 0.5, [48, 47, 48]),
        ("2025-09-06", SANTIAGO, 1, [24, 23, 24]),
        ("2025-09-07T01:00", SANTIAGO, 1, [23, 24, 24]),
        ("2025-04-05", SANTIAGO, 1, [25, 24, 24]),
        ("2025-11-01", HAVANA, 1, [24, 25, 24]),
    ],
)
def test_the_steps_of_each_day(start, zone, hours, steps):
    days = days_of(public(horizon(start, zone, hours)), Rolling(3))
    assert [day.steps for day in days] == steps


@pytest.mark.parametrize("zone", [BERLIN, HOWE, SANTIAGO, HAVANA, "Antarctica/Troll"])
@pytest.mark.parametrize("hours", [0.25, 1, 2, 3, 12, 24])
@pytest.mark.parametrize("start", ["2025-01-10", "2025-07-10", "2025-07-10T23:30"])
def test_a_year_has_each_step_and_each_date_once(zone, hours, start):
    case = public(horizon(start, zone, hours))
    days = days_of(case, Rolling(365))
    assert all(one.first + one.steps == other.first for one, other in pairwise(days))
    assert sum(day.steps for day in days) * hours == 8760
    first = case.time.start.date()
    assert [date_of(case, day) for day in days] == [first + timedelta(n) for n in range(365)]


def test_a_date_that_a_country_left_out_is_no_day():
    case = public(horizon("2011-12-29", "Pacific/Apia"))
    assert [date_of(case, day).day for day in days_of(case, Rolling(3))] == [29, 31, 1]


def test_the_day_after_one_that_was_cut_short_takes_up_its_rest():
    case = public(horizon("2025-01-01", steps=36))
    day = following(days_of(case, Rolling())[1], days_of(case, Rolling(3))[2])
    assert (day.first, day.steps, date_of(case, day).day) == (36, 36, 3)


@pytest.mark.parametrize(
    ("start", "steps", "day", "hours"),
    [
        ("2025-03-29", 24, 1, [0, 1, *range(3, 24)]),
        ("2025-03-29", 24, 2, range(24)),
        ("2025-03-30", 24, 0, [0, 1, *range(3, 24)]),
        ("2025-10-25", 24, 1, [0, 1, 2, *range(2, 24)]),
        # These lists are of one local day, so their places are not hours.
        ("2025-03-30", 23, 1, [0, 1, 2, *range(2, 23)]),
        ("2025-10-26", 25, 1, [0, 1, 2, *range(4, 25)]),
        ("2025-03-23", 168, 8, range(24, 48)),
        ("2025-03-29", 72, 2, range(47, 71)),
    ],
)
def test_a_list_comes_back_at_the_same_time_of_day(start, steps, day, hours):
    calendar = horizon(start).calendar
    span = range(calendar.first_step(day), calendar.first_step(day + 1))
    assert calendar.repeated(tuple(range(steps)), span) == tuple(hours)


def test_a_step_counts_for_the_month_that_holds_most_of_it():
    # From 26 October on, these steps begin at 23:00.
    calendar = horizon("2025-10-25", hours=24).calendar
    assert calendar.billing_periods(9, "month") == [range(7), range(7, 9)]
    assert len(calendar.billing_periods(9, "day")) == 9
