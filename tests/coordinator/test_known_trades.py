"""A negotiation that is cut short falls back on trades that are known to match."""

import numpy as np
import pytest
from pytest import approx

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.hubs.load import load_case
from hubpact_planner.community import Community
from support.kit import case_table, demand, supply


def street():
    hubs = {
        "cheap": {"grid": supply("power", 1, buy_limit=15)},
        "dear": {"grid": supply("power", 3), "load": demand("power", 20)},
    }
    trade = {"power": {"limit": 100}}
    tables = {name: {"devices": devices, "trade": trade} for name, devices in hubs.items()}
    return case_table(tables, exchange={"power": {}})


@pytest.mark.parametrize(
    ("exports", "cost"),
    [((10, -10), 10 + 30), ((0, -20), 60), ((20, -20), 60)],
    ids=["taken", "they do not match", "a hub cannot deliver"],
)
def test_known_trades_are_taken_only_if_they_are_a_plan(exports, cost):
    known = np.array(exports, dtype=float).reshape(2, 1, 1)
    options = SearchOptions(time_limit=1e-9, known_trades=known)
    agreement = Community(load_case(street()), "admm", options).coordinator.negotiate()
    assert agreement.cost == approx(cost)
