import pytest

from hubpact_core.case.invest import Invest, annuity

# The planning paper's Tables 3 and 5: absorption chiller, heat pump, heater, boiler, CHP unit,
# battery, heat store, transformer. Cases 5 and 10 do not follow from their printed sizes.
PRICES = [470, 500, 400, 450, 990, 250, 250, 450]
TABLE_5 = {
    1: ([323.32, 50, 104.8, 80.14, 452.81, 50, 50, 291.17], 171207.041),
    2: ([323.32, 50, 62.68, 114.69, 453.48, 69.54, 50, 349.37], 177272.76),
    3: ([323.32, 50, 50, 113.49, 454.84, 82.97, 50, 380.15], 179850.74),
    4: ([323.32, 50, 53.04, 160.89, 469.85, 83.26, 65.62, 316.7], 182407.93),
    6: ([350, 50, 100, 100, 450, 50, 50, 300], 175341.82),
    7: ([350, 50, 50, 150, 450, 100, 50, 350], 182813.77),
    8: ([350, 50, 50, 150, 450, 100, 50, 350], 182813.77),
    9: ([350, 50, 100, 100, 500, 100, 100, 300], 190186.09),
}


@pytest.mark.parametrize(("sizes", "printed"), TABLE_5.values(), ids=map(str, TABLE_5))
def test_the_papers_investment_costs_follow_from_its_capacities(sizes, printed):
    offers = [Invest(cost=price, lifetime=10, interest=0.15) for price in PRICES]
    total = sum(offer.yearly_cost(size) for offer, size in zip(offers, sizes, strict=True))
    assert total == pytest.approx(printed, rel=2e-5)


def test_without_interest_the_price_is_spread_evenly():
    assert annuity(0, 20) == 0.05
    assert annuity(1e-12, 20) == pytest.approx(0.05)


def test_the_fixed_cost_is_paid_only_for_what_is_built():
    offer = Invest(cost=2, fixed_cost=100, lifetime=10)
    assert (offer.yearly_cost(0), offer.yearly_cost(50)) == (0, pytest.approx(20))
