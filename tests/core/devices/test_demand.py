"""Demand response, each programme against an answer worked by hand."""

import pytest
from pytest import approx

from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"
SHIFT = {"shift_up": 0.5, "shift_down": 0.2}


def responding(prices, hours=1.0, load=10, carrier=E, **keys):
    devices = {"grid": supply(carrier, prices), "load": demand(carrier, load, **keys)}
    return Site(devices, len(prices), hours)


def served(*arguments, **keys):
    return responding(*arguments, **keys).decision("grid", "bought")


@pytest.mark.parametrize("carrier", [E, "heat", "cooling"])
def test_shifting_keeps_both_limits(carrier):
    assert served([1, 5, 4, 3], carrier=carrier, **SHIFT) == approx([15, 8, 8, 9])


def test_shifting_costs_for_each_kilowatt_hour_moved_down():
    assert responding([1, 5, 2], 0.5, shift_cost=2, **SHIFT).cost == approx((12 + 40 + 20 + 4) / 2)


def test_shifted_load_stays_within_its_24_hours():
    assert served([1, 2, 9, 8, 1], 12, **SHIFT) == approx([12, 8, 8, 12, 10])


def test_shedding_keeps_its_limit_and_counts_as_unserved():
    site = responding([1, 9], 0.5, shed_cost=5, shed_limit=0.3)
    assert site.cost == approx((10 + 63 + 15) / 2)
    assert site.schedule.periods[0].unserved[E] == approx([0, 3])


def test_no_more_is_moved_and_shed_than_the_load():
    devices = {
        "grid": supply(E, [1, 99], sell_price=[0, 90]),
        "load": demand(E, 10, shed_cost=5, **SHIFT),
    }
    assert Site(devices, 2).cost == approx(12 + 8 * 5)


def test_a_net_load_feeds_in_and_has_nothing_to_shed():
    devices = {
        "grid": supply(E, 9, sell_price=7),
        "load": demand(E, [-4, 2], net=True, shed_cost=5),
    }
    assert Site(devices, 2).cost == approx(-28 + 10)


def test_the_lowest_priority_is_shed_first():
    tiers = [{"share": 0.5, "shed_cost": 20}, {"share": 0.2, "shed_cost": 10}]
    load = demand(E, 10, priorities=tiers, shed_cost=100)
    site = Site({"grid": supply(E, 0, buy_limit=[9, 5, 1]), "load": load}, 3)
    assert site.schedule.periods[0].costs["shedding"] == approx([10, 20 + 60, 20 + 100 + 200])
    assert site.decision("load", "shed") == approx([1, 5, 9])


@pytest.mark.parametrize("elasticity", [0.2, -0.2])
def test_an_elastic_load_follows_its_tariff(elasticity):
    assert served([1, 1, 1], price=[1, 2, 3], elasticity=elasticity) == approx([11, 10, 9])


def test_elasticity_may_differ_either_side_of_the_reference():
    keys = {"price": [2, 8, 80], "reference_price": 4, "elasticity": 0.1, "elasticity_up": 0.4}
    assert served([1, 1, 1], **keys) == approx([12, 9, 0])


def test_with_shifting_the_response_is_the_least_that_moves():
    keys = {"price": [4, 6, 40], "reference_price": 4, "elasticity": 0.2, "shift_cost": 1}
    assert served([1, 1, 1], **keys, **SHIFT) == approx([13, 9, 8])


@pytest.mark.parametrize(
    ("prices", "hours", "expected"),
    [
        ([9, 1, 1], 1, [5, 13, 11.5]),
        ([1, 1, 9], 1, [10, 10, 10]),
        ([9, 1, 1, 1, 1], 0.5, [5, 10, 13, 10, 11.5]),
        ([9, 1], 2, [6.5, 13]),
    ],
)
def test_a_cut_comes_back_hours_later_and_within_the_horizon(prices, hours, expected):
    keys = {"curtail_limit": 0.5, "curtail_cost": 1, "rebound": [0.6, 0.3]}
    assert served(prices, hours, **keys) == approx(expected)


def test_what_is_owed_is_carried():
    assert responding([5, 1], 0.5, **SHIFT).carried("load", 1)["shift_owed"] == approx(1)
    assert served([1, 2], 0.5, shift_owed=1, **SHIFT) == approx([14, 8])
    keys = {"curtail_limit": 0.5, "curtail_cost": 1, "rebound": [0.6, 0.3]}
    state = responding([9, 1, 1], **keys).carried("load", 2)
    assert served([1, 1], **keys, **state) == approx([11.5, 10])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"up": [6, 0]}, "keeps up within"),
        ({"down": [0, 3]}, "keeps down within"),
        ({"up": [2, 1]}, "never moves load up and down"),
        ({"up": [3, 0]}, "moves as much up as down in a day"),
        ({"down": [0, 0.5]}, "responds to its price"),
        ({"cut": [6, 0]}, "keeps cut within"),
        ({"cut": [0, 1]}, "takes its rebound within the horizon"),
        ({"shed": [0, 9.5]}, "keeps shed within"),
        ({"shed": [0, 9]}, "moves and sheds no more than its load"),
    ],
)
def test_the_checker_catches(changes, complaint):
    keys = {"price": [1, 2], "reference_price": 1, "elasticity": 0.1, "curtail_limit": 0.5}
    site = responding([1, 2], rebound=[1], shed_cost=9, shed_limit=0.9, **keys, **SHIFT)
    assert complaint in site.complaints("load", changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load": -1}, "net = true"),
        ({"elasticity": 0.1}, "price: is needed"),
        ({"elasticity": 0.1, "price": 0}, "reference_price: is needed"),
        ({"rebound": [1]}, "curtail_limit: is needed"),
        ({"priorities": [{"share": 0.6, "shed_cost": 1}] * 2}, "add up to 1.2"),
        ({"elasticity": 0.1, "price": 2, "reference_price": 1, **SHIFT}, "moves 1 kWh"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal({"load": demand(E, 10) | keys})


def block(prices, hours=1.0, time=None, **keys):
    job = device("transferable_load", **{"carrier": "heat", "profile": [4, 2]} | keys)
    return Site({"grid": supply("heat", prices), "job": job}, len(prices), hours, time=time)


@pytest.mark.parametrize(
    ("prices", "hours", "keys", "expected"),
    [
        ([1, 9, 2, 3, 1], 1, {}, [0, 0, 0, 4, 2]),
        ([1, 9, 2, 4, 1], 1, {"latest_end": 4}, [0, 0, 4, 2, 0]),
        ([1, 1, 2, 4, 9], 1, {"earliest_start": 1.5}, [0, 0, 4, 2, 0]),
        ([9, 1, 1, 1, 1, 9], 0.5, {}, [0, 4, 4, 2, 2, 0]),
        ([9, 1, 9], 2, {}, [0, 3, 0]),
        ([2, 2, 1, 1], 1, {"usual_start": 0, "move_cost": 1.1}, [4, 2, 0, 0]),
        ([2, 2, 1, 1], 1, {"usual_start": 0, "move_cost": 0.9}, [0, 0, 4, 2]),
        ([1, 2, 4, 3], 12, {}, [0.5, 0, 0, 0.5]),
        (
            [1, 2, 4, 3],
            12,
            {"daily": False, "earliest_start": 24, "latest_end": 48},
            [0, 0, 0, 0.5],
        ),
        (
            [2, 1, 1, 3],
            6,
            {"profile_hours": 6, "earliest_start": 18, "latest_end": 6},
            [2, 0, 0, 4],
        ),
    ],
)
def test_a_block_keeps_its_shape_and_its_window(prices, hours, keys, expected):
    assert block(prices, hours, **keys).decision("grid", "bought") == approx(expected)


@pytest.mark.parametrize(("start", "step"), [("2025-03-30T00:00", 3), ("2025-10-26T00:00", 5)])
def test_a_window_keeps_to_the_local_clock_on_days_of_23_and_25_hours(start, step):
    time = {"start": start, "timezone": "Europe/Berlin"}
    site = block([1] * 8, time=time, earliest_start=4, latest_end=6)
    assert site.decision("job", "start").index(1) == step


def test_a_block_under_way_is_finished_and_not_repeated():
    state = block([9, 1, 1, 9]).carried("job", 2)
    assert block([1, 1, 1, 1], **state).decision("grid", "bought") == approx([2, 0, 0, 0])


def test_a_block_is_checked_and_refused():
    site = block([1, 1, 9, 9], latest_end=3)
    assert "runs 2 times" in site.complaints("job", {"start": [1, 1, 0, 0]})
    assert "starts outside its window at step 2" in site.complaints("job", {"start": [1, 0, 1, 0]})
    assert "at 0 or 1" in site.complaints("job", {"start": [0.5, 0.5, 0, 0]})
    job = device("transferable_load", carrier=E, profile=[1, 1], earliest_start=0.5, latest_end=2.5)
    assert "2 h do not fit" in refusal({"job": job}, 4)
    assert "usual_start: is needed" in refusal({"job": job | {"move_cost": 1}}, 4)
