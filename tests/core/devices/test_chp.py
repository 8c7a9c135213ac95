"""CHP units: regions, fuel curves, and the classic four-unit dispatch."""

import numpy as np
import pytest
from pytest import approx

from hubpact_core.devices import polygon
from support.device_kit import Site, device, refusal, site_table
from support.kit import case_table, demand, solve, supply

E = "electricity"
FACTORS = ("constant", "power", "power_squared", "heat", "heat_squared", "power_heat")
FIRST = device(
    "chp",
    region=[[98.8, 0], [81, 104.8], [215, 180], [247, 0]],
    fuel=dict(zip(FACTORS, [2650, 14.5, 0.0345, 4.2, 0.03, 0.031], strict=True)),
    must_run=True,
)
SECOND = device(
    "chp",
    region=[[44, 0], [44, 15.9], [40, 75], [110.2, 135.6], [125.8, 32.4], [125.8, 0]],
    fuel=dict(zip(FACTORS, [1250, 36, 0.0435, 0.6, 0.027, 0.011], strict=True)),
    must_run=True,
)
SQUARE = device("chp", region=[[0, 0], [100, 0]], fuel={"power": 1, "power_squared": 0.01})
"""Burns 75 kW for 50 kW."""


def four_units(power, heat, second=SECOND):
    return {
        "gas": supply("gas", 1),
        "power only": supply(E, 50, buy_limit=150),
        "heat only": supply("heat", 23.4),
        "first": FIRST,
        "second": second,
        "power": demand(E, power),
        "heat": demand("heat", heat),
    }


@pytest.mark.parametrize("method", ["admm", "central"])
@pytest.mark.parametrize(("power", "heat", "cost"), [(200, 115, 9257.07), (160, 10, 7727.99)])
def test_the_four_unit_dispatch(power, heat, cost, method):
    agreement = solve(site_table(four_units(power, heat)), method).agreement
    assert agreement.together["site"].cost == approx(cost, abs=0.006)
    assert cost * (1 - 1e-3) <= agreement.lower_bound <= cost + 0.006


def test_the_convex_hull_would_be_cheaper():
    hull = SECOND | {"region": SECOND["region"][:1] + SECOND["region"][2:]}
    assert Site(four_units(160, 10, hull)).cost == approx(7718.71, abs=0.006)


@pytest.mark.parametrize("method", ["admm", "central"])
def test_the_four_units_in_two_hubs(method):
    rest = four_units(200, 115)
    apart = {"second": rest.pop("second"), "gas": rest["gas"]}
    trade = {E: {"limit": 200}, "heat": {"limit": 200}}
    hubs = {"a": {"devices": rest, "trade": trade}, "b": {"devices": apart, "trade": trade}}
    solved = solve(case_table(hubs, exchange={E: {}, "heat": {}}), method)
    assert sum(hub.cost for hub in solved.together.values()) == approx(9257.07, rel=1e-3)
    assert solved.agreement.lower_bound <= 9257.08


@pytest.mark.parametrize("error", [1e-3, 1e-5])
def test_the_search_underrates_fuel_by_no_more_than_the_stated_error(error):
    unit = FIRST | {"fuel": FIRST["fuel"] | {"error": error}}
    for power, heat in [(99, 1), (90, 70), (133, 41), (171, 150), (230, 17)]:
        loads = {"power": demand(E, power), "heat": demand("heat", heat)}
        table = site_table({"gas": supply("gas", 1), "unit": unit, **loads})
        solved = solve(table, "central")
        true = np.dot(
            list(FIRST["fuel"].values()), [1, power, power**2, heat, heat**2, power * heat]
        )
        assert solved.together["site"].cost == approx(true, rel=1e-7)
        assert true * (1 - error) <= solved.agreement.lower_bound <= true * (1 + 1e-9)


def test_the_output_is_where_the_marginal_fuel_meets_the_price():
    site = Site({"unit": SQUARE, "gas": supply("gas", 1), "grid": supply(E, 9, sell_price=2.234)})
    assert site.decision("unit", "power") == approx([61.7], abs=0.02)


def test_a_gas_limit_holds_for_the_true_fuel():
    gas = supply("gas", 1, buy_limit=75)
    site = Site({"unit": SQUARE, "gas": gas, "grid": supply(E, 99, sell_price=50)})
    assert site.decision("unit", "power") == approx([50], abs=1e-4)


@pytest.mark.parametrize("method", ["admm", "central"])
def test_a_hub_at_its_gas_limit_exports_only_what_the_true_fuel_allows(method):
    trade = {E: {"limit": 100}}
    hubs = {
        "a": {"devices": {"unit": SQUARE, "gas": supply("gas", 1, buy_limit=75)}, "trade": trade},
        "b": {"devices": {"grid": supply(E, 9), "load": demand(E, 80)}, "trade": trade},
    }
    solved = solve(case_table(hubs, exchange={E: {}}), method)
    assert sum(hub.cost for hub in solved.together.values()) == approx(75 + 30 * 9, rel=1e-3)


@pytest.mark.parametrize("price", [0, -1])
def test_no_fuel_is_wasted_where_it_is_free_or_paid_for(price):
    site = Site({"unit": SQUARE, "gas": supply("gas", price), "load": demand(E, 50)})
    assert site.decision("gas", "bought") == approx([75], abs=1e-4)


def test_fuel_that_must_be_taken_is_really_burnt():
    biogas = device("renewable", carrier="gas", available=75, curtailable=False)
    site = Site({"unit": SQUARE, "gas": biogas, "vent": device("dump", carrier=E, cost=1)})
    assert site.cost == approx(50, abs=1e-4)


def test_a_unit_that_is_off_burns_nothing():
    unit = FIRST | {"must_run": False, "start_cost": 10}
    grid = supply(E, [10, 90])
    site = Site(
        {"unit": unit, "gas": supply("gas", 1), "grid": grid, "load": demand(E, 100)}, 2, 0.5
    )
    assert site.decision("unit", "fuel") == approx([0, 4445])
    assert site.cost == approx((1000 + 4445) / 2 + 10)


def selling(unit, heat_price=9):
    return {
        "unit": device("chp", electric_efficiency=0.4, heat_efficiency=0.5, **unit),
        "gas": supply("gas", 1),
        "grid": supply(E, 99, sell_price=10),
        "pipe": supply("heat", 99, sell_price=heat_price),
    }


def test_a_fixed_ratio_with_its_own_gas_price_and_emissions():
    keys = {"capacity": 40, "input_cost": -0.25, "output_cost": 1, "emissions": {"co2": 0.5}}
    site = Site(selling(keys), emission_price={"co2": 2})
    assert site.cost == approx(100 * 0.75 + 90 + 40 - 400 - 450)


@pytest.mark.parametrize(
    ("keys", "heat_price", "power", "heat"),
    [
        ({}, 9, 40, 30),
        ({"total_capacity": 50}, 9, 40, 10),
        ({"total_capacity": 50}, 20, 20, 30),
        ({"min_heat": 5}, 0, 40, 5),
        ({"min_total": 55}, 0, 40, 15),
    ],
)
def test_independent_outputs_each_burn_their_own_fuel(keys, heat_price, power, heat):
    unit = {"independent": True, "capacity": 40, "heat_capacity": 30} | keys
    site = Site(selling(unit, heat_price))
    assert site.cost == approx(power * (2.5 - 10) + heat * (2 - heat_price))


def test_the_checker_catches_a_point_in_the_notch_and_a_short_fuel_bill():
    site = Site(four_units(160, 10))
    assert "within its region" in site.complaints("second", {"power": [43.5], "heat": [15.9]})
    assert "only while on" in site.complaints("second", {"on": [0]})
    short = [site.decision("gas", "bought")[0] * 0.9999]
    assert "gas breaks the rule that it balances" in site.complaints("gas", {"bought": short})


def area(corners):
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in polygon.edges(corners))) / 2


def test_any_simple_polygon_is_cut_into_convex_pieces_of_the_same_area():
    rng, tried = np.random.default_rng(1), 0
    for _ in range(1500):
        corners = [tuple(each) for each in rng.integers(0, 5, (rng.integers(4, 8), 2)).tolist()]
        if polygon.crossing(corners) is None:
            pieces, tried = polygon.convex_pieces(corners), tried + 1
            assert sum(map(area, pieces)) == approx(area(corners))
            middles = np.array([np.mean([a, b], 0) for p in pieces for a in p for b in p])
            assert polygon.distance(corners, *middles.T).max() < 1e-12
    assert tried > 100


def test_a_comb_is_followed_into_each_tooth():
    comb = [[0, 0], [50, 0], [50, 30], [40, 30], [40, 10], [30, 10], [30, 30], [20, 30]]
    comb += [[20, 10], [10, 10], [10, 30], [0, 30], [0, 0]]
    devices = {
        "unit": device("chp", region=comb, fuel={"power": 1}),
        "gas": supply("gas", 1),
        "load": demand(E, [5, 15, 25, 35, 45]),
        "pipe": supply("heat", 9, sell_price=1),
    }
    assert Site(devices, 5).decision("unit", "heat") == approx([30, 10, 30, 10, 30])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"region": [[0, 0], [9, 9], [9, 0], [0, 9]]}, "crosses itself: the edge from (0, 0) to"),
        ({"region": [[0, 0], [9, 0], [4, 0], [4, 4]]}, "crosses itself"),
        ({"fuel": {"power": 9, "power_squared": -0.01}}, "fuel: the curve is not convex"),
        ({"fuel": {"power_squared": 1, "heat_squared": 1, "power_heat": 3}}, "not convex"),
        ({"fuel": {"constant": -500, "power": 1}}, "falls to -419 kW"),
        ({"fuel": None}, "fuel: is needed with a region"),
        ({"capacity": 5}, "is set by the region"),
        ({"region": None}, "capacity: is missing"),
        ({"heat_efficiency": 0.4}, "contradicts the fuel curve"),
        ({"region": None, "capacity": 5, "min_heat": 1}, "independent = true"),
    ],
)
def test_refusals(keys, message):
    unit = {key: value for key, value in (FIRST | keys).items() if value is not None}
    assert message in refusal({"unit": unit})
