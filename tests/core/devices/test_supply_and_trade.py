"""Supplies, dumps and trade, each rule against an answer worked by hand."""

import pytest
from pytest import approx

from support.device_kit import Site, device, refusal
from support.kit import demand, supply

E = "electricity"


def source(available, **keys):
    return device("renewable", carrier=E, available=available, **keys)


@pytest.mark.parametrize("hours", [1, 0.25, 2])
def test_price_limit_and_efficiency_apply_at_the_meter(hours):
    cheap = supply(E, 1, buy_limit=[10, 5], efficiency=0.8)
    site = Site({"cheap": cheap, "dear": supply(E, 3), "load": demand(E, 12)}, 2, hours)
    assert site.cost == approx(hours * (10 + 3 * 4 + 5 + 3 * 8))


def test_sales_lose_the_efficiency_and_keep_their_limit():
    grid = supply(E, 5, sell_price=2, sell_limit=[100, 3], efficiency=0.8)
    assert Site({"grid": grid, "pv": source(10)}, 2).decision("grid", "sold") == approx([8, 3])


@pytest.mark.parametrize("limits", [{}, {"buy_limit": 100, "sell_limit": 100}])
def test_no_meter_arbitrage_when_export_pays_more_than_import(limits):
    grid = supply(E, 1, sell_price=2, **limits)
    site = Site({"grid": grid, "load": demand(E, [5, 1]), "pv": source(3)}, 2)
    assert site.cost == approx(2 * 1 - 2 * 2)


def test_each_pollutant_is_counted_and_only_priced_ones_cost():
    grid = supply(E, 1, emissions={"co2": [0.5, 0.1], "so2": 0.01, "nox": 0.02})
    prices = {"co2": 2, "so2": 100}
    site = Site({"grid": grid, "load": demand(E, 10)}, 2, 0.5, emission_price=prices)
    assert site.schedule.emissions == approx({"co2": 3, "so2": 0.1, "nox": 0.2})
    assert site.schedule.costs == approx({"purchases": 10, "emissions": 6 + 10})


def test_gas_by_volume_counts_price_limit_and_emissions_in_cubic_metres():
    line = supply("gas", 22, heating_value=9.7, buy_limit=10, emissions={"co2": 2})
    devices = {"line": line, "tank": supply("gas", 5), "load": demand("gas", 100)}
    site = Site(devices, 1, 0.5, emission_price={"co2": 1})
    assert site.decision("line", "volume") == approx([5])
    assert site.cost == approx(5 * (22 + 2) + 0.5 * 3 * 5)


@pytest.mark.parametrize("hours", [1, 0.25])
def test_a_peak_charge_is_per_kilowatt_and_makes_a_battery_shave(hours):
    battery = device("battery", capacity=100, charge_limit=50, discharge_limit=50)
    grid = supply(E, 1, peak_price=7)
    site = Site({"grid": grid, "load": demand(E, [10, 30]), "battery": battery}, 2, hours)
    assert site.schedule.costs == approx({"purchases": 40 * hours, "peak charges": 7 * 20})


@pytest.mark.parametrize(
    ("keys", "kilowatts"),
    [
        ({}, 9),
        ({"peak_window": [1, 0, 1, 1]}, 6),
        ({"peak_so_far": 7}, 2),
        ({"peak_so_far": 70}, 0),
        ({"peak_period": "day", "peak_so_far": 2}, 2 + 9 + 3),
        ({"peak_period": "month"}, 9 + 3),
    ],
)
def test_peak_windows_and_periods(keys, kilowatts):
    devices = {"grid": supply(E, 0, peak_price=1, **keys), "load": demand(E, [4, 9, 6, 3])}
    assert Site(devices, 4, 12, time={"start": "2025-01-30T12:00"}).cost == approx(kilowatts)


def test_the_peak_is_carried_until_its_period_ends():
    grid = supply(E, 0, peak_price=1, peak_period="day")
    site = Site({"grid": grid, "load": demand(E, [4, 9, 6, 3])}, 4, 12)
    assert [site.carried("grid", at)["peak_so_far"] for at in (1, 2, 3, 4)] == approx([4, 0, 6, 0])


def test_nothing_is_thrown_away_without_a_dump():
    devices = {"pv": source(10, curtailable=False, output_cost=1), "load": demand(E, 4)}
    assert Site(devices).schedule is None
    assert Site(devices | {"vent": device("dump", carrier=E, limit=5)}).schedule is None
    assert Site(devices | {"vent": device("dump", carrier=E, cost=2)}).cost == approx(10 + 12)


def test_a_curtailable_source_is_used_only_where_it_pays():
    devices = {"pv": source(10, output_cost=2), "load": demand(E, 4), "grid": supply(E, [1, 3])}
    assert Site(devices, 2).decision("pv", "output") == approx([0, 4])


def test_trade_loses_on_the_hubs_side_and_pays_the_fee_on_imports():
    trade = {E: {"limit": 10, "efficiency": 0.8, "fee": 0.5}}
    devices = {"grid": supply(E, 1), "load": demand(E, 20)}
    site = Site(devices, 2, 0.5, [8, -10], trade=trade)
    assert site.decision("grid", "bought") == approx([30, 12])
    assert site.cost == approx(0.5 * (42 + 5))


def test_trade_does_not_burn_energy_by_going_both_ways():
    trade = {E: {"limit": 100, "efficiency": 0.5}}
    site = Site({"grid": supply(E, -1, buy_limit=100), "load": demand(E, 5)}, trade=trade)
    assert site.cost == approx(-5)


@pytest.mark.parametrize(("exports", "cost"), [(5, 2), (-5, -4), (3, 0), (0, -1.5)])
def test_without_resale_nothing_passes_between_the_grid_and_other_hubs(exports, cost):
    devices = {"grid": supply(E, 1, sell_price=0.5), "pv": source(3, curtailable=False)}
    free = Site(devices, exports=[exports], trade={E: {"limit": 10}})
    bound = Site(devices, exports=[exports], trade={E: {"limit": 10, "resale": False}})
    assert free.cost == approx(cost)
    assert (bound.schedule is None) == (abs(exports) == 5)


@pytest.mark.parametrize(
    ("name", "changes", "complaint"),
    [
        ("grid", {"bought": [21]}, "keeps bought within its limits"),
        ("grid", {"sold": [-1]}, "keeps sold within its limits"),
        ("grid", {"bought": [7], "sold": [1]}, "never buys and sells"),
        ("grid", {"bought": [7]}, "electricity breaks the rule that it balances"),
        ("grid", {"bought": [float("nan")]}, "keeps bought within its limits"),
        ("grid", {"bought": [7]}, "it costs 7, not the 6"),
        ("pv", {"output": [3]}, "is not curtailed"),
        ("pv", {"output": [5]}, "keeps output within its limits"),
        ("vent", {"dumped": [2]}, "keeps dumped within its limits"),
        ("(trade)", {f"{E} imported": [1], f"{E} exported": [1]}, "never imports and exports"),
        ("(trade)", {f"{E} exported": [1]}, "never exports and buys"),
        ("(trade)", {f"{E} imported": [1]}, "delivers the agreed electricity"),
        ("(trade)", {f"{E} imported": [11]}, "imported within its limits"),
    ],
)
def test_the_checker_catches(name, changes, complaint):
    devices = {
        "grid": supply(E, 1, buy_limit=20, sell_price=0.5),
        "pv": source(4, curtailable=False),
        "vent": device("dump", carrier=E, limit=1),
        "load": demand(E, 10),
    }
    site = Site(devices, trade={E: {"limit": 10, "resale": False}})
    assert complaint in site.complaints(name, changes)


def test_the_checker_catches_an_import_that_is_sold_on():
    devices = {"grid": supply(E, 1, sell_price=0.5), "pv": source(4)}
    site = Site(devices, trade={E: {"limit": 10, "resale": False}})
    assert "never imports and sells" in site.complaints("(trade)", {f"{E} imported": [1]})


def test_refusals():
    assert "time.start" in refusal({"grid": supply(E, 1, peak_price=1, peak_period="month")})
    assert "peak_window" in refusal({"grid": supply(E, 1, peak_price=1, peak_window=0.5)})
    assert "buy_limit: is -1" in refusal({"grid": supply(E, 1, buy_limit=-1)})
