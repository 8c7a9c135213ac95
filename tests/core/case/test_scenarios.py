"""From the tables of a case to each period's series."""

import numpy as np
import pytest

from hubpact_core.case.periods import periods_of
from hubpact_core.errors import InputError
from hubpact_core.hubs.load import load_case
from hubpact_core.hubs.periods import hub_in_period
from support.kit import case_table, demand, solve, supply

SUN = {"distribution": "beta", "mean": [0, 0.5, 0.3], "deviation": [0, 0.2, 0.1]}
PRICE = {"distribution": "lognormal", "mean": 20, "deviation": 5, "correlation": 0.9}
ERROR = {"distribution": "normal", "deviation": 0.1, "correlation": 1}


def site(**keys):
    pv = {"kind": "renewable", "carrier": "electricity", "available": 100}
    devices = {"grid": supply("electricity", 3), "pv": pv, "power": demand("electricity", 50)}
    return {"devices": devices, **keys}


def outcomes(case, device, key, hub="site"):
    """The periods' weights, and a series in each."""
    periods = periods_of(case.public)
    hubs = [hub_in_period(case.hubs[hub], case.public, period) for period in periods]
    values = [np.broadcast_to(getattr(each.devices[device], key), case.time.steps) for each in hubs]
    return np.array([period.weight for period in periods]), np.array(values)


def four_by_four(**keys):
    bound = {
        "pv": {"available": "sun"},
        "grid": {"buy_price": {"factor": "price", "effect": "add"}},
    }
    factors = {"sun": SUN | {"count": 4}, "price": PRICE | {"count": 4}}
    return case_table({"site": site(uncertain=bound)}, 3, uncertainty={"factors": factors, **keys})


def test_sets_with_their_own_counts_multiply():
    case = load_case(four_by_four())
    weights, available = outcomes(case, "pv", "available")
    _, prices = outcomes(case, "grid", "buy_price")
    assert periods_of(case.public)[6].name == "sun 2, price 3"
    assert (len(np.unique(available, axis=0)), len(np.unique(prices, axis=0))) == (4, 4)
    table = weights.reshape(4, 4)
    assert table == pytest.approx(np.outer(table.sum(axis=1), table.sum(axis=0)))
    assert weights @ available == pytest.approx([0, 50, 30], rel=0.01)
    assert weights @ prices == pytest.approx([23] * 3, rel=0.002)


def test_the_seed_decides_the_scenarios():
    first, again, other = (
        outcomes(load_case(four_by_four(seed=seed)), "pv", "available")[1] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("reduction", ["k-means", "forward"])
def test_private_factors_change_no_shared_scenario_and_differ_between_hubs(reduction):
    table = four_by_four(reduction=reduction)
    before = outcomes(load_case(table), "pv", "available")
    hub = table["hubs"]["site"]
    hub["factors"], hub["uncertain"]["power"] = {"error": ERROR}, {"load": "error"}
    table["hubs"]["twin"] = hub
    case = load_case(table)
    np.testing.assert_equal(outcomes(case, "pv", "available", "twin"), before)
    assert "error" not in case.public.model_dump_json()
    weights, loads = outcomes(case, "power", "load")
    assert not np.allclose(loads, outcomes(case, "power", "load", "twin")[1])
    assert weights @ loads[:, 0] == pytest.approx(50, rel=0.01)
    assert (weights @ (loads[:, 0] - 50) ** 2) ** 0.5 == pytest.approx(5, rel=0.1)


def test_a_scenario_of_one_season_wins_over_the_scenario_and_that_over_the_season():
    def load(value):
        return {"power": {"load": value}}

    hub = site(seasons={"a": load(1), "b": load(2)}, scenarios={"x": load(3), "b/x": load(4)})
    seasons, own = {"a": {"weight": 10}, "b": {"weight": 20}}, {"x": 0.25, "y": 0.75}
    case = load_case(case_table({"site": hub}, seasons=seasons, uncertainty={"scenarios": own}))
    for each in (case, load_case(case)):
        weights, loads = outcomes(each, "power", "load")
        assert (weights.tolist(), loads.ravel().tolist()) == ([2.5, 7.5, 5, 15], [3, 1, 4, 2])


def test_empirical_factors_keep_their_paths_paired():
    factors = {
        "sun": {"distribution": "empirical", "paths": [0.1, 0.5, 0.9]},
        "price": {"distribution": "empirical", "paths": [9, 5, 1]},
    }
    table = four_by_four(factors=factors)
    case = load_case(table)
    pairs = zip(
        outcomes(case, "pv", "available")[1], outcomes(case, "grid", "buy_price")[1], strict=True
    )
    assert sorted((sun[0], price[0]) for sun, price in pairs) == [(10, 12), (50, 8), (90, 4)]


def test_typical_days_cut_every_series_of_the_record():
    days = np.repeat([1.0, 1.1, 1.2, 8.0, 9.0, 8.5, 8.4, 8.6], 2)
    hub = site()
    hub["devices"]["power"]["load"] = list(range(16))
    typical = {"count": 2, "days": 8, "by": [days]}
    case = load_case(case_table({"site": hub}, 2, 12.0, typical_days=typical))
    for each in (case, load_case(case)):
        weights, loads = outcomes(each, "power", "load")
        assert list(each.seasons) == ["day 1", "day 5"]
        assert (weights.tolist(), loads.tolist()) == ([3, 5], [[2, 3], [10, 11]])
    peaked = load_case(case_table({"site": hub}, 2, 12.0, typical_days=typical | {"peaks": True}))
    assert list(peaked.seasons) == ["day 1", "day 4"]


def test_drivers_stray_from_the_timetable_and_every_scenario_can_be_served():
    car = {"arrival": 19, "departure": 1, "capacity": 60, "arrival_level": 20, "charge_limit": 7}
    hub = site(arrivals={"cars": {"arrival_deviation": 2, "level_deviation": 5}})
    vehicles = [car | {"departure_level": 55, "count": 3}]
    hub["devices"]["cars"] = {"kind": "car_park", "vehicles": vehicles}
    case = load_case(case_table({"site": hub}, 24, uncertainty={"count": 40}))
    parks = [hub_in_period(case.hubs["site"], case.public, p) for p in periods_of(case.public)]
    cars = [each for park in parks for each in park.devices["cars"].vehicles]
    late = np.array([(each.arrival - 7) % 24 - 12 for each in cars])
    assert (len(cars), late.mean(), late.std()) == pytest.approx((120, 0, 2), abs=0.06)
    assert np.std([each.arrival_level for each in cars]) == pytest.approx(5, rel=0.03)
    assert min(each.departure_level for each in cars) < 55
    few = solve(case_table({"site": hub}, 24, uncertainty={"count": 4}))
    assert (
        len(
            {
                each.devices["cars"].flows["electricity"].sum()
                for each in few.together["site"].periods
            }
        )
        == 4
    )


@pytest.mark.parametrize(
    ("uncertainty", "hub", "words"),
    [
        ({"scenarios": {"a": 0.5, "b": 0.4}}, {}, "probabilities sum to 0.9"),
        (
            {"factors": {"sun": SUN | {"deviation": [0, 0.5, 0.1]}}},
            {},
            "sun.deviation: 0.5 in step 1 is too large for a beta distribution",
        ),
        (
            {"factors": {"sun": SUN}, "count": 11, "draws": 10},
            {},
            "count: 11 scenarios cannot be picked from 10 draws",
        ),
        ({"factors": {"sun": SUN | {"mean": [1, 0]}}}, {}, "sun.mean: has 2 values"),
        ({"factors": {"sun": {"distribution": "beta"}}}, {}, "sun.deviation: is missing"),
        ({"factors": {"sun": SUN | {"shape": 2}}}, {}, "only a weibull"),
        ({"factors": {"a": SUN | {"count": 200}, "b": SUN | {"count": 200}}}, {}, "40000"),
        ({"factors": {"sun": SUN}}, {"uncertain": {"pv": {"available": "sunn"}}}, "mean sun?"),
        ({"factors": {"sun": SUN}}, {"uncertain": {"pv": {"carrier": "sun"}}}, "not a series"),
        ({"factors": {"sun": SUN}}, {"uncertain": {"grid": {"sell_price": "sun"}}}, "no series"),
        ({"factors": {"sun": SUN}}, {"factors": {"sun": SUN}}, "shared factor of this name"),
        ({}, {"seasons": {"winter": {}}}, "seasons.winter: is not a season"),
        ({"scenarios": {"a": 1}}, {"scenarios": {"a": {"powr": {}}}}, "Did you mean power?"),
        ({"scenarios": {"a": 1}}, {"scenarios": {"a": {"power": {"lod": 1}}}}, "mean load?"),
        ({"scenarios": {"a": 1}}, {"scenarios": {"a": {"power": {"load": [1]}}}}, "has 1 values"),
        ({"scenarios": {"a": 1}}, {"scenarios": {"a": {"power": {"load": "x"}}}}, "a.power.load"),
        ({"scenarios": {"a": 1}}, {"scenarios": {"a": {"power": {"load": -1}}}}, "step 0 in a"),
    ],
)
def test_bad_input_is_refused_with_its_cause(uncertainty, hub, words):
    with pytest.raises(InputError) as refusal:
        load_case(case_table({"site": site(**hub)}, 3, uncertainty=uncertainty))
    assert words in str(refusal.value)
