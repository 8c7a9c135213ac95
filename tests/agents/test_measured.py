"""A measured state, and the nearest possible plan. Steps of 6 h keep the sums short."""

import json

import pytest
import tomli_w

import hubpact
from hubpact_core.errors import InfeasibleError, InputError
from support.days_kit import Rolled
from support.kit import case_table, demand, supply

BATTERY = {
    "kind": "storage",
    "carrier": "electricity",
    "capacity": 12,
    "charge_limit": 1,
    "discharge_limit": 1,
    "initial_level": 6,
}
CAR = {"arrival": 18, "departure": 6, "capacity": 60, "arrival_level": 10, "charge_limit": 2}


def site(steps=4, grid=None, **devices):
    """1 kW at 1 EUR, so a plain day costs 24."""
    plain = {"grid": supply("electricity", 1, **grid or {}), "load": demand("electricity", 1)}
    return case_table({"site": {"devices": plain | devices}}, steps, 6)


def cars(**keys):
    return {"kind": "car_park", "vehicles": [CAR | keys]}


@pytest.fixture
def rolled(tmp_path):
    def roll(table, measured=None, days=2, look_ahead=0):
        (tmp_path / "measured").mkdir(exist_ok=True)
        (tmp_path / "measured/day-002.toml").write_text(tomli_w.dumps({"site": measured or {}}))
        (tmp_path / "case.toml").write_text(tomli_w.dumps(table))
        return Rolled(tmp_path / "case.toml", days, look_ahead)

    return roll


def shortfalls(days):
    return [day.shortfalls for day in days.together["site"]]


@pytest.mark.parametrize("look_ahead", [0, 24])
def test_a_measured_level_overrules_the_planned_one_for_one_day(rolled, look_ahead):
    table = site(battery=BATTERY | {"throughput_cost": 0.01})
    days = rolled(table, {"battery": {"initial_level": 2}}, 3, look_ahead)
    assert sum(days.costs) == pytest.approx(72 + 4 * 1.01)
    assert sum(day.cost for day in days.alone["site"]) == pytest.approx(72 + 4 * 1.01)
    assert days.decision("battery", "level")[-1] == pytest.approx(6)
    assert shortfalls(days) == [[], [], []]


def test_a_level_above_the_capacity_is_not_counted_on(rolled):
    days = rolled(site(battery=BATTERY), {"battery": {"initial_level": 15}}, 3)
    assert days.costs == pytest.approx([24, 18, 24])
    told = (
        "battery: it starts with 15 kWh, above its capacity of 12, so the plan does without 3 kWh"
    )
    assert shortfalls(days) == [[], [told], []]


def test_a_store_below_its_least_level_returns_at_once_and_invents_no_energy(rolled):
    battery = BATTERY | {"min_level": 5, "charge_limit": 0.5}
    days = rolled(site(battery=battery), {"battery": {"initial_level": 0}})
    assert days.costs == pytest.approx([24, 30])
    level = days.decision("battery", "level")[4:]
    assert level[0] == pytest.approx(3)
    assert level[1:].min() >= 5 - 1e-6
    assert "2 kWh short of 5" in shortfalls(days)[1][1]


@pytest.mark.parametrize(
    ("battery", "grid"), [({"charge_limit": 0.125}, {}), ({}, {"buy_limit": 1.125})]
)
def test_a_store_comes_as_near_to_its_end_as_charger_and_grid_allow(rolled, battery, grid):
    table = site(grid=grid, battery=BATTERY | battery)
    days = rolled(table, {"battery": {"initial_level": 1}}, 3)
    assert days.costs == pytest.approx([24, 27, 26])
    (told,) = shortfalls(days)[1]
    assert "holds 4 kWh" in told
    assert "2 kWh short of 6" in told


@pytest.mark.parametrize("look_ahead", [0, 12])
@pytest.mark.parametrize(("grid", "leaves"), [({}, 15), ({"buy_limit": 2.5}, 12)])
def test_a_car_measured_too_empty_leaves_as_full_as_it_can(rolled, grid, leaves, look_ahead):
    measured = {"cars": {"initial_levels": {"vehicle 1": 3}}}
    days = rolled(site(grid=grid, cars=cars(departure_level=22)), measured, 3, look_ahead)
    assert days.decision("cars", "vehicle 1 level")[[4, 8]] == pytest.approx([leaves, 22])
    first, (told,), last = shortfalls(days)
    assert first == last == []
    assert f"{22 - leaves} kWh short of 22" in told


def test_a_store_gives_way_before_a_car(rolled):
    table = site(grid={"buy_limit": 1}, battery=BATTERY, cars=cars(arrival=6, departure=12))
    table["hubs"]["site"]["devices"]["cars"]["vehicles"][0]["departure_level"] = 14
    (told,) = shortfalls(rolled(table, days=1))[0]
    assert told.startswith("battery: it holds 2 kWh")


def heated(**keys):
    boiler = {"kind": "boiler", "capacity": 10, "efficiency": 1, "start_cost": 5} | keys
    heat = {"gas": supply("gas", 1), "dear": supply("heat", 2), "heat": demand("heat", 4)}
    return site(boiler=boiler, **heat)


def test_a_unit_that_has_tripped_starts_again(rolled):
    days = rolled(heated(), {"boiler": {"initially_on": False}}, 3)
    assert days.costs == pytest.approx([125, 125, 120])


def test_a_unit_that_must_run_first_ends_its_pause(rolled):
    measured = {"boiler": {"initially_on": False, "hours_in_state": 1}}
    days = rolled(heated(must_run=True, min_down_hours=7), measured)
    assert days.costs == pytest.approx([125, 125 + 24])
    assert "its pause lasts until" in shortfalls(days)[1][0]


def test_an_output_outside_the_range_counts_from_its_edge(rolled):
    days = rolled(heated(ramp_down=1), {"boiler": {"initial_output": 14}})
    assert days.costs == pytest.approx([125, 120])
    assert "counts from 10 kW" in shortfalls(days)[1][0]


@pytest.mark.parametrize(
    ("measured", "told"),
    [
        ({"batery": {"initial_level": 1}}, "site.batery: is no device .* `battery`"),
        ({"battery": {"capacity": 1}}, "site.battery.capacity: is no key of its state"),
        ({"battery": {"initial_level": -1}}, "site.battery.initial_level: is -1"),
        ({"battery": 3}, "site.battery: is not a table"),
        ({"cars": {"initial_levels": {"vehicle 2": 1}}}, "site.cars.*names no vehicle"),
        ({"cars": {"initial_levels": {"vehicle 1": 1}}}, "site.cars.*not parked"),
    ],
)
def test_a_faulty_measurement_is_refused_under_its_own_file(rolled, measured, told):
    with pytest.raises(InputError, match=f"day-002.toml: {told}"):
        rolled(site(battery=BATTERY, cars=cars(arrival=6, departure=12)), measured)


def test_the_life_alone_suffers_the_same_loss(tmp_path):
    """The store is fuller at midnight than it would be alone, and 1 kWh of that is lost."""
    trade = {"electricity": {"limit": 10}}
    battery = BATTERY | {"initial_level": 2, "throughput_cost": 0.01}
    store = {"grid": supply("electricity", [9, 9, 9, 1] + [9] * 4), "battery": battery}
    store |= {"load": demand("electricity", [0] * 7 + [1])}
    farm = {
        "grid": supply("electricity", 20),
        "load": demand("electricity", [0] * 4 + [1, 0, 0, 0]),
    }
    hubs = {"store": {"devices": store, "trade": trade}, "farm": {"devices": farm, "trade": trade}}
    case = tmp_path / "case.toml"
    case.write_text(tomli_w.dumps(case_table(hubs, 8, 6, exchange={"electricity": {}})))
    planned = Rolled(case, 2, 24)
    level = planned.decision("battery", "level", "store")[3]
    (tmp_path / "measured").mkdir()
    (tmp_path / "measured/day-002.toml").write_text(f"store.battery.initial_level = {level - 1}")
    measured = Rolled(case, 2, 24)
    assert measured.alone["store"][1].cost - planned.alone["store"][1].cost == pytest.approx(
        9, 0.01
    )


@pytest.mark.parametrize(
    ("table", "refusal", "cost"),
    [
        (site(cars=cars(departure_level=50)), InputError, 24 + 24),
        (site(grid={"buy_limit": 1.5}, cars=cars(departure_level=22)), InfeasibleError, 24 + 6),
        (site(battery=BATTERY | {"capacity": 4}), InputError, 24),
    ],
)
def test_run_refuses_unless_asked(table, refusal, cost, caplog):
    with pytest.raises(refusal):
        hubpact.run(table, method="central")
    result = hubpact.run(table, method="central", nearest=True)
    assert result.summary["cost"] == pytest.approx(cost)
    (told,) = result.summary["hubs"]["site"]["together"]["shortfalls"]
    assert told in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("settle", "cost"), [("shapley", 30), ("none", 36)])
def test_neighbours_do_not_pay_for_a_charge_that_the_hub_cannot_get_alone(tmp_path, settle, cost):
    """Its supply gives the car 6 of its 9 kWh at 1 EUR, and the neighbour's costs 2 EUR."""
    table = site(grid={"buy_limit": 1.5}, cars=cars(arrival=6, departure=18, departure_level=19))
    table["hubs"]["other"] = {"devices": {"grid": supply("electricity", 2)}}
    for hub in table["hubs"].values():
        hub["trade"] = {"electricity": {"limit": 5}}
    table["exchange"] = {"electricity": {}}
    days = hubpact.roll(table, out=tmp_path, days=2, settle=settle).days
    assert list(days["cost"]) == pytest.approx([cost, cost], rel=1e-3)


@pytest.mark.slow
def test_roll_takes_an_edited_level_and_a_derated_battery(tmp_path, caplog):
    case, out = tmp_path / "case.toml", tmp_path / "out"

    def roll(days, **battery):
        case.write_text(tomli_w.dumps(site(battery=BATTERY | battery)))
        return list(hubpact.roll(case, out=out, days=days).days["cost"])

    roll(1)
    assert roll(3, initial_level=2) == pytest.approx([24, 28, 24])
    assert "initial_level has changed, so the day starts from 2.0" in caplog.text
    assert roll(5, initial_level=2, capacity=4)[3:] == pytest.approx([24, 24])
    assert "the plan does without 2 kWh" in caplog.text
    named = [
        "shortfalls" in json.loads(file.read_text())["hubs"]["site"]["together"]
        for file in sorted(out.glob("day-*/summary.json"))
    ]
    assert named == [False, False, False, True, False]
    caplog.clear()
    (tmp_path / "measured").mkdir()
    (tmp_path / "measured/day-005.toml").write_text("site.battery.initial_level = 1")
    roll(5, initial_level=2, capacity=4)
    assert "the measured state of hub site" in caplog.text
