"""What goes on from one day into the next, each against an answer worked by hand."""

import numpy as np
import pytest
from pytest import approx

from support import DATA
from support.days_kit import Rolled
from support.device_kit import Site, device, refusal, site_table
from support.kit import demand, solve, supply

E = "electricity"
FAULTS = DATA / "faults"
SPRING = {"start": "2025-03-28", "timezone": "Europe/Berlin"}
AUTUMN = {"start": "2025-10-24", "timezone": "Europe/Berlin"}
CHEAP_AT_THREE = [0.1 if 3 <= hour < 6 else 1 for hour in range(24)]


def oven(opens, closes, **keys):
    times = {"earliest_start": opens, "latest_end": closes}
    return device("transferable_load", carrier=E, **{"profile": [10] * 3} | times | keys)


def rolled(devices, days, hours=1, look_ahead=0, time=None):
    return Rolled(site_table(devices, round(24 / hours), hours, time=time), days, look_ahead)


@pytest.mark.parametrize(
    ("name", "days", "costs"),
    [
        ("overnight-block", 4, [30] * 4),
        ("daily-list-spring", 4, [1] * 4),
        ("two-hour-steps-autumn", None, [24, 48 + 16, 176]),
    ],
)
def test_the_days_of_a_small_case(name, days, costs):
    found = Rolled(FAULTS / f"{name}.toml", days)
    assert found.costs == approx(costs)
    assert len(set(found.labels)) == len(costs)


@pytest.mark.parametrize("method", ["central", "admm"])
@pytest.mark.parametrize(("name", "cost"), [("block-on-short-day", 30), ("ramp-from-off", 300)])
def test_one_run_of_a_small_case(name, cost, method):
    assert solve(FAULTS / f"{name}.toml", method).agreement.cost == approx(cost)


@pytest.mark.parametrize(("start", "steps", "step"), [("2025-03-30", 23, 2), ("2025-10-26", 25, 4)])
def test_an_overnight_window_of_one_day_closes_by_the_clock(start, steps, step):
    # The later the morning, the cheaper; a start at 03:00 is the last that ends by 06:00.
    prices = [10 - hour for hour in range(10)] + [20] * (steps - 10)
    time = {"start": start, "timezone": "Europe/Berlin"}
    site = Site({"grid": supply(E, prices), "oven": oven(18, 6)}, steps, time=time)
    assert np.flatnonzero(site.decision("oven", "start")).tolist() == [step]


@pytest.mark.parametrize("time", [SPRING, AUTUMN])
@pytest.mark.parametrize("look_ahead", [0, 24])
def test_a_block_finds_the_cheap_hours_of_every_night(time, look_ahead):
    devices = {"grid": supply(E, CHEAP_AT_THREE), "oven": oven(18, 6)}
    assert rolled(devices, 4, 1, look_ahead, time).costs == approx([3] * 4)


def test_a_block_that_no_step_of_an_overnight_window_can_start_is_refused():
    assert "do not fit" in refusal({"grid": supply(E, 1), "oven": oven(13, 2)}, 2, 12)


@pytest.mark.parametrize("look_ahead", [0, 1, 6])
def test_a_block_that_cannot_wait_runs_on_past_midnight(look_ahead):
    devices = {"grid": supply(E, 1), "oven": oven(22, 2, profile=[10] * 4)}
    assert rolled(devices, 3, 1, look_ahead).costs == approx([40, 40, 40])


@pytest.mark.parametrize("time", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("hours", "opens", "closes"),
    [(1, 1, 4), (2, 8, 11), (2, 0, 3), (3, 0, 3), (3, 21, 24), (12, 0, 24), (24, 0, 24)],
)
def test_a_block_runs_once_a_day_however_the_clocks_move_its_window(time, hours, opens, closes):
    days = rolled({"grid": supply(E, 1), "oven": oven(opens, closes)}, 5, hours, time=time)
    starts = [day.periods[0].devices["oven"].decisions["start"] for day in days.together["site"]]
    assert [each.sum() for each in starts] == approx([1] * 5)


@pytest.mark.parametrize("time", [SPRING, AUTUMN])
@pytest.mark.parametrize(("hours", "look_ahead"), [(1, 0), (1, 24), (3, 0), (12, 0), (24, 0)])
def test_a_car_that_parks_overnight_is_charged_once_a_night(time, hours, look_ahead):
    car = {"arrival": 18, "departure": 6, "capacity": 40, "charge_limit": 10}
    car |= {"arrival_level": 10, "departure_level": 30}
    prices = np.reshape(CHEAP_AT_THREE, (-1, hours)).min(axis=1).tolist()
    devices = {"grid": supply(E, prices), "cars": device("car_park", vehicles=[car])}
    assert rolled(devices, 4, hours, look_ahead, time).costs == approx([2] * 4)


def van(kwh, arrival=18, departure=6):
    levels = {"capacity": 200, "arrival_level": 0, "departure_level": kwh}
    times = {"arrival": arrival, "departure": departure}
    return device("car_park", vehicles=[levels | times | {"charge_limit": 10}])


@pytest.mark.parametrize(
    ("start", "look_ahead", "costs"),
    [
        ("2025-03-28", 0, [6, 16, 5, 6]),
        *(("2025-03-29", hours, [16, 5, 6, 6]) for hours in (0, 6, 24)),
        ("2025-03-30", 0, [15, 5, 6, 6]),
    ],
)
def test_only_the_short_night_makes_a_car_charge_in_the_evening(start, look_ahead, costs):
    # It needs all six cheap hours after midnight. On 30 March there are five, so one costs 10.
    devices = {"grid": supply(E, [0.1] * 6 + [1] * 18), "cars": van(60)}
    assert rolled(devices, 4, 1, look_ahead, SPRING | {"start": start}).costs == approx(costs)


@pytest.mark.parametrize("look_ahead", [0, 6, 24])
@pytest.mark.parametrize("load", [van(30), oven(18, 6)])
@pytest.mark.parametrize(
    ("prices", "cost"), [(1, 30), ([0.1] * 2 + [1] * 6, 3), ([1] * 6 + [0.1] * 2, 3)]
)
def test_like_nights_cost_the_same_under_any_look_ahead(look_ahead, load, prices, cost):
    days = rolled({"grid": supply(E, prices), "load": load}, 3, 3, look_ahead)
    assert days.costs == approx([cost] * 3)


@pytest.mark.parametrize(("steps", "hours", "nights"), [(1, 24, 1), (3, 24, 3), (2, 168, 14)])
def test_a_car_that_leaves_and_returns_within_a_step_charges_in_each_visit(steps, hours, nights):
    # 100 kWh take the hours on both sides of midnight.
    devices = {"grid": supply(E, 1), "cars": van(100)}
    assert Site(devices, steps, hours).cost == approx(100 * nights)


@pytest.mark.parametrize("look_ahead", [0, 24])
def test_such_a_car_takes_its_level_into_the_next_day(look_ahead):
    devices = {"grid": supply(E, 1), "cars": van(100)}
    assert rolled(devices, 3, 24, look_ahead).costs == approx([100] * 3)


@pytest.mark.parametrize(("start", "steps"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_load_shifts_within_its_local_day(start, steps):
    # The first day's last hour is dear and takes part; the second day is cheap, and out of reach.
    prices = [2] * (steps - 1) + [5] + [1] * 24
    devices = {"grid": supply(E, prices), "load": demand(E, 10, shift_up=0.5, shift_down=0.5)}
    site = Site(devices, steps + 24, time={"start": start, "timezone": "Europe/Berlin"})
    assert site.cost == approx(10 * sum(prices) - 5 * 3)


@pytest.mark.parametrize(
    "unit",
    [
        device("converter", input="gas", outputs={E: 1}, capacity=100),
        device("converter", input="gas", outputs={E: 1}, capacity=100, start_cost=1),
        device("chp", capacity=100, electric_efficiency=0.5, heat_efficiency=0.4),
    ],
)
@pytest.mark.parametrize("look_ahead", [0, 12])
def test_a_ramp_holds_from_the_start_and_across_midnight(unit, look_ahead):
    devices = {
        "grid": supply(E, 1),
        "gas": supply("gas", 0),
        "vent": device("dump", carrier="heat"),
        "load": demand(E, 100),
        "unit": unit | {"ramp_up": 1},
    }
    bought = rolled(devices, 3, 12, look_ahead).decision("grid", "bought")
    assert 100 - bought == approx([12, 24, 36, 48, 60, 72])


@pytest.mark.parametrize(("time", "cost"), [(SPRING, 276 - 2), (AUTUMN, 276 + 2)])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_file_of_one_day_follows_the_clock(tmp_path, time, cost, stamped):
    # Each hour costs its number, and the hour from 02:00 is missing or comes twice.
    rows = [f"{hour:02}:00," * stamped + str(hour) for hour in range(24)]
    (tmp_path / "day.csv").write_text("\n".join(["time," * stamped + "price", *rows]))
    price = {"file": str(tmp_path / "day.csv"), "column": "price", "cumulative": False}
    days = rolled({"grid": supply(E, price), "load": demand(E, 1)}, 4, time=time)
    assert days.costs == approx([276, 276, cost, 276])


def test_the_peak_is_paid_once_a_month():
    grid = supply(E, 0, peak_price=3, peak_period="month")
    time = {"start": "2025-10-25", "timezone": "Europe/Berlin"}
    days = rolled({"grid": grid, "load": demand(E, 10)}, 9, 24, time=time)
    assert days.costs == approx([30, *[0] * 6, 30, 0])
    assert days.labels[7] == "2025-11-01"


def test_a_day_uses_the_peak_that_its_look_ahead_needs_anyway():
    # Tomorrow needs 20 kW in any case, so today's 120 kWh are all bought in the cheap half.
    devices = {
        "grid": supply(E, [1, 2, 1, 1], peak_price=100),
        "load": demand(E, [0, 10, 0, 30]),
        "store": device("battery", capacity=120, charge_limit=10, discharge_limit=10),
    }
    devices["store"]["initial_level"] = 0
    assert Rolled(site_table(devices, 4, 12), 2, 24).costs == approx([1000 + 120, 1000 + 360])
