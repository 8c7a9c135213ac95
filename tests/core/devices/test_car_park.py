"""The car park, each rule against an answer worked by hand."""

import numpy as np
import pytest
from pytest import approx

from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"
CAR = {"arrival": 1, "departure": 4, "capacity": 40, "arrival_level": 20, "charge_limit": 10}


def park(prices, hours=1.0, car=None, time=None, **keys):
    devices = {
        "grid": supply(E, prices, sell_price=prices),
        "cars": device("car_park", vehicles=[CAR | (car or {})], **keys),
    }
    return Site(devices, len(prices), hours, time=time)


@pytest.mark.parametrize(
    ("car", "keys", "drawn"),
    [
        ({"departure_level": 35}, {}, [0, 10, 0, 5, 0]),
        ({"departure_level": 32}, {"charge_efficiency": 0.8}, [0, 10, 0, 5, 0]),
        ({"departure_level": 35, "arrival": 1.5, "departure": 3.25}, {}, [0, 5, 7.5, 2.5, 0]),
        ({"departure_level": 25, "count": 3}, {}, [0, 15, 0, 0, 0]),
        ({"discharge_limit": 8}, {}, [0, 10, -8, -2, 0]),
        ({"discharge_limit": 8, "capacity": 25}, {}, [0, 5, -8, 3, 0]),
        ({"discharge_limit": 8, "arrival": 2, "min_level": 17}, {}, [0, 0, -3, 3, 0]),
        ({"discharge_limit": 4}, {"discharge_efficiency": 0.5}, [0, 8, -4, 0, 0]),
        ({"discharge_limit": 8}, {"wear_cost": 1}, [0, 8, -8, 0, 0]),
        ({"discharge_limit": 8}, {"wear_cost": 8}, [0] * 5),
        ({"discharge_limit": 8}, {"throughput_cost": 4}, [0] * 5),
    ],
)
def test_each_key(car, keys, drawn):
    site = park([0.1, 2, 9, 2.5, 0.1], car=car, **keys)
    assert [-each for each in site.flow("cars", E)] == approx(drawn, abs=1e-7)


def test_wear_is_paid_for_each_kilowatt_hour_given():
    site = park([1, 1, 1, 1, 2, 2, 9, 9], 0.5, {"discharge_limit": 10}, wear_cost=3)
    assert site.schedule.costs["battery wear"] == approx(30)
    assert site.cost == approx(10 - 90 + 30)


def test_an_overnight_stay_runs_on_into_the_morning_of_a_whole_day():
    car = {"arrival": 18, "departure": 6, "departure_level": 38, "charge_limit": 2}
    assert park([1, 0, 0, 5], 6, car).cost == approx(12 + 6 * 5)


def test_the_vehicles_come_every_day_unless_told_otherwise():
    car = {"arrival": 0, "departure": 12, "departure_level": 30}
    assert park([1, 0, 2, 0], 12, car).cost == approx(30)
    assert park([1, 0, 2, 0], 12, car, daily=False).cost == approx(10)


def test_times_are_on_the_local_clock():
    car = {"arrival": 8, "departure": 9, "departure_level": 30}
    assert park([1, 2, 3, 4], car=car, time={"start": "2025-01-01T06:00"}).cost == approx(30)


def test_a_stay_that_the_horizon_cuts_gets_its_share_and_the_next_window_the_rest():
    car = {"arrival": 0, "departure": 4, "departure_level": 36}
    first = park([2, 1], car=car)
    assert first.cost == approx(8)
    assert park([1, 3], car=car, **first.carried("cars", 2)).cost == approx(8)


def test_a_vehicle_does_not_burn_energy_at_negative_prices():
    car = {"arrival": 0, "departure": 1, "discharge_limit": 10, "capacity": 21}
    assert park([-1], car=car, charge_efficiency=0.5).cost == approx(-2)


def test_a_hundred_vehicles_behind_one_connection():
    rng = np.random.default_rng(0)
    cars = [
        CAR
        | {"arrival": rng.uniform(6, 10), "departure": rng.uniform(15, 20), "discharge_limit": 7}
        | {"departure_level": 30}
        for _ in range(100)
    ]
    devices = {
        "grid": supply(E, [1] * 12 + [3] * 12, buy_limit=300),
        "load": demand(E, 200),
        "cars": device("car_park", vehicles=cars, wear_cost=0.5),
    }
    site = Site(devices, 24)
    assert sum(site.decision("grid", "bought")) == approx(24 * 200 + 100 * 10)
    assert site.decision("grid", "bought")[7:12] == approx([300] * 5)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"charge": [1, 10, 0, 0]}, "keeps vehicle 1 charge within its limits, by 1 at step 0"),
        ({"discharge": [0, 0, 6, 0]}, "keeps vehicle 1 discharge within"),
        ({"level": [0, 41, 25, 25]}, "keeps vehicle 1 level within"),
        ({"level": [0, 29, 25, 25]}, "keeps the energy balance of vehicle 1"),
        ({"level": [0, 30, 25, 24]}, "lets vehicle 1 leave with its charge"),
        ({"discharge": [0, 1, 5, 0]}, "never charges and discharges vehicle 1"),
    ],
)
def test_the_checker_catches(changes, complaint):
    site = park([1, 1, 9, 2], car={"departure_level": 25, "discharge_limit": 5})
    assert complaint in site.complaints("cars", {f"vehicle 1 {k}": v for k, v in changes.items()})


@pytest.mark.parametrize(
    ("car", "message"),
    [
        (
            {"departure_level": 40, "charge_limit": 5},
            "vehicles[1].departure_level: the vehicle cannot reach 40 kWh: 3 h at 5 kW bring it",
        ),
        ({"departure_level": 41}, "outside the battery's range"),
        ({"departure": 1}, "is not after"),
        ({"departure": 30}, "daily = false"),
    ],
)
def test_refusals(car, message):
    assert message in refusal({"cars": device("car_park", vehicles=[CAR, CAR | car])}, 24)
