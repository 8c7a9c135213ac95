"""All kinds in one hub: both methods, sizing, and one horizon after another."""

import numpy as np
import pytest
from pytest import approx

from hubpact_core.hubs.load import load_case
from support.device_kit import Site, device
from support.kit import case_table, demand, solve, supply

E = "electricity"
NOTCHED = [[4, 0], [4, 2], [3, 7], [11, 13], [12, 3], [12, 0]]
FUEL = {"constant": 3, "power": 2, "heat": 0.2, "power_squared": 0.02, "heat_squared": 0.01}
STORE = {"capacity": 20, "charge_limit": 3, "discharge_limit": 3, "charge_efficiency": 0.9}
CAR = {"capacity": 40, "arrival_level": 10, "departure_level": 25, "charge_limit": 4}


def everything(first, steps, hours):
    """A hub whose series begin at step `first` of one long record."""
    record = np.random.default_rng(3).uniform(0.2, 1, (4, 100))[:, first : first + steps]
    price, power, heat, sun = (each.tolist() for each in record * [[10], [15], [10], [900]])
    times = {"min_up_hours": 3 * hours, "min_down_hours": 2 * hours, "ramp_up": 5 / hours}
    cars = [CAR | {"arrival": 19, "departure": 7, "discharge_limit": 3}]
    response = {"shift_up": 0.2, "shift_down": 0.2, "curtail_limit": 0.1, "rebound": [0, 0.5, 0.3]}
    return {
        "grid": supply(E, price, sell_price=1, peak_price=5, peak_period="day"),
        "gas": supply("gas", 15, heating_value=10),
        "pv": device("pv", capacity=4, irradiance=sun),
        "chp": device("chp", region=NOTCHED, fuel=FUEL, start_cost=5, ramp_down=2, **times),
        "boiler": device("boiler", capacity=30, efficiency=0.9),
        "vent": device("dump", carrier="heat"),
        "battery": device("battery", **STORE),
        "cars": device("car_park", vehicles=[*cars, CAR | {"arrival": 8, "departure": 17}]),
        "job": device("transferable_load", carrier=E, profile=[3, 1, 2, 2], earliest_start=5),
        "power": demand(E, power, **response),
        "heat": demand("heat", heat),
        "rule": device("forbidden_path", carrier=E, to="grid", **{"from": "battery"}),
    }


def test_both_methods_agree_on_a_community_with_every_kind():
    trade = {E: {"limit": 10}}
    plain = {"grid": supply(E, 7), "load": demand(E, 6)}
    hubs = {
        "a": {"devices": everything(0, 8, 3), "trade": trade},
        "b": {"devices": plain, "trade": trade},
    }
    table = case_table(hubs, 8, 3, exchange={E: {}})
    central, admm = (solve(table, method).agreement for method in ("central", "admm"))
    costs = [sum(each.cost for each in plan.together.values()) for plan in (central, admm)]
    assert costs[1] == approx(costs[0], rel=2e-3)
    assert max(central.lower_bound, admm.lower_bound) <= min(costs) + 1e-6


def test_a_loaded_case_loads_again_unchanged():
    case = load_case(case_table({"a": {"devices": everything(0, 8, 3)}}, 8, 3))
    assert load_case(case) == case


@pytest.mark.parametrize("steps", [1, 3, 5, 7])
def test_the_first_steps_of_a_plan_cost_no_less_than_a_horizon_aimed_at_it(steps):
    long = Site(everything(0, 8, 3), 8, 3)
    period, devices = long.schedule.periods[0], everything(0, steps, 3)
    for name in period.devices:
        decisions = period.devices[name].decisions
        planned, time = long.hub.devices[name], long.case.time
        devices[name] |= dict(planned.carried(decisions, 0, time) or {})
        end = planned.aimed(decisions, steps, time)
        devices[name] |= end.model_dump(exclude_none=True) if end else {}
    short = Site(devices, steps, 3)
    assert short.cost <= sum(each[:steps].sum() for each in period.costs.values()) + 0.1
    level = long.decision("battery", "level")[steps - 1]
    assert short.decision("battery", "level")[-1] == approx(level)


def test_rolling_windows_lose_no_state():
    state, done = {}, {name: [] for name in ("job", "cars", "chp")}
    for first in range(0, 16, 2):
        devices = {
            name: each | state.get(name, {}) for name, each in everything(first, 8, 3).items()
        }
        site = Site(devices, 8, 3)
        state = {name: site.carried(name, 2) for name in site.schedule.periods[0].devices}
        done["job"] += site.flow("job", E)[:2]
        done["cars"] += site.decision("cars", "vehicle 2 charge")[:2]
        done["chp"] += site.decision("chp", "power")[:2]
    assert -3 * sum(done["job"]) == approx(2 * 8)
    assert 3 * sum(done["cars"]) == approx(2 * 15)
    assert np.diff(done["chp"]).max() <= 5 + 1e-6


@pytest.mark.parametrize(
    "unit",
    [
        device("chp", region=NOTCHED, fuel=FUEL, ramp_up=1, start_cost=1),
        device("chp", capacity=12, electric_efficiency=0.4, heat_efficiency=0.4, ramp_up=1),
        device("boiler", capacity=12, min_output=6, efficiency=0.9, ramp_up=2, ramp_down=2),
        device("pv", capacity=12, irradiance=[100, 900, 300]),
        device("wind", capacity=12, speed=[9, 5, 13]),
        device("heat_storage", **STORE | {"capacity": 12}, initial_level=2),
    ],
    ids=lambda unit: unit["kind"],
)
def test_a_candidate_of_a_given_size_runs_like_the_device_of_that_size(unit):
    rest = {
        "grid": supply(E, [9, 30, 20], sell_price=0),
        "district": supply("heat", [2, 9, 5]),
        "gas": supply("gas", 1),
        "vent": device("dump", carrier="heat"),
        "power": demand(E, 5),
        "heat": demand("heat", 5),
    }
    half = (
        Site(rest | {"unit": unit}, 3).hub.devices["unit"].scaled(0.5).model_dump(exclude_none=True)
    )
    candidate = unit | {"invest": {"cost": 0, "lifetime": 1, "size": 6}}
    costs = [Site(rest | {"unit": each}, 3).cost for each in (half, candidate)]
    assert costs[1] == approx(costs[0], rel=1e-6)
    assert costs[0] < Site(rest, 3).cost


def test_an_outage_closes_the_meter():
    devices = {"grid": supply(E, 1), "load": demand(E, 5, shed_cost=9)}
    site = Site(devices, 2, outages=[{"start": 1, "hours": 1}])
    assert site.cost == approx(5 + 45)
    assert "stays off in an outage" in site.complaints("grid", {"bought": [5, 5]})
