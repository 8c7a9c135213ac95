"""However a community is written down, its result is the same and its bounds are true.

`HUBPACT_SEEDS=200 pytest tests/hubpact/scale/test_properties.py` makes a long campaign of these.
"""

import os
from functools import cache

import pytest
from pytest import approx

import hubpact
from support.generated import Wording, community
from support.oracle import plain_optimum, program_of

SEEDS = [2 + each for each in range(int(os.environ.get("HUBPACT_SEEDS", 2)))]
PLAIN = Wording()
HUGE = Wording(slack=1e6, penalty=1e6)
WORDINGS = {
    "watts and thousands": Wording(power=1e3, money=1e-3),
    "megawatts and cents": Wording(power=1e-3, money=100),
    "unused devices": Wording(unused=True),
    "slack limits": Wording(slack=1e6),
    "unpaid penalties": Wording(penalty=1e6),
    "names and order": Wording(renamed=True),
    "all at once": Wording(1e-2, 10, 1e6, 1e7, unused=True, renamed=True),
}
seeded = pytest.mark.parametrize("seed", SEEDS)


@cache
def optimum(seed, candidates=False):
    """By HiGHS on the plain wording, with none of our solver's short cuts."""
    return plain_optimum(program_of(community(seed, candidates=candidates)))


@cache
def central(seed, wording):
    return hubpact.run(community(seed, wording), method="central")


def bills(result, wording):
    names = [wording.name(number) for number in range(len(result.hubs))]
    return (result.hubs["bill"][names] / wording.money).tolist()


def noise(seed):
    """A millionth of the money that changes hands."""
    return 1e-6 * central(seed, PLAIN).hubs["alone_cost"].abs().sum()


@seeded
@pytest.mark.parametrize("wording", WORDINGS.values(), ids=WORDINGS)
def test_the_central_plan_and_bills_do_not_depend_on_the_wording(seed, wording):
    result, best = central(seed, wording), optimum(seed)
    assert result.lower_bound / wording.money <= best + noise(seed)
    assert result.cost / wording.money == approx(best, rel=2e-5, abs=noise(seed))
    assert result.summary["status"] == "gap_reached"
    # Coalitions are proven to 0.01 %, which is a hundred times the noise.
    assert bills(result, wording) == approx(
        bills(central(seed, PLAIN), PLAIN), abs=100 * noise(seed)
    )


@seeded
@pytest.mark.parametrize(
    "wording",
    [
        pytest.param(wording, id=name, marks=() if name == "all at once" else pytest.mark.slow)
        for name, wording in WORDINGS.items()
    ],
)
def test_no_negotiated_cost_is_below_a_central_bound_nor_the_reverse(seed, wording):
    agreed = hubpact.run(community(seed, wording), transport="in-process").summary
    known = central(seed, wording).summary
    leeway = noise(seed) * wording.money
    assert agreed["lower_bound"] <= optimum(seed) * wording.money + leeway
    for one, other in zip(agreed["coalitions"], known["coalitions"], strict=True):
        assert one["members"] == other["members"]
        assert one["cost"] >= other["lower_bound"] - leeway
        assert other["cost"] >= one["lower_bound"] - leeway


@pytest.mark.parametrize("seed", [2, 3])
def test_huge_numbers_leave_the_negotiation_as_it_was(seed):
    plain, huge = (hubpact.run(community(seed, w), transport="in-process") for w in (PLAIN, HUGE))
    assert huge.cost == approx(plain.cost, rel=1e-6)
    assert huge.lower_bound == approx(plain.lower_bound, rel=1e-5)
    assert bills(huge, HUGE) == approx(bills(plain, PLAIN), abs=100 * noise(seed))


@seeded
def test_the_sizes_do_not_depend_on_a_largest_size_that_is_not_built(seed):
    design = hubpact.plan(community(seed, HUGE, candidates=True), gap=1e-6, settle=None)
    best = optimum(seed, candidates=True)
    assert design.cost == approx(best, rel=1e-6, abs=noise(seed))
    assert best - 10 * noise(seed) <= design.lower_bound <= best + noise(seed)


def test_fronts_and_comparisons_do_not_depend_on_huge_numbers():
    def figures(wording):
        case = community(2, wording)
        front = hubpact.front(case, ("cost", "gas"), points=3, method="central").points
        totals = hubpact.compare(case, rules=["shapley"]).totals
        return [*front["cost"], *totals["bill"], *totals["cost"]]

    assert figures(HUGE) == approx(figures(PLAIN), rel=1e-6)
