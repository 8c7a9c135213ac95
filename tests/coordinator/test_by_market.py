"""Planning one market at a time gives what one model of all markets gives."""

import pytest

from hubpact_agents.agent import Agent
from hubpact_core.errors import InfeasibleError
from hubpact_core.hubs.load import load_case
from hubpact_planner.community import Community
from hubpact_settlement.settle import SettleOptions
from support.kit import case_table, demand, solve, supply


def community(mode, tied=()):
    """A limit on shedding that never binds is enough to tie a hub's markets together."""
    engine = {"kind": "converter", "input": "gas", "outputs": {"electricity": 1}, "capacity": 60}
    hubs = {}
    for name, price, load in [("a", 2, 10), ("b", 3, 30), ("c", 4, 20)]:
        devices = {
            "grid": supply("electricity", [price, price + 1]),
            "gas": supply("gas", 1, emissions={"co2": 0.2}),
            "power": demand("electricity", load),
        }
        hubs[name] = {
            "trade": {"electricity": {"limit": 25}},
            "devices": devices | ({"engine": engine | {"start_cost": 30}} if name == "a" else {}),
            "seasons": {"winter": {"power": {"load": [load, 2 * load]}}},
            "scenarios": {"busy": {"power": {"load": 3 * load}}},
        } | ({"unserved_limit": 1} if name in tied else {})
    return case_table(
        hubs,
        2,
        exchange={"electricity": {}},
        seasons={"winter": {"weight": 3}, "summer": {"weight": 5}},
        uncertainty={"mode": mode, "scenarios": {"quiet": 0.7, "busy": 0.3}},
    )


@pytest.mark.parametrize("mode", ["independent", "two-stage"])
@pytest.mark.parametrize(("method", "tied"), [("admm", ""), ("admm", "b"), ("central", "")])
def test_plans_and_bills_are_those_of_the_whole_model(mode, method, tied):
    whole = solve(community(mode, "abc"), "central", SettleOptions())
    apart = solve(community(mode, tied), method, SettleOptions())
    assert apart.agreement.cost == pytest.approx(whole.agreement.cost, rel=1e-3)
    assert apart.agreement.lower_bound <= whole.agreement.cost * (1 + 1e-9)
    for hub, schedule in apart.together.items():
        assert schedule.cost == pytest.approx(apart.agreement.together[hub].cost)
        assert sum(schedule.costs.values()) == pytest.approx(schedule.cost)
        named = [[(p.name, p.weight) for p in s.periods] for s in (schedule, whole.together[hub])]
        assert named[0] == [(name, pytest.approx(weight)) for name, weight in named[1]]
        assert apart.alone[hub].cost == pytest.approx(whole.alone[hub].cost)
        bills = [float(each.settlement.bills[hub]) for each in (apart, whole)]
        assert bills[0] == pytest.approx(bills[1], abs=1e-3 * whole.agreement.cost)


def test_the_model_of_all_markets_is_never_built():
    seen = []
    group = Community(load_case(community("independent")), watch=seen.append)
    agreement = group.solve(SettleOptions()).agreement
    assert not any("model" in vars(agent) for agent in group.agents.values())
    assert seen[-1].round == agreement.rounds == len(seen) - 1
    assert seen[-1].best_cost == pytest.approx(agreement.cost)


def test_risk_ties_the_scenarios_of_a_season_but_not_the_seasons():
    table = community("two-stage")
    table["uncertainty"]["risk"] = {"weight": 0.5}
    case = load_case(table)
    assert len(Agent("a", case.hubs["a"], case.public).markets) == 2
    tied = table | {"hubs": community("two-stage", "abc")["hubs"]}
    costs = [solve(each, "central").together["b"].lump_sums for each in (table, tied)]
    assert costs[0] == pytest.approx(costs[1])


def test_a_market_without_a_plan_is_named():
    table = community("independent")
    table["hubs"]["b"]["devices"]["grid"]["buy_limit"] = 60
    with pytest.raises(InfeasibleError, match="winter/busy"):
        solve(table)
