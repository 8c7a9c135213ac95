"""A hub works out its own bill again from the numbers in its statement."""

from decimal import Decimal

import numpy as np
import pytest

from hubpact_settlement.options import RULES, SettleOptions
from hubpact_settlement.savings import Savings, against_lives_alone
from hubpact_settlement.settle import settle
from hubpact_settlement.workings import Workings
from support.games import market


def days(rule, hubs, count, scale=1.0, drift=0.0, **options):
    """Each day's settlement and workings. The lives alone stray from the games by `drift`."""
    totals, random = Savings(), np.random.default_rng(hubs)
    for seed in range(count):
        outcome, valuer = market(hubs, seed, scale)
        game = settle(outcome, valuer, SettleOptions(rule=rule, **options))
        lives = {h: c + drift * scale * random.normal() for h, c in outcome.alone_cost.items()}
        before, (paid, totals) = totals, against_lives_alone(game, lives, totals)
        workings = Workings.of(paid, outcome, before, totals)
        yield paid, workings and Workings.model_validate_json(workings.model_dump_json())


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("hubs", "scale", "drift"), [(1, 1, 5), (3, 1, 0), (3, 1e-6, 300), (4, 1e6, 30), (6, 1, 30)]
)
def test_a_true_bill_passes_and_one_that_is_a_little_off_fails(rule, hubs, scale, drift):
    earlier = None
    for paid, workings in days(rule, hubs, 3, scale, drift):
        for hub in ("h0", f"h{hubs - 1}"):
            alone, _, bill, _ = paid.amounts(hub)
            assert workings.fault(rule, hub, alone, bill) is None
        assert "the bill" in workings.fault(rule, hub, alone, bill + Decimal(0.05 * scale))
        assert earlier is None or (workings.follows(earlier) and not earlier.follows(workings))
        earlier = workings


def test_bills_of_another_rule_do_not_pass_under_the_agreed_name():
    ((paid, workings),) = days("nucleolus", 3, 1)
    alone, _, bill, _ = paid.amounts("h0")
    assert "a saving in the day's game" in workings.fault("shapley", "h0", alone, bill)


def test_sampled_bills_have_no_workings():
    ((paid, workings),) = days("shapley", 8, 1, method="sampled", max_coalitions=40)
    assert (paid.method, workings) == ("sampled", None)
