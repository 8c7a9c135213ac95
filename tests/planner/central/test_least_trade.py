"""Among equally cheap plans, the central method takes the one with the least trade."""

import numpy as np
import pytest
from pytest import approx

from support import DATA
from support.feeders import line_feeder, on_feeder, site
from support.kit import case_table, demand, solve, supply

STREET = DATA / "faults" / "street" / "case.toml"


def homes(limit=50, exchange=None, **load):
    """Three homes on one tariff. Only the 6 kW of sun that `a` has to spare are worth trading."""
    hubs = {
        name: {
            "trade": {"power": {"limit": limit}},
            "devices": {"grid": supply("power", [0.2, 0.3]), "load": demand("power", kw, **load)},
        }
        for name, kw in {"a": 2, "b": [3, 10], "c": [4, 0]}.items()
    }
    hubs["a"]["devices"]["sun"] = {"kind": "renewable", "carrier": "power", "available": [0, 8]}
    return case_table(hubs, 2, exchange={"power": exchange or {}})


def links(**keys):
    return {"links": [{"from": a, "to": b, "capacity": 40, **keys} for a, b in ("ac", "cb", "ab")]}


@pytest.mark.parametrize(
    "table",
    [
        homes(),
        homes(limit=1e9, shed_cost=1e9),
        homes(exchange=links()),
        homes(exchange=links(reactance=1)),
    ],
    ids=["pool", "huge limits and penalties", "links", "power flow"],
)
def test_nothing_is_passed_on_at_no_gain(table):
    agreement = solve(table, "central").agreement
    assert agreement.cost == approx(9 * 0.2 + 4 * 0.3)
    assert agreement.trades[:, 0] == approx(np.array([[0, 6], [0, -6], [0, 0]]), abs=1e-9)


def test_a_gain_of_a_ten_thousandth_of_the_price_is_still_traded():
    table = homes()
    table["hubs"]["c"]["devices"]["grid"]["buy_price"] = [0.2 - 2e-5, 0.3]
    assert solve(table, "central").agreement.trades[:, 0, 0] == approx([-2, -3, 5])


@pytest.mark.parametrize("penalty", [5, 1e9])
def test_no_hub_sheds_its_own_load_to_serve_an_equal_one(penalty):
    table = homes(shed_cost=penalty)
    for hub in table["hubs"].values():
        hub["devices"]["grid"]["buy_limit"] = [1, 10]
    agreement = solve(table, "central").agreement
    assert agreement.cost == approx(6 * penalty + 3 * 0.2 + 4 * 0.3, rel=1e-12)
    assert agreement.trades[:, 0] == approx(np.array([[0, 6], [0, -6], [0, 0]]), abs=1e-9)


def test_one_trade_serves_all_scenarios():
    table = homes() | {"uncertainty": {"mode": "two-stage", "scenarios": {"low": 0.5, "high": 0.5}}}
    table["hubs"]["b"]["scenarios"] = {"high": {"load": {"load": [5, 12]}}}
    agreement = solve(table, "central").agreement
    assert agreement.cost == approx(10 * 0.2 + 5 * 0.3)
    assert agreement.trades[:, 0] == approx(np.array([[0, 6], [0, -6], [0, 0]]), abs=1e-9)


def test_a_unit_that_must_run_at_its_minimum_exports_only_what_it_must():
    # At noon `b` lacks 1 kW. The unit makes it at the grid's price, but runs at 3 kW or more.
    table = homes()
    unit = {"kind": "converter", "input": "gas", "outputs": {"power": 0.5}}
    table["hubs"]["c"]["devices"] |= {
        "gas": supply("gas", [9, 0.15]),
        "unit": unit | {"capacity": 20, "min_output": 3},
    }
    for name in "abc":
        table["hubs"][name]["devices"]["grid"]["buy_limit"] = [50, 3 * (name == "b")]
    agreement = solve(table, "central").agreement
    assert agreement.cost == approx(9 * 0.2 + 4 * 0.3)
    assert agreement.trades[:, 0, 1] == approx([6, -9, 3])


def test_on_a_feeder_that_binds_only_what_gains_is_traded(tmp_path):
    # Behind one ohm, `far` may feed in 52.5 kW. The two others pay the same for the rest.
    hubs = {"far": site(0, own=2), "near": site([100, 20]), "next": site([30, 0])}
    table = on_feeder(line_feeder(tmp_path, 1), hubs, [2, 1, 1], steps=2)
    trades = solve(table, "central").agreement.trades[:, 0]
    assert trades.clip(min=0) == approx(np.array([[52.5, 20], [0, 0], [0, 0]]), abs=0.1)


def test_on_the_street_no_home_buys_at_night_to_pass_it_on():
    agreement = solve(STREET, "central").agreement
    assert agreement.cost == approx(86.3474, abs=1e-4)
    assert not np.abs(agreement.trades[..., :5]).round(9).any()
