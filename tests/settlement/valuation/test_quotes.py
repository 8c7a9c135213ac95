"""Quotes at the coalitions' prices: from the hubs, over the wire, and into the sampled bills."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from hubpact_coordinator.service.session import Session
from hubpact_core.coalition import QuotedValue
from hubpact_core.hubs.load import load_case
from hubpact_core.protocol import calls as p
from hubpact_planner.community import Community
from hubpact_settlement import service
from hubpact_settlement.rules.coalitions import membership
from hubpact_settlement.rules.shapley import shapley
from hubpact_settlement.settle import SettleOptions, settle
from hubpact_settlement.valuation import surrogate
from hubpact_settlement.valuation.surrogate import Surrogate
from support.games import QuotingMarketValuer, market
from support.kit import case_table, demand, supply
from support.rig import Deployment, crash_once


def bills(result):
    return np.array([float(bill) for bill in result.bills.values()])


def quoting_market(hubs, seed, **keys):
    outcome, valuer = market(hubs, seed, **keys)
    return outcome, QuotingMarketValuer(valuer.loads, valuer.scale)


def ladder(hubs, step_hours=1, **exchange):
    """Hub i buys at i + 1 and needs 2 kW. The cheapest member of a coalition serves the others."""
    tables = {
        f"h{i}": {
            "trade": {"power": {"limit": 50}},
            "devices": {"grid": supply("power", i + 1), "load": demand("power", 2)},
        }
        for i in range(hubs)
    }
    table = case_table(tables, exchange={"power": exchange})
    table["time"]["step_hours"] = step_hours
    return table


def quoted(table, method, coalitions):
    coordinator = Community(load_case(table), method).coordinator
    return coordinator.value(coalitions, coordinator.negotiate(), quoted=True)


@pytest.mark.parametrize("method", ["admm", "central"])
def test_all_hubs_quote_at_the_price_of_a_coalition(method):
    (value,) = quoted(ladder(4, step_hours=0.5), method, [("h1", "h2")])
    # At h1's price of 2, h0 buys its own 2 kW at 1 and earns 1 on each of 50 kW more.
    assert value.cost == approx(4)
    assert value.quotes == approx({"h0": -24, "h1": 2, "h2": 2, "h3": 2}, rel=0.01)


def test_quotes_from_the_walk_bound_every_coalition_and_are_tight_for_their_own():
    values = quoted(ladder(6), "central", list(combinations([f"h{i}" for i in range(6)], 3)))
    bounds = np.array([[sum(q.quotes[hub] for hub in v.members) for q in values] for v in values])
    costs = [value.cost for value in values]
    assert bounds.diagonal() == approx(costs)
    assert bounds.max(axis=1) == approx(costs)


def test_among_many_hubs_only_the_largest_coalitions_are_quoted():
    values = quoted(ladder(30), "central", [("h0", "h1"), ("h2", "h3", "h4"), ("h5",)])
    assert [isinstance(value, QuotedValue) for value in values] == [False, True, False]


def test_links_have_no_quotes():
    links = [{"from": "h0", "to": f"h{i}", "capacity": 5} for i in (1, 2)]
    (value,) = quoted(ladder(3, links=links), "admm", [("h1", "h2")])
    assert not isinstance(value, QuotedValue)


def test_orders_round_a_circle_estimate_the_shapley_values(monkeypatch):
    random = np.random.default_rng(0)
    quotes = random.normal(size=(20, 9))
    exact = shapley((membership(9) @ quotes.T).max(axis=1))
    game = Surrogate(dict(enumerate(quotes)))
    assert game.shapley(random)[0] == approx(exact)
    monkeypatch.setattr(surrogate, "_ENUMERATED_HUBS", 0)
    shares, errors = game.shapley(random)
    assert shares.sum() == approx(exact.sum())
    assert (np.abs(shares - exact) < 4 * errors).all() and errors.max() < 0.02


def test_a_game_with_few_prices_is_known_from_a_small_sample_with_quotes():
    options = SettleOptions(method="sampled", max_coalitions=80, target_error=0)
    exact = bills(settle(*market(10, 0, hours=3)))
    plain, aided = (
        np.abs(bills(settle(*game(10, 0, hours=3), options)) - exact).max()
        for game in (market, quoting_market)
    )
    assert aided < plain / 5


@pytest.mark.slow
def test_the_intervals_hold_where_quotes_leave_much_over():
    covered = []
    for seed in range(8):
        options = SettleOptions(method="sampled", max_coalitions=204, seed=seed, target_error=0)
        exact, result = bills(settle(*market(10, seed))), settle(*quoting_market(10, seed), options)
        low, high = np.array(list(result.intervals.values())).T
        covered += list((low <= exact) & (exact <= high))
        assert sum(result.transfers.values()) == 0 and result.error < 0.06
    assert np.mean(covered) >= 0.95


def test_a_run_without_price_bounds_and_incomplete_quotes_still_settle(monkeypatch):
    outcome, valuer = quoting_market(8, 0)
    exact, whole = bills(settle(outcome, valuer)), valuer.quotes
    monkeypatch.setattr(valuer, "quotes", lambda c: whole(c) if len(c) % 2 else {"h0": 1.0})
    options = SettleOptions(method="sampled", max_coalitions=120, target_error=0)
    result = settle(replace(outcome, price_bound={}), valuer, options)
    mean_saving = (sum(outcome.alone_cost.values()) - outcome.cost) / 8
    assert np.abs(bills(result) - exact).max() < 0.05 * mean_saving


def deployed_bills(folder):
    deployment = Deployment(folder, ladder(7))
    started = [deployment.start(f"hub-h{i}") for i in range(7)]
    started.append(deployment.start("settlement", settle_method="sampled", max_coalitions=40))
    for each in [deployment.start("coordinator"), *started]:
        each.result(120)
    return deployment.read("settlement", "settlement.json")["bills"]


@pytest.mark.slow
def test_quotes_cross_the_wire_survive_a_crash_and_may_be_missing(tmp_path, monkeypatch):
    monkeypatch.setattr("hubpact_core.protocol.link.HELLO_SECONDS", 0.1)
    options = SettleOptions(method="sampled", max_coalitions=40)
    here = Community(load_case(ladder(7))).solve(options).settlement

    def has_values(_, batch):
        return isinstance(batch, p.Quoted) and all(batch.quotes)

    armed = crash_once(monkeypatch, service._RemoteValuer, "_learn", has_values, after=True)
    aided = deployed_bills(tmp_path / "quoted")
    assert not armed
    assert list(map(float, aided.values())) == approx(bills(here))

    value = Session.value
    monkeypatch.setattr(Session, "value", lambda *given: value(*given[:3]))
    plain = deployed_bills(tmp_path / "plain")
    assert plain != aided
    assert sum(map(float, plain.values())) == approx(14)
