"""Stochastic operation, on cases small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pytest

from hubpact.uncertainty import assess
from hubpact_core.checker.totals import tail_mean
from hubpact_core.checker.verify import verify
from hubpact_core.errors import InfeasibleError, VerificationError
from hubpact_core.hubs.load import load_case
from hubpact_core.schedule import Plan
from hubpact_settlement.settle import SettleOptions
from support.kit import case_table, demand, solve, supply

METHODS = ["central", "admm"]


def engine_site(mode, **uncertainty):
    """An engine costs 40 to start and 1 a kWh, and the grid 2: it pays from 40 kW on."""
    engine = {"kind": "converter", "input": "gas", "outputs": {"electricity": 1}, "capacity": 100}
    hub = {
        "devices": {
            "grid": supply("electricity", 2),
            "gas": supply("gas", 1),
            "engine": engine | {"start_cost": 40},
            "power": demand("electricity", 10),
        },
        "scenarios": {"busy": {"power": {"load": 100}}},
    }
    keys = {"mode": mode, "scenarios": {"quiet": 0.8, "busy": 0.2}, **uncertainty}
    return case_table({"site": hub}, uncertainty=keys)


def neighbours(mode):
    """The seller's power costs 1 and the buyer's 3; what the buyer cannot use it dumps."""
    trade = {"electricity": {"limit": 100}}
    buyer = {
        "grid": supply("electricity", 3),
        "power": demand("electricity", 20),
        "vent": {"kind": "dump", "carrier": "electricity"},
    }
    hubs = {
        "seller": {"trade": trade, "devices": {"grid": supply("electricity", 1)}},
        "buyer": {"trade": trade, "devices": buyer, "scenarios": {"busy": {"power": {"load": 80}}}},
    }
    keys = {"mode": mode, "scenarios": {"quiet": 0.75, "busy": 0.25}}
    return case_table(hubs, exchange={"electricity": {}}, uncertainty=keys)


def test_independent_scenarios_start_the_engine_only_when_it_pays():
    assert solve(engine_site("independent")).agreement.cost == pytest.approx(0.8 * 20 + 0.2 * 140)


def test_two_stage_commits_once_for_all_scenarios():
    # On: 40 + 28. Off: 2 x 28.
    assert solve(engine_site("two-stage")).agreement.cost == pytest.approx(56)


def test_aversion_to_risk_starts_the_engine():
    # Off: (56 + 200) / 2 = 128. On: (68 + 140) / 2 = 104.
    site = solve(engine_site("two-stage", risk={"weight": 0.5, "level": 0.8})).together["site"]
    assert (site.cost, site.lump_sums["risk"]) == pytest.approx((104, 36))
    assert sum(site.costs.values()) == pytest.approx(site.cost)


def test_the_tail_takes_a_part_of_the_scenario_at_its_edge():
    assert tail_mean([10, 50, 20], [0.7, 0.1, 0.2], 0.8) == pytest.approx(35)
    assert tail_mean([10, 50, 20], [0.7, 0.1, 0.2], 0) == pytest.approx(16)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("mode", "cost", "imports"), [("independent", 35, [20, 80]), ("two-stage", 65, [20])]
)
def test_trades_adapt_or_are_fixed_and_bills_share_the_expected_cost(method, mode, cost, imports):
    solved = solve(neighbours(mode), method, SettleOptions())
    assert solved.agreement.cost == pytest.approx(cost, rel=1e-3)
    assert -solved.agreement.trade_of("buyer")[0] == pytest.approx(imports, abs=0.3)
    assert solved.alone["buyer"].cost == pytest.approx(105)
    assert float(solved.settlement.bills["seller"]) == pytest.approx((cost - 105) / 2, abs=0.05)


@pytest.mark.parametrize("mode", ["independent", "two-stage"])
def test_one_scenario_equals_the_deterministic_run(mode):
    table = engine_site(mode, scenarios={}, count=1)
    table["uncertainty"]["factors"] = {"price": {"distribution": "lognormal", "deviation": 0.4}}
    site = table["hubs"]["site"]
    site |= {"scenarios": {}, "factors": {"error": {"distribution": "normal", "deviation": 0.2}}}
    plain = case_table({"site": {"devices": site["devices"]}})
    site["uncertain"] = {"grid": {"buy_price": "price"}, "power": {"load": "error"}}
    assert solve(table).agreement.cost == solve(plain).agreement.cost == pytest.approx(20)


def test_seasons_count_by_their_weights():
    hub = {
        "devices": {"grid": supply("heat", 2), "heating": {"kind": "demand", "carrier": "heat"}},
        "seasons": {"winter": {"heating": {"load": [9, 7]}}, "summer": {"heating": {"load": 1}}},
    }
    seasons = {"winter": {"weight": 100}, "summer": {"weight": 265}}
    solved = solve(case_table({"site": hub}, 2, seasons=seasons))
    assert solved.agreement.cost == pytest.approx(100 * 32 + 265 * 4)


def test_the_limit_on_energy_not_served_holds_for_the_expectation():
    # Shedding is free of charge, and the limit allows 10 % of the expected 28 kWh.
    table = engine_site("two-stage")
    site = table["hubs"]["site"]
    site["devices"]["power"]["shed_cost"], site["unserved_limit"] = 0, 0.1
    assert solve(table).agreement.cost == pytest.approx(0.9 * 56)
    site["devices"]["grid"]["buy_limit"] = site["devices"]["gas"]["buy_limit"] = 40
    with pytest.raises(InfeasibleError):
        solve(table)


def plan_of(schedule):
    periods = [{name: d.decisions for name, d in p.devices.items()} for p in schedule.periods]
    return Plan(np.zeros((0, 2)), tuple(periods))


def test_the_checker_refuses_commitments_that_foresee_the_scenario():
    foreseen = solve(engine_site("independent")).together["site"]
    case = load_case(engine_site("two-stage"))
    plan = replace(plan_of(foreseen), trades=np.zeros((0, 1)))
    with pytest.raises(VerificationError, match="engine differs from the first scenario in on"):
        verify("site", case.hubs["site"], case.public, plan, foreseen.cost)


def test_the_checker_refuses_too_much_shedding():
    table = engine_site("independent")
    table["hubs"]["site"]["devices"]["power"]["shed_cost"] = 0
    dark = solve(table).together["site"]
    table["hubs"]["site"]["unserved_limit"] = 0.99
    case = load_case(table)
    with pytest.raises(VerificationError, match=r"sheds more than 99\.00% of its electricity"):
        verify("site", case.hubs["site"], case.public, plan_of(dark), dark.cost)


def test_the_worth_of_information_and_of_planning_for_scenarios():
    # For the mean load the buyer orders 35 kW: 35 + 0.25 x 45 x 3 = 68.75.
    found = assess(neighbours("independent"), workers=1)
    assert found.perfect_information == pytest.approx(35)
    assert found.value_of_perfect_information == pytest.approx(30)
    assert found.value_of_stochastic_solution == pytest.approx(3.75)
    assert found.fresh == {}


def test_the_mean_value_plan_keeps_its_commitments_and_may_fail():
    # The mean load of 28 kW leaves the engine off, and then the grid cannot meet the peak.
    table = engine_site("two-stage")
    table["hubs"]["site"]["devices"]["grid"]["buy_limit"] = 50
    found = assess(table, workers=1)
    assert (found.two_stage, found.mean_value_plan) == (pytest.approx(68), np.inf)


def test_fresh_scenarios_come_from_the_distribution():
    # The load is uniform on [0, 100] and the plan orders 50: 50 + 3 x 12.5. Its worst 5 % lack
    # 47.5 kW. With 40 kW from the grid at most, it fails above 90 kW.
    table = neighbours("two-stage")
    uniform = {"distribution": "beta", "mean": 50, "deviation": 100 / 12**0.5, "high": 100}
    table["uncertainty"] = {"factors": {"load": uniform}, "count": 1}
    buyer = table["hubs"]["buyer"]
    buyer["scenarios"] = {}
    buyer["uncertain"] = {"power": {"load": {"factor": "load", "effect": "replace"}}}
    tried = assess(table, fresh=40, workers=1).fresh["mean_value_plan"]
    assert (tried.scenarios, tried.infeasible) == (40, 0)
    assert (tried.cost, tried.tail_cost) == pytest.approx((87.5, 192.5), rel=0.02)
    assert tried.standard_error == pytest.approx(
        3 * (2500 / 6 - 12.5**2) ** 0.5 / 40**0.5, rel=0.03
    )
    buyer["devices"]["grid"]["buy_limit"] = 40
    assert assess(table, fresh=20, workers=1).fresh["two_stage"].infeasible == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(3))
def test_foresight_is_never_dearer_and_planning_on_means_never_cheaper(seed):
    table = neighbours("two-stage")
    factors = {"price": {"distribution": "lognormal", "deviation": 0.6}}
    table["uncertainty"] = {"factors": factors, "count": 3, "draws": 50, "seed": seed}
    table["time"]["steps"], table["seasons"] = 3, {"a": {"weight": 2}, "b": {"weight": 5}}
    for hub in table["hubs"].values():
        hub["devices"] = engine_site("")["hubs"]["site"]["devices"] | hub["devices"]
        hub["scenarios"], hub["factors"] = (
            {},
            {"error": {"distribution": "normal", "deviation": 0.5}},
        )
        hub["uncertain"] = {"grid": {"buy_price": "price"}, "power": {"load": "error"}}
    found = assess(table, fresh=0, gap=0)
    assert found.perfect_information < found.two_stage <= found.mean_value_plan + 1e-6
