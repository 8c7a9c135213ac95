"""How closely the checker holds a plan to the cost that the solver gave."""

import pytest

from hubpact_core.checker.verify import verify
from hubpact_core.errors import VerificationError
from hubpact_core.hubs.load import load_case
from hubpact_core.model.hub import build_hub
from hubpact_core.schedule import Plan
from support.kit import case_table, demand, solve, supply


@pytest.mark.parametrize(
    "devices",
    [
        {"grid": supply("power", 3), "load": demand("power", 20)},
        {"load": demand("power", 20, shed_cost=1e3)},
        {"load": demand("power", 20, shed_cost=1e9)},
        {"diesel": supply("power", 1e9), "load": demand("power", 20)},
    ],
    ids=["a tariff", "a penalty", "a huge penalty", "a supply that must never be used"],
)
def test_a_hub_that_others_serve_is_excused_rounding_and_no_more(devices):
    hubs = {"cheap": {"grid": supply("power", 1)}, "served": devices}
    trade = {"power": {"limit": 1e9}}
    tables = {name: {"devices": each, "trade": trade} for name, each in hubs.items()}
    table = case_table(tables, exchange={"power": {}})
    case, schedule = load_case(table), solve(table, "central").together["served"]
    decisions = {name: each.decisions for name, each in schedule.periods[0].devices.items()}
    given = "served", case.hubs["served"], case.public, Plan(schedule.trades, (decisions,))
    kw_cost = build_hub(case.hubs["served"], case.public).program.typical_cost
    assert verify(*given, 1e-8, kw_cost).cost == 0
    with pytest.raises(VerificationError, match="that the solver gave"):
        verify(*given, 1e-3, kw_cost)
