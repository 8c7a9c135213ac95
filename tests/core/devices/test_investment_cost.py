import tomllib

import pytest

from hubpact_core.case.invest import Invest, annuity
from hubpact_experiments.papers.planning.cases import FILE
from hubpact_experiments.papers.planning.printed import ASSETS, DESIGNS


@pytest.mark.parametrize("case", [1, 2, 3, 4, 6, 7, 8, 9])
def test_the_papers_investment_costs_follow_from_its_capacities(case):
    # Table 5 of the planning paper. Its cases 5 and 10 do not follow from their printed sizes.
    sizes, printed, _ = DESIGNS[f"case {case}"]
    devices = tomllib.loads(FILE.read_text())["hubs"]["hub"]["devices"]
    offers = [Invest(**devices[asset]["invest"]) for asset in ASSETS]
    total = sum(offer.yearly_cost(size) for offer, size in zip(offers, sizes, strict=True))
    assert total == pytest.approx(printed, rel=2e-5)


def test_without_interest_the_price_is_spread_evenly():
    assert annuity(0, 20) == 0.05
    assert annuity(1e-12, 20) == pytest.approx(0.05)


def test_the_fixed_cost_is_paid_only_for_what_is_built():
    offer = Invest(cost=2, fixed_cost=100, lifetime=10)
    assert (offer.yearly_cost(0), offer.yearly_cost(50)) == (0, pytest.approx(20))
