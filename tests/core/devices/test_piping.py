"""Shared pipes, forbidden paths, and the attribution of flows."""

import pytest
from pytest import approx

from hubpact_core.flows import flow_totals
from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"


def forbid(source, sink):
    return device("forbidden_path", carrier=E, to=sink, **{"from": source})


def heated(limit):
    devices = {
        "gas": supply("gas", 1),
        "boiler": device("boiler", capacity=100, efficiency=1),
        "tank": device("heat_storage", capacity=50, charge_limit=50, discharge_limit=50),
        "load": demand("heat", [2, 20], shed_cost=10),
        "pipe": device("pipe", carrier="heat", devices=["boiler", "tank"], limit=limit),
    }
    return Site(devices, 2)


def test_a_heat_pipe_limits_what_plant_and_store_give_together():
    site = heated(15)
    assert site.cost == approx(17 + 50)
    assert "pipe breaks the rule that it carries" in site.complaints("boiler", {"rated": [2, 70]})


def test_a_pipe_limits_what_its_devices_take():
    devices = {
        "gas": supply("gas", 1),
        "good": device("boiler", capacity=4, efficiency=1),
        "poor": device("boiler", capacity=100, efficiency=0.5),
        "load": demand("heat", 20, shed_cost=10),
        "line": device("pipe", carrier="gas", devices=["good", "poor"], limit=10),
    }
    assert Site(devices).cost == approx(10 + 13 * 10)


def trading(**paths):
    devices = {
        "grid": supply(E, [1, 9], sell_price=[0, 8]),
        "battery": device("battery", capacity=10, charge_limit=10, discharge_limit=10),
        "pv": device("renewable", carrier=E, available=[2, 1]),
        "load": demand(E, [0, 4]),
    }
    return Site(devices | paths, 2)


def test_a_battery_that_may_not_export_serves_the_load_while_pv_is_sold():
    assert trading().cost == approx(8 - 7 * 8)
    site = trading(rule=forbid("battery", "grid"))
    assert site.cost == approx(2 - 8)
    assert flow_totals(site.schedule, 1) == approx(
        {(E, "pv", "battery"): 2, (E, "grid", "battery"): 2}
        | {(E, "battery", "load"): 4, (E, "pv", "grid"): 1}
    )
    assert "sends no electricity to grid" in site.complaints("battery", {"discharge": [0, 5]})
    more = {"discharge": [0, 5], f"{E} to load": [0, 5]}
    assert "load breaks the rule that it takes" in site.complaints("battery", more)


def test_a_battery_that_may_not_charge_from_the_grid():
    assert trading(rule=forbid("grid", ["battery"])).cost == approx(9)


def test_a_forbidden_path_is_not_bypassed_through_a_lossless_store():
    assert trading(rule=forbid(["pv", "battery"], "grid")).cost == approx(1)
    devices = {
        "grid": supply(E, 9, sell_price=8),
        "pv": device("renewable", carrier=E, available=5),
        "battery": device("battery", capacity=10, charge_limit=10, discharge_limit=10),
        "rule": forbid("pv", "grid"),
    }
    assert Site(devices).cost == approx(0)


def test_trade_is_an_end_of_a_path_too():
    devices = {"grid": supply(E, 1), "pv": device("renewable", carrier=E, available=3)}
    devices["rule"] = forbid("grid", "(trade)")
    trade = {E: {"limit": 10}}
    assert Site(devices, exports=[3], trade=trade).cost == approx(0)
    assert Site(devices, exports=[4], trade=trade).schedule is None


def test_shares_are_pro_rata_among_the_paths_that_remain():
    devices = {
        name: device("renewable", carrier=E, available=power, curtailable=False)
        for name, power in {"a": 2, "b": 2, "c": 6}.items()
    } | {"x": demand(E, 4), "y": demand(E, 6)}
    free = flow_totals(Site(devices, hours=0.5).schedule, 0.5)
    assert [free[E, source, "x"] for source in "abc"] == approx([0.4, 0.4, 1.2])
    ruled = flow_totals(Site(devices | {"rule": forbid("a", "y")}).schedule, 1)
    assert [ruled[E, source, "x"] for source in "abc"] == approx([2, 0.5, 1.5], rel=1e-5)
    assert (E, "a", "y") not in ruled


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (forbid("grdi", "load"), "rule.from: 'grdi' is no device of this hub. Did you mean 'grid'"),
        (device("pipe", carrier="heat", devices="load", limit=1), "'load' has no heat"),
    ],
)
def test_refusals(rule, message):
    assert message in refusal({"grid": supply(E, 1), "load": demand(E, 1), "rule": rule})
