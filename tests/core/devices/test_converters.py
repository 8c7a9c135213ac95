"""Converters, their presets, heat pumps and commitment, against answers worked by hand."""

import pytest
from pytest import approx

from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"


def engine(prices, hours=1.0, **keys):
    """A unit of 10 kW that costs 5 a kWh, and sells all it makes at `prices`."""
    unit = {"input": "gas", "outputs": {E: 0.5}, "capacity": 10, "min_output": 10} | keys
    devices = {
        "unit": device("converter", **unit),
        "gas": supply("gas", 2.5),
        "grid": supply(E, 1000, sell_price=prices),
    }
    return Site(devices, len(prices), hours)


def output(prices, hours=1.0, **keys):
    return engine(prices, hours, **keys).flow("unit", E)


@pytest.mark.parametrize(("rated_on", "gas"), [("gas", 12), (E, 40), ("heat", 24)])
def test_capacity_and_emissions_are_on_the_rated_flow(rated_on, gas):
    keys = {"capacity": 12, "rated_on": rated_on, "output_cost": 1, "emissions": {"co2": 2}}
    devices = {
        "unit": device("converter", input="gas", outputs={E: 0.3, "heat": 0.5}, **keys),
        "gas": supply("gas", 1),
        "grid": supply(E, 99, sell_price=50),
        "vent": device("dump", carrier="heat"),
    }
    site = Site(devices, emission_price={"co2": 0.5})
    assert site.cost == approx(gas * (1 + 0.8 - 15) + 12)


@pytest.mark.parametrize(
    ("kind", "keys", "used", "made"),
    [
        ("boiler", {"efficiency": 0.8}, "gas", "heat"),
        ("electric_heater", {"efficiency": 0.8}, E, "heat"),
        ("electric_chiller", {"cop": [0.8]}, E, "cooling"),
        ("absorption_chiller", {"cop": 0.8}, "heat", "cooling"),
    ],
)
def test_presets_are_rated_on_their_output(kind, keys, used, made):
    devices = {
        "unit": device(kind, capacity=8, input_cost=0.5, **keys),
        "in": supply(used, 1),
        "load": demand(made, 10, shed_cost=100),
    }
    assert Site(devices).cost == approx(10 * 1.5 + 200)


def test_minimum_output():
    boiler = device("boiler", capacity=10, min_output=4, efficiency=1)
    devices = {"unit": boiler, "gas": supply("gas", 1), "load": demand("heat", [3, 4], shed_cost=9)}
    assert Site(devices, 2).cost == approx(27 + 4)


@pytest.mark.parametrize(
    ("prices", "keys", "on", "cost"),
    [
        ([9, 4, 9], {}, [1, 0, 1], -80),
        ([9, 4, 9], {"start_cost": 15}, [1, 1, 1], -70 + 15),
        ([9, 1, 1], {"stop_cost": 15}, [1, 0, 0], -40 + 15),
        ([9, 9], {"start_cost": 15, "initially_on": True}, [1, 1], -80),
        ([1, 1], {"stop_cost": 3, "initially_on": True, "min_up_hours": 5}, [0, 0], 3),
        ([9, 4, 4, 1], {"min_up_hours": 3}, [1, 1, 1, 0], -20),
        ([1, 1, 1, 9], {"min_up_hours": 3}, [0, 0, 0, 1], -40),
        ([9, 4, 1], {"min_up_hours": 1.5}, [1, 1, 0], -30),
        ([9, 0, 6, 9], {"min_down_hours": 2}, [1, 0, 0, 1], -80),
        ([0, 6, 9], {"min_down_hours": 2, "initially_on": True}, [0, 0, 1], -40),
        ([4] * 3, {"min_up_hours": 3, "initially_on": True, "hours_in_state": 1}, [1, 1, 0], 20),
        ([9, 9, 9], {"min_down_hours": 3, "hours_in_state": 1}, [0, 0, 1], -40),
        ([4, 4], {"must_run": True, "start_cost": 1}, [1, 1], 21),
    ],
)
def test_commitment(prices, keys, on, cost):
    site = engine(prices, **keys)
    assert site.decision("unit", "on") == approx(on)
    assert site.cost == approx(cost)


@pytest.mark.parametrize(("hours", "steps"), [(0.25, 4), (0.333333, 3), (2, 1)])
def test_minimum_times_are_hours_not_steps(hours, steps):
    assert sum(output([50, 4, 4, 4, 4, 4], hours, min_up_hours=1)) == approx(10 * steps)


@pytest.mark.parametrize(
    ("prices", "hours", "keys", "expected"),
    [
        ([9] * 4, 1, {"min_output": 2, "ramp_up": 3}, [3, 6, 9, 10]),
        ([9] * 4, 0.5, {"min_output": 4, "ramp_up": 3}, [4, 5.5, 7, 8.5]),
        ([50, 4, 4, 4], 1, {"min_output": 4, "ramp_down": 3}, [10, 7, 4, 0]),
        ([9, 9], 1, {"min_output": 0, "ramp_up": 3}, [3, 6]),
        ([9, 9], 1, {"min_output": 0, "ramp_up": 3, "initially_on": True}, [10, 10]),
        ([9, 9], 1, {"min_output": 0, "ramp_up": 3, "initial_output": 1}, [4, 7]),
        ([1, 1], 1, {"min_output": 0, "ramp_down": 3, "initial_output": 9}, [6, 3]),
        ([1] * 3, 1, {"min_output": 4, "ramp_down": 3, "initial_output": 9}, [6, 4, 0]),
    ],
)
def test_ramps(prices, hours, keys, expected):
    keys = {"initially_on": "initial_output" in keys} | keys
    assert output(prices, hours, **keys) == approx(expected)


def test_a_run_and_its_ramp_go_on_in_the_next_window():
    keys = {"min_output": 2, "min_up_hours": 4, "ramp_down": 3}
    state = engine([1, 50, 50], **keys).carried("unit", 3)
    assert state == approx({"initially_on": True, "hours_in_state": 2, "initial_output": 10})
    assert output([1] * 4, **keys | state) == approx([7, 4, 2, 0])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"on": [1, 1, 0.5, 1]}, "keeps on at 0 or 1"),
        ({"rated": [11, 10, 10, 10]}, "keeps rated within"),
        ({"rated": [1, 6, 9, 10]}, "runs only while on"),
        ({"on": [1, 1, 1, 0]}, "runs only while on"),
        ({"on": [1, 0, 0, 0]}, "is on for 1 h, under its minimum of 2 h at step 1"),
        ({"on": [1, 1, 0, 1]}, "is off for 1 h, under its minimum of 2 h at step 3"),
        ({"on": [1, 1, 0, 1]}, "must run, but is off at step 2"),
        ({"rated": [4, 6, 9, 10]}, "keeps to its ramp up, by 1 at step 0"),
        ({"rated": [3, 6, 9, 5]}, "keeps to its ramp down, by 1 at step 3"),
    ],
)
def test_the_checker_catches(changes, complaint):
    times = {"min_up_hours": 2, "min_down_hours": 2, "must_run": True}
    site = engine([9] * 4, min_output=2, ramp_up=3, ramp_down=3, **times)
    assert complaint in site.complaints("unit", changes)


def heat_pump(heat, cooling, **keys):
    devices = {
        "pump": device("heat_pump", cop_heating=[4, 2], cop_cooling=3, capacity=12, **keys),
        "grid": supply(E, 1),
        "heat": demand("heat", heat, shed_cost=10),
        "cooling": demand("cooling", cooling, shed_cost=10),
    }
    return Site(devices, 2)


@pytest.mark.parametrize("least", [0, 1])
def test_a_heat_pump_heats_or_cools_within_its_capacity(least):
    assert heat_pump([8, 2], [3, 15], min_output=least).cost == approx(2 + 30 + 4 + 50)


def test_a_heat_pump_keeps_its_minimum():
    site = heat_pump([4, 6], 0, min_output=5)
    assert site.cost == approx(40 + 3)
    assert "at least its minimum of heat" in site.complaints("pump", {"heat": [4, 6]})
    assert "never heats and cools" in site.complaints("pump", {"cooling": [0, 6]})
    assert "keeps heat within" in site.complaints("pump", {"heat": [0, 13]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"efficiency": 90}, "0.9 is 90 %"),
        ({"efficiency": 0}, "must be above 0"),
        ({"min_output": 11}, "is above the capacity"),
        ({"min_output": 1, "initial_output": 5}, "initially_on = true"),
        ({"initial_output": 11}, "outside its range"),
        ({"must_run": True, "min_down_hours": 2, "hours_in_state": 1}, "must_run: cannot hold"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal(
        {"unit": device("boiler", **{"capacity": 10, "efficiency": 1} | keys)}
    )
