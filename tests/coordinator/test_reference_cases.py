"""The negotiation against optima from an independent model."""

import json
import tomllib

import pytest
from pytest import approx

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.hubs.load import load_case
from hubpact_planner.community import Community
from hubpact_settlement.options import SettleOptions

pytestmark = [pytest.mark.outside, pytest.mark.slow]

SETTLED = ["three", "three-commit", "three-negative", "three-quarter-hours", "three-megawatts"]
SETTLED += ["four-links", "baltimore", "baltimore-may"]


@pytest.mark.parametrize("name", [*SETTLED, "ten", "ten-commit", "thirty-commit"])
def test_cost_bound_rounds_and_bills(shared, name):
    expected = json.loads((shared / "cases/expected.json").read_text())[name]
    community = Community(load_case(shared / f"cases/{name}.toml"))
    solved = community.solve(SettleOptions() if name in SETTLED else None)
    agreement, optimum = solved.agreement, expected["cost"]
    saving = sum(expected["alone_cost"].values()) - optimum

    alone = {hub: account.cost for hub, account in agreement.alone.items()}
    assert alone == approx(expected["alone_cost"], rel=1e-4)
    assert agreement.cost >= expected["cost_lower_bound"] * (1 - 1e-6)
    assert agreement.cost <= optimum + min(1e-3 * optimum, 0.05 * saving)
    assert 0.995 * agreement.cost <= agreement.lower_bound <= optimum * (1 + 1e-7)
    assert agreement.rounds <= 400
    if solved.settlement:
        bills = {hub: float(bill) for hub, bill in solved.settlement.bills.items()}
        share = 0.1 if name == "baltimore-may" else 0.03
        assert bills == approx(expected["shapley_bill"], abs=share * saving)


@pytest.mark.parametrize("month", range(1, 13))
@pytest.mark.parametrize("day", [1, 15])
def test_every_season_gives_a_verified_plan_that_saves(shared, month, day):
    table = tomllib.loads((shared / "cases/baltimore.toml").read_text())
    table["time"]["start"] = f"2017-{month:02}-{day:02}T00:00"
    for hub in table["hubs"].values():
        hub["file"] = str(shared / "cases" / hub["file"])
    solved = Community(load_case(table), search=SearchOptions(gap=0.008)).solve()
    assert solved.agreement.gap <= 0.008
    assert sum(hub.cost for hub in solved.together.values()) == approx(solved.agreement.cost)
    assert solved.agreement.cost < sum(hub.cost for hub in solved.alone.values())
