"""Numbers that stand for "never" and "no limit", on cases that are worked by hand."""

import numpy as np
import pytest
from pytest import approx

import hubpact
from hubpact.report import answers
from hubpact_core.hubs.load import load_case
from hubpact_core.model.hub import build_hub
from hubpact_planner.central.model import join
from support import DATA
from support.kit import case_table, demand, solve, solve_hub, supply

FAULTS = DATA / "faults"
POWER = "electricity"
GRID = supply(POWER, 0.30, sell_price=0.05)
both_methods = pytest.mark.parametrize("method", ["central", "admm"])


def sun(available):
    return {"kind": "renewable", "carrier": POWER, "available": available}


def pool(hubs, limit=100, steps=2):
    hubs = {name: {"devices": d, "trade": {POWER: {"limit": limit}}} for name, d in hubs.items()}
    return case_table(hubs, steps, exchange={POWER: {}})


def run(case, method):
    return hubpact.run(case, method=method, transport="in-process")


def assert_proven(result, optimum, within=5e-4):
    assert result.cost == approx(optimum, rel=1e-6, abs=1e-6)
    size = abs(optimum) or 1.0
    assert optimum - within * size <= result.lower_bound <= optimum + 1e-9 * size


@both_methods
@pytest.mark.parametrize(
    ("name", "cost", "bills"),
    [
        ("shed-cost-stops-trade", 0.0, [-1.75, 1.75]),
        ("shed-cost-false-proof", 5.5, [-4.0, 4.75, 4.75]),
        ("large-trade-limit", 5.5, [-4.0, 4.75, 4.75]),
    ],
)
def test_a_number_that_does_not_matter_changes_nothing(name, cost, bills, method):
    result = run(FAULTS / f"{name}.toml", method)
    assert_proven(result, cost)
    assert result.hubs["bill"].tolist() == approx(bills, abs=1e-5)


@pytest.mark.parametrize("capacity", [1e3, 1e6, 1e9])
def test_a_candidate_of_any_size_is_built_as_large_as_pays(capacity, tmp_path):
    case = tmp_path / "case.toml"
    case.write_text((FAULTS / "large-candidate.toml").read_text().replace("1e6", str(capacity)))
    design = hubpact.plan(case)
    assert design.sizes["size"].tolist() == approx([10])
    assert_proven(design, 2.0, within=1e-6)


@both_methods
@pytest.mark.parametrize("limit", [1e3, 1e9])
def test_a_store_without_limits_shifts_only_what_is_used(limit, method):
    # The first step buys 15 kWh for itself, and 45 / 0.9 for the other three, at 0.10.
    store = {"kind": "storage", "carrier": POWER, "charge_efficiency": 0.9}
    store |= dict.fromkeys(("capacity", "charge_limit", "discharge_limit"), limit)
    grid = supply(POWER, [0.1, 0.3, 0.25, 0.3], sell_price=0.05)
    hubs = {"a": {"grid": grid, "store": store}, "b": {"grid": grid, "load": demand(POWER, 15)}}
    assert_proven(run(pool(hubs, limit, 4), method), 6.5)


def test_a_unit_of_any_size_pays_its_whole_start():
    # A binary of 1e-8 times the capacity would serve the load for 1.00, with no start.
    unit = {"kind": "converter", "input": "gas", "outputs": {POWER: 1}, "capacity": 1e9}
    devices = {
        "grid": GRID,
        "gas": supply("gas", 0.1),
        "unit": unit | {"start_cost": 1.5, "ramp_up": 1e9},
        "load": demand(POWER, 10),
    }
    assert_proven(run(case_table({"site": {"devices": devices}}), "central"), 2.5, within=1e-6)


def test_a_unit_that_cannot_turn_down_still_runs_far_above_the_load():
    unit = {"kind": "converter", "input": "gas", "outputs": {POWER: 0.001}, "capacity": 1e9}
    devices = {
        "gas": supply("gas", 0.001, buy_limit=1e12),
        "unit": unit | {"min_output": 1e5},
        "vent": {"kind": "dump", "carrier": POWER, "limit": 1e9},
        "load": demand(POWER, 1),
    }
    assert solve_hub(devices).cost == approx(1e5)


@both_methods
@pytest.mark.parametrize("limit", [1e4, 1e9])
def test_a_large_limit_that_is_reached_counts(limit, method):
    # a buys 10 + limit at 0.10. b uses 10 of that, and sells the rest at 0.20.
    load = demand(POWER, 10)
    hubs = {
        "a": {"grid": supply(POWER, 0.1), "load": load},
        "b": {"grid": supply(POWER, 0.3, sell_price=0.2), "load": load},
    }
    assert_proven(run(pool(hubs, limit, 1), method), 3 - 0.1 * limit)


@both_methods
@pytest.mark.parametrize("penalty", [1e3, 1e9])
def test_a_penalty_that_is_paid_only_alone_does_not_spoil_the_joint_plan(penalty, method):
    # The clinic has no grid. Together: sell 10 kWh at 0.05, then buy 16 at 0.30.
    hubs = {
        "barn": {"grid": GRID, "sun": sun([30, 0])},
        "clinic": {"load": demand(POWER, 10, shed_cost=penalty), "sun": sun([0, 4])},
        "shop": {"grid": GRID, "load": demand(POWER, 10)},
    }
    result = run(pool(hubs), method)
    assert_proven(result, 4.3, within=5e-3)
    assert result.hubs["alone_cost"]["clinic"] == approx(16 * penalty, rel=1e-12)


@both_methods
def test_a_penalty_that_is_paid_counts_in_full_and_the_result_says_what_it_hides(method):
    hubs = {
        "barn": {"grid": GRID | {"buy_limit": 12}, "sun": sun([30, 0])},
        "clinic": {"load": demand(POWER, 20, shed_cost=1e9)},
    }
    result = run(pool(hubs), method)
    assert_proven(result, 8e9 + 3.1)
    assert "more than the search can resolve" in " ".join(answers.remarks(result.summary))


def test_costs_below_the_solvers_tolerance_lower_the_bound():
    devices = {
        "grid": supply(POWER, 0.3),
        "dearer": sun(10) | {"output_cost": 2e-12},
        "cheaper": sun(10) | {"output_cost": 1e-12},
        "load": demand(POWER, 10),
    }
    found = solve(case_table({"site": {"devices": devices}}), "central").agreement
    assert found.lower_bound <= 1e-11


def test_a_large_trade_limit_does_not_excuse_a_mismatch():
    case = load_case(FAULTS / "large-trade-limit.toml")
    model = join(case.public, {n: build_hub(hub, case.public) for n, hub in case.hubs.items()})
    values = np.zeros(model.program.size)
    values[model.trades[1]] = -10.0
    assert "off by 10 kW" in model.violations(values)[0]


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (lambda t: t["hubs"]["a"]["devices"]["grid"].update(buy_price=[1, 1e14]), "grid.buy_price"),
        (lambda t: t["hubs"]["a"]["devices"]["grid"].update(buy_limit=1e-9), "grid.buy_limit"),
        (lambda t: t["hubs"]["a"]["trade"][POWER].update(limit=1e-9), "trade.electricity.limit"),
        (lambda t: t["hubs"]["a"]["trade"][POWER].update(fee=1e14), "trade.electricity.fee"),
        (lambda t: t.update(emission_price={"co2": 1e14}), "emission_price.co2"),
        (
            lambda t: t["exchange"][POWER].update(
                links=[{"from": "a", "to": "b", "capacity": 1e-9}]
            ),
            r"links\[0\].capacity",
        ),
    ],
)
def test_a_number_that_cannot_work_is_refused_by_its_key(change, key):
    table = pool({"a": {"grid": dict(GRID)}, "b": {"grid": GRID, "load": demand(POWER, 10)}})
    change(table)
    with pytest.raises(hubpact.InputError, match=f"{key}: .* to compute with"):
        run(table, "central")


def store(size, **keys):
    limits = dict.fromkeys(("capacity", "charge_limit", "discharge_limit"), size)
    return {"kind": "storage", "carrier": POWER} | limits | keys


@both_methods
@pytest.mark.parametrize("size", [1e4, 1e9])
@pytest.mark.parametrize("key", ["initial_level", "min_level"])
@pytest.mark.parametrize("power", [None, 50])
def test_a_very_full_store_is_no_load(power, key, size, method):
    # b uses 10 kWh at 0.30 before the cheap step, in which a buys 10 and 10 / 0.8 at 0.10.
    reservoir = store(size, charge_efficiency=0.8) | {key: size / 2}
    reservoir |= dict.fromkeys(("charge_limit", "discharge_limit"), power or size)
    grid = supply(POWER, [0.3, 0.1])
    hubs = {"a": {"grid": grid, "store": reservoir}, "b": {"grid": grid, "load": demand(POWER, 10)}}
    result = run(pool(hubs, size), method)
    assert_proven(result, 2.25)
    assert result.hubs["bill"].tolist() == approx([-0.875, 3.125], abs=1e-5)
    assert result.table("storage")["level_kwh"].min() >= size / 2 - 10.001


@pytest.mark.parametrize("largest", [1e6, 1e9])
@pytest.mark.parametrize("shed", [{}, {"shed_cost": 1e6}])
def test_panels_of_any_size_are_built_for_the_dimmest_hour(largest, shed):
    # At dawn a kW of panels gives 1 W, so 1 kW needs 1,000 kW, at 0.10 each for the day.
    panels = {"kind": "pv", "capacity": largest, "irradiance": [1, 1000]}
    devices = {
        "load": demand(POWER, 1, **shed),
        "panels": panels | {"invest": {"cost": 365, "lifetime": 10}},
    }
    design = hubpact.plan(case_table({"site": {"devices": devices}}, 2, 12.0))
    assert design.sizes["size"].tolist() == approx([1000])
    assert_proven(design, 100.0, within=1e-6)


@pytest.mark.parametrize("steps", [{}, {"step": 50}])
def test_a_slow_store_of_any_size_is_built_for_its_power(steps):
    # 1 kW needs 10,000 kWh, which cost 1.00 for the day. 24 kWh are then bought at 0.10.
    slow = store(1e5, capacity=1e9, invest={"cost": 0.365, "lifetime": 10} | steps)
    devices = {"grid": supply(POWER, [0.1, 10]), "load": demand(POWER, 1), "store": slow}
    assert_proven(hubpact.plan(case_table({"site": {"devices": devices}}, 2, 12.0)), 3.4, 1e-6)


@both_methods
def test_a_leaking_store_without_limits_is_filled_for_a_long_wait(method):
    # It loses 90 % an hour, so 1 kWh after six hours needs 1e6 kWh at 1e-6 each.
    leaking = store(1e9, loss_per_hour=0.9, initial_level=0)
    devices = {
        "grid": supply(POWER, [1e-6] + [30] * 6, buy_limit=1e9),
        "load": demand(POWER, [0] * 6 + [1]),
        "store": leaking,
    }
    result = run(case_table({"site": {"devices": devices}}, 7), method)
    assert result.lower_bound <= result.cost == approx(1.0)
