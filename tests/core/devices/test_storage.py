"""Stores, each rule against an answer worked by hand."""

import pytest
from pytest import approx

from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"


def store(kind="storage", **keys):
    limits = {"capacity": 100, "charge_limit": 100, "discharge_limit": 100}
    return device(kind, **({"carrier": E} if kind == "storage" else {}) | limits | keys)


def arbitrage(hours=1.0, **keys):
    """10 kW are needed in a dear step, after a cheap one."""
    devices = {"grid": supply(E, [1, 10]), "load": demand(E, [0, 10]), "store": store(**keys)}
    return Site(devices, 2, hours)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 10),
        ({"capacity": 6}, 6 + 40),
        ({"capacity": 6, "min_level": 2}, 4 + 60),
        ({"charge_limit": 5, "charge_efficiency": 0.8}, 5 + 60),
        ({"discharge_limit": 4, "discharge_efficiency": 0.8}, 5 + 60),
        ({"loss_per_hour": 0.5}, 20),
        ({"throughput_cost": 2}, 10 + 40),
        ({"initial_level": 97}, 3 + 70),
        ({"kind": "battery", "capacity": 6}, 6 + 40),
    ],
)
def test_each_key(keys, cost):
    assert arbitrage(**keys).cost == approx(cost)


def test_energy_and_standing_loss_scale_with_the_step():
    assert arbitrage(0.25, capacity=1).cost == approx(1 + 1.5 * 10)
    # A quarter of an hour keeps (1/16)^(1/4) = 1/2, where a linear loss would keep 0.77.
    assert arbitrage(0.25, loss_per_hour=15 / 16).cost == approx(5)


def test_it_ends_where_it_began_even_in_one_step():
    devices = {"grid": supply(E, 1), "load": demand(E, 10)}
    assert Site(devices | {"store": store(initial_level=50)}).cost == approx(10)
    leaking = store(initial_level=50, loss_per_hour=0.1)
    assert Site(devices | {"store": leaking}).cost == approx(15)


def test_it_does_not_burn_energy_at_negative_prices():
    lossy = store(charge_efficiency=0.5, capacity=4)
    site = Site({"grid": supply(E, -1, buy_limit=500), "load": demand(E, 10), "store": lossy}, 2)
    assert site.cost == approx(-(20 + 8 - 4))


def test_it_does_not_dump_chp_heat():
    chp = device("chp", capacity=10, electric_efficiency=0.4, heat_efficiency=0.4)
    devices = {
        "chp": chp,
        "gas": supply("gas", 0.4),
        "grid": supply(E, 10),
        "power": demand(E, 10),
        "heat": demand("heat", 2),
        "tank": store("heat_storage", charge_efficiency=0.5),
    }
    assert Site(devices).cost == approx(2 + 80)


def test_an_ice_store_as_a_preset_and_from_its_parts():
    base = {
        "grid": supply(E, [1, 10]),
        "load": demand("cooling", [0, 12]),
        "chiller": device("electric_chiller", capacity=50, cop=4),
    }
    preset = {"ice": store("ice_storage", cop=2, charge_limit=4)}
    parts = {
        "maker": device("converter", input=E, outputs={"ice": 2}, capacity=8),
        "ice": store(carrier="cooling", charge_from="ice"),
    }
    assert [Site(base | each, 2).cost for each in (preset, parts)] == approx([4 + 10] * 2)


def test_the_level_is_carried():
    assert arbitrage(initial_level=5).carried("store", 1) == approx({"initial_level": 15})


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"charge": [101, 0]}, "keeps charge within"),
        ({"discharge": [0, 101]}, "keeps discharge within"),
        ({"level": [101, 5]}, "keeps level within"),
        ({"level": [1, 5]}, "keeps level within"),
        ({"level": [16, 6]}, "ends at the level it began with"),
        ({"level": [14, 5]}, "keeps its energy balance"),
        ({"charge": [11, 0], "discharge": [1, 10]}, "never charges and discharges at once"),
    ],
)
def test_the_checker_catches(changes, complaint):
    assert complaint in arbitrage(initial_level=5, min_level=2).complaints("store", changes)


def test_refusals():
    assert "min_level: is above" in refusal({"store": store(min_level=101)})
    assert "initial_level: is outside" in refusal({"store": store(initial_level=101)})
