"""A hub without a schedule is told what it lacks and when, or whose rules conflict."""

import pytest

from hubpact_agents.explain import explain
from hubpact_core.hubs.load import load_case
from support.kit import case_table, demand, supply

GAS = supply("gas", 0.1)


def boiler(**keys):
    return {"kind": "converter", "input": "gas", "outputs": {"heat": 0.8}, "capacity": 50, **keys}


def store(**keys):
    limits = {"capacity": 10, "charge_limit": 10, "discharge_limit": 10}
    return {"kind": "storage", "carrier": "heat", **limits, **keys}


def why(devices, limit=None, alone=False, **keys):
    trade = {} if limit is None else {"heat": {"limit": limit}}
    table = case_table(
        {"site": {"devices": devices, "trade": trade}}, 3, exchange={"heat": {}}, **keys
    )
    table["time"]["start"] = "2025-01-15T06:00"
    case = load_case(table)
    return explain("site", case.hubs["site"], case.public, alone)


def test_a_hub_with_a_schedule_needs_no_explanation():
    assert why({"gas": GAS, "boiler": boiler(), "rooms": demand("heat", 50)}) == ""


def test_shortfall_after_the_store_has_done_what_it_can():
    text = why(
        {"gas": GAS, "boiler": boiler(), "tank": store(), "rooms": demand("heat", [0, 0, 72.5])}
    )
    assert text.startswith("Hub site has no schedule.")
    assert "short of heat: 12.5 kW at 2025-01-15 08:00." in text


def test_trade_counts_as_far_as_its_limit():
    devices = {"gas": GAS, "boiler": boiler(), "rooms": demand("heat", [80, 0, 90])}
    assert "even with all the trade" in (text := why(devices, limit=35))
    assert "heat: 5 kW at 2025-01-15 08:00." in text
    assert "more help than other hubs" in (text := why(devices, limit=100))
    assert "30 kW at 2025-01-15 06:00, 40 kW at 2025-01-15 08:00 (70 kWh in 2 steps)" in text
    assert why(devices, limit=100, alone=True).startswith("Hub site has no schedule alone.")


def test_surplus():
    sun = {"kind": "renewable", "carrier": "heat", "available": [0, 9, 0], "curtailable": False}
    text = why({"sun": sun, "rooms": demand("heat", [0, 2, 0])})
    assert "unwanted heat: 7 kW at 2025-01-15 07:00" in text
    assert "Add a dump" in text


def test_a_minimum_output_is_blamed():
    text = why({"gas": GAS, "boiler": boiler(min_output=30), "rooms": demand("heat", [40, 5, 40])})
    assert "5 kW at 2025-01-15 07:00" in text
    assert "without boiler.min_output." in text


def test_a_device_that_contradicts_itself():
    leaky = store(min_level=8, loss_per_hour=0.5, charge_limit=1)
    text = why({"district": supply("heat", 1), "sound": store(), "tank": leaky})
    assert "The rules of tank contradict each other" in text
    assert "loss_per_hour = 0.5" in text
    assert "sound" not in text


def test_a_pipe_in_the_way():
    sun = {"kind": "renewable", "carrier": "heat", "available": 9, "curtailable": False}
    main = {"kind": "pipe", "carrier": "heat", "devices": "sun", "limit": 5}
    text = why({"sun": sun, "main": main, "rooms": demand("heat", 9)})
    assert text.endswith("It would have a schedule without main.")


@pytest.mark.parametrize("limit", [1e6, 1e9, 1e14])
def test_a_huge_limit_does_not_drown_a_small_shortfall(limit):
    gas = supply("gas", 0.1, buy_limit=limit, sell_price=0.05, sell_limit=limit)
    text = why({"gas": gas, "boiler": boiler(min_output=5), "rooms": demand("heat", [9, 50.5, 9])})
    assert "short of heat: 0.5 kW at 2025-01-15 07:00." in text


def test_a_forgotten_supply():
    assert "No device but boiler gives or takes gas" in why(
        {"boiler": boiler(), "rooms": demand("heat", 1)}
    )


def test_an_outage_in_a_season():
    devices = {"district": supply("heat", 1), "rooms": demand("heat", 4)}
    outage = {"start": 1, "hours": 1, "carrier": "heat"}
    text = why(devices, outages=[outage], seasons={"May": {"weight": 9, "start": "2025-05-01"}})
    assert "4 kW at 2025-05-01 01:00 in May" in text
