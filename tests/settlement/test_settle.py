import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_settlement.settle import RULES, Settlement, SettleOptions, choose_method, settle
from support.games import TableValuer, market, outcome_of

# Savings: ab 6, ac 3, bc 0, abc 6. By hand, Shapley gives a 3.5, b 2 and c 0.5 of the saving.
COSTS = {"a": 10, "b": 20, "c": 30, "ab": 24, "ac": 37, "bc": 50, "abc": 54}


def settled(costs=COSTS, gap=0.0, **options):
    valuer = TableValuer(costs, gap)
    return settle(outcome_of(valuer), valuer, SettleOptions(**options))


def floats(amounts):
    return [float(amount) for amount in amounts.values()]


@pytest.mark.parametrize(
    ("rule", "bills"),
    [
        ("shapley", [6.5, 18, 29.5]),
        ("nucleolus", [5.5, 18.5, 30]),
        ("least-core", [6.25, 17.75, 30]),
        ("nash", [8, 18, 28]),
        ("proportional", [9, 18, 27]),
    ],
)
def test_rules_give_the_bills_worked_by_hand(rule, bills):
    assert floats(settled(rule=rule).bills) == pytest.approx(bills, abs=1e-6)


def test_the_verdict_names_who_would_leave():
    core = settled().core
    assert core.stable is False
    assert [(b.members, b.gain) for b in core.blocking] == [(("a", "b"), pytest.approx(0.5))]
    assert settled(rule="nucleolus").core.stable is True


def test_clearing_prices_share_the_congestion_rent_and_stop_at_alone():
    valuer = TableValuer(COSTS)
    outcome = replace(
        outcome_of(valuer),
        operating_cost={"a": 20, "b": 14, "c": 20},
        trade_revenue={"a": 14, "b": -5, "c": -12},
    )
    result = settle(outcome, valuer, SettleOptions(rule="clearing-prices"))
    # 6, 19, 32 less a rent of 1 each; c stops at 30 and the others bear the 1 that is left.
    assert floats(result.bills) == pytest.approx([5.5, 18.5, 30])
    assert result.notes[0].endswith(": c.")


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 1e9, 1e25])
@pytest.mark.parametrize("rule", RULES)
def test_money_is_exact_at_any_scale(rule, scale):
    outcome, valuer = market(5, seed=1, scale=scale)
    result = settle(outcome, valuer, SettleOptions(rule=rule))
    assert sum(int(f"{t:f}".replace(".", "")) for t in result.transfers.values()) == 0
    assert all(float(result.bills[hub]) <= outcome.alone_cost[hub] for hub in outcome.hubs)
    unscaled = settle(*market(5, seed=1), SettleOptions(rule=rule))
    assert np.array(floats(result.bills)) / scale == pytest.approx(floats(unscaled.bills), abs=1e-4)
    assert Settlement.from_json(result.to_json()) == result


def test_a_poor_or_missing_plan_is_replaced_by_a_split():
    costs = dict.fromkeys("abcd", 10) | dict.fromkeys(["ac", "ad", "bc", "bd"], 25)
    costs |= {"ab": 15, "cd": math.inf, "abc": 29, "abd": math.inf, "acd": 28, "bcd": 31}
    result = settled(costs | {"abcd": 33})
    table = {"".join(value.members): value for value in result.coalitions}
    assert [table[key].cost for key in ("ac", "cd", "abc", "abd")] == [20, 20, 25, 25]
    assert table["abc"].emissions == {"co2": 50}


def test_bills_add_up_to_the_written_plan_though_a_split_is_cheaper():
    result = settled(COSTS | {"ac": 40, "abc": 57})
    assert floats(result.bills) == pytest.approx([8.5, 18.5, 30])
    assert result.coalitions[-1].cost == 57
    assert result.core.blocking[0].gain == pytest.approx(3)


def test_a_joint_plan_dearer_than_alone_is_said_so():
    result = settled({"a": 1, "b": 2, "ab": 4})
    assert floats(result.bills) == [1.5, 2.5]
    assert "more than going alone" in result.notes[0]


def test_error_bars_hold_the_true_value_whatever_the_gaps_hide():
    costs = COSTS | {"bc": 48, "abc": 51}
    result = settled(costs, gap=0.6)
    random = np.random.default_rng(0)
    for _ in range(20):
        truth = settled({key: cost - 0.6 * random.integers(2) for key, cost in costs.items()})
        for hub, (low, high) in result.intervals.items():
            assert low - 1e-5 <= truth.bills[hub] <= high + 1e-5
    assert result.intervals["a"] == pytest.approx((6.5 - 1 / 3 - 0.6, 6.5 - 1 / 3 + 0.4))
    assert settled().error == pytest.approx(0, abs=1e-12)


def test_emissions_are_shared_by_shapley_under_any_rule():
    shares = settled(rule="nash").emission_shares
    assert [shares[hub]["co2"] for hub in "abc"] == pytest.approx([13, 36, 59])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("cost", [0, -3.25])
def test_one_hub_pays_its_own_cost(rule, cost):
    result = settled({"a": cost}, rule=rule)
    assert (result.bills, result.transfers) == ({"a": Decimal(cost)}, {"a": 0})
    assert result.core.stable is True


def test_unknown_bounds_survive_json():
    result = settled(gap=math.inf)
    assert result.intervals == {} and result.core.gain_bound is None
    assert Settlement.from_json(result.to_json()) == result


def test_a_hub_with_no_plan_alone_is_told_what_to_add():
    valuer = TableValuer(COSTS)
    outcome = replace(outcome_of(valuer), alone_cost={"a": 10, "b": None, "c": 30})
    with pytest.raises(InfeasibleError, match=r"b cannot .*shed_cost"):
        settle(outcome, valuer)


def test_a_price_rule_without_prices_is_refused():
    with pytest.raises(HubpactError, match="needs prices"):
        settled(rule="price-core")


def test_the_price_core_bound_holds_for_coalitions_never_valued():
    outcome, valuer = market(9, seed=3)
    outcome = replace(outcome, price_bound={h: b - 1 for h, b in outcome.price_bound.items()})
    result = settle(outcome, valuer, SettleOptions(rule="price-core"))
    assert valuer.asked == [] and result.core.stable is None
    assert result.core.gain_bound == pytest.approx(9)
    full = settle(outcome, valuer, SettleOptions(rule="price-core", method="exact"))
    assert full.bills == result.bills
    assert full.core.gain_bound <= result.core.gain_bound


def test_twelve_hubs_exactly_with_each_coalition_asked_once_in_a_gentle_order():
    outcome, valuer = market(12, seed=2)
    seen = []
    result = settle(outcome, valuer, SettleOptions(method="exact"), seen.append)
    assert len(result.coalitions) == 4095
    assert len(valuer.asked) == len(set(valuer.asked)) == 4095 - 13
    moves = [len(set(a) ^ set(b)) for a, b in zip(valuer.asked, valuer.asked[1:], strict=False)]
    assert np.mean(moves) < 1.01
    assert (seen[-1].done, seen[-1].total, seen[-1].seconds_left) == (4095, 4095, 0)


def test_the_method_follows_the_size():
    assert [choose_method(n, SettleOptions())[0] for n in (3, 10, 30, 2000)] == [
        *["exact"] * 2,
        *["sampled"] * 2,
    ]
    for hubs, options in [(16, {"rule": "nucleolus"}), (30, {"method": "exact"})]:
        with pytest.raises(InputError, match="price-core"):
            choose_method(hubs, SettleOptions(**options))


def test_bad_options_are_listed_together():
    with pytest.raises(InputError) as caught:
        SettleOptions(rule="fair", budget=math.nan, confidence=95)
    assert len(caught.value.problems) == 3
