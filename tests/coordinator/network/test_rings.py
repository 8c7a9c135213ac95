"""Lossy links side by side, and in rings, where getting rid of energy pays."""

import tomllib

import pytest
from pytest import approx

from hubpact.report.answers import remarks
from hubpact.result.summary import summary_of
from support import DATA
from support.kit import solve

CASE = DATA / "faults" / "parallel-links.toml"
BOTH_METHODS = pytest.mark.parametrize("method", ["central", "admm"])


def linked(*links, price=-0.1):
    """Hub a is paid to buy, and b needs 9 kW. A link is its two ends and its efficiency."""
    table = tomllib.loads(CASE.read_text())
    table["hubs"]["a"]["devices"]["grid"]["buy_price"] = price
    table["exchange"]["electricity"] = {
        "nodes": ["c"],
        "links": [
            {"from": ends[0], "to": ends[1], "capacity": 100, "efficiency": efficiency}
            for ends, efficiency in links
        ],
    }
    return table


@BOTH_METHODS
@pytest.mark.parametrize(
    "case", [CASE, linked(("ab", 0.9), ("ba", 0.9)), linked(("ab", 0.9), ("ba", 0.9), ("ab", 0.9))]
)
def test_parallel_links_run_one_way(case, method):
    solved = solve(case, method)
    assert solved.agreement.cost == approx(-1, rel=1e-3)
    assert solved.agreement.lower_bound <= -1 + 1e-6
    assert "rings" not in summary_of(solved)


@BOTH_METHODS
@pytest.mark.parametrize("links", [1, 2])
def test_a_capacity_that_is_never_reached_changes_no_plan(links, method):
    table = linked(*[("ab", 0.9)] * links)
    for link in table["exchange"]["electricity"]["links"]:
        link["capacity"] = 1e9
    agreement = solve(table, method).agreement
    assert agreement.cost == approx(-1, rel=1e-3)
    # A search that does not branch on the link proves only -10, for burning all 100 kW.
    assert -2 < agreement.lower_bound <= -1 + 1e-6


@BOTH_METHODS
def test_a_lossless_link_does_not_bring_back_what_a_lossy_one_sent(method):
    solved = solve(linked(("ab", 0.9), ("ba", 1)), method)
    assert solved.agreement.cost == approx(-1, rel=1e-3)
    # The plan still prefers the link that loses 1 kW, and says so.
    (ring,) = summary_of(solved)["rings"]
    assert (ring["links"], ring["wasted_kwh"]) == ([0, 1], approx(1, abs=0.01))


@BOTH_METHODS
def test_a_ring_that_burns_energy_is_named(method, caplog):
    solved = solve(linked(("ab", 0.9), ("bc", 0.9), ("ca", 0.9)), method)
    summary = summary_of(solved)
    (ring,) = summary["rings"]
    assert ring["nodes"] == ["a", "b", "c"]
    # All that a buys beyond the 10 kW that the direct link needs is burnt.
    assert ring["wasted_kwh"] == approx(-10 * solved.agreement.cost - 10, abs=0.01)
    assert "ring of links 0, 1, 2 through a, b, c" in caplog.text
    assert ring["warning"] in remarks(summary)


@BOTH_METHODS
def test_a_ring_is_not_named_where_losses_cost_money(method):
    solved = solve(linked(("ab", 0.9), ("bc", 0.9), ("ca", 0.9), price=0.1), method)
    assert solved.agreement.cost == approx(1, rel=1e-3)
    assert "rings" not in summary_of(solved)
