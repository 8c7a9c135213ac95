"""Objectives other than cost, and fronts, on a hub whose front is known."""

import pytest
from pytest import approx

from hubpact.cli import main
from hubpact.objectives import front, minimise
from hubpact_core.errors import InputError
from support.device_kit import device, site_table
from support.kit import case_table, demand, supply

E = "electricity"
DEVICES = {
    "gas": supply("gas", 10, heating_value=10, emissions={"co2": 2}),
    "grid": supply(E, 8, emissions={"co2": 0.1}),
    "boiler": device("boiler", capacity=100, efficiency=1),
    "pump": device("heat_pump", capacity=4, cop_heating=4),
    "heater": device("electric_heater", capacity=100),
    "load": demand("heat", 10, shed_cost=50),
}
"""The boiler is the cheapest and the dirtiest. The pump cuts emissions for less than the heater."""
CASE = site_table(DEVICES, 2, 0.5, emission_price={"co2": 1})


@pytest.mark.parametrize("method", ["admm", "central"])
def test_the_cost_emission_front_has_its_three_corners(method):
    points = front(CASE, method=method).points
    assert points["co2_kg"].tolist() == approx([2, 1.3, 0.7])
    assert points["cost"].tolist() == approx([10 + 2, 14 + 1.3, 56 + 0.7])


def test_the_gas_electricity_front_keeps_to_the_points_asked_for():
    for count, gas in (2, [0, 10]), (5, [0, 6, 10]):
        found = front(CASE, ("gas", E), points=count)
        assert [plan.bought["gas"] for plan in found.plans] == approx(gas)


@pytest.mark.parametrize(
    ("objective", "gas", "electricity"),
    [("gas", 0, 7), (E, 10, 0), ("co2", 0, 7), ({"gas": 0.4, E: 0.6}, 6, 1), ("cost", 10, 0)],
)
def test_an_objective_is_not_met_by_shedding_load(objective, gas, electricity):
    (plan,) = minimise(CASE, objective).plans
    assert plan.bought == approx({"gas": gas, E: electricity})
    assert plan.cost == approx(1.2 * gas + 8.1 * electricity)
    assert plan.unserved == approx(0)


def test_no_plan_on_a_front_sheds_load_to_emit_less():
    case = site_table(DEVICES | {"load": demand("heat", 10, shed_cost=9)})
    assert front(case).points["unserved_kwh"].tolist() == approx([0] * 3)


def test_hubs_trade_to_meet_a_common_objective():
    trade = {"heat": {"limit": 10}}
    hubs = {
        "a": {
            "devices": {name: DEVICES[name] for name in ("gas", "boiler", "load")},
            "trade": trade,
        },
        "b": {"devices": {name: DEVICES[name] for name in ("grid", "pump")}, "trade": trade},
    }
    (plan,) = minimise(case_table(hubs, exchange={"heat": {}}), "gas").plans
    assert plan.bought == approx({"gas": 6, E: 1}, rel=1e-3)


def test_a_season_with_its_own_emissions_is_levied_too():
    table = site_table(DEVICES, seasons={"winter": {"weight": 3}})
    table["hubs"]["site"]["seasons"] = {"winter": {"gas": {"emissions": {"co2": 1}}}}
    assert minimise(table, "gas").plans[0].bought == approx({"gas": 0, E: 21})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimise(CASE, "gass"), "Did you mean gas"),
        (lambda: minimise(CASE, {"gas": -1}), "0 or more"),
        (lambda: front(CASE, ("gas", "gas")), "two different"),
        (lambda: front(CASE, "gas"), "between two objectives"),
        (lambda: front(site_table({"grid": supply(E, 1)})), "No device has `emissions`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command_prints_and_writes_the_front(tmp_path, capsys):
    import tomli_w

    (tmp_path / "case.toml").write_text(tomli_w.dumps(CASE))
    with pytest.raises(SystemExit) as ended:
        main(["front", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")])
    assert ended.value.code == 0
    assert "56.70" in capsys.readouterr().out
    assert len((tmp_path / "out" / "front.csv").read_text().splitlines()) == 4
    assert "2,,1,site,heater,heat,6" in (tmp_path / "out" / "front-schedule.csv").read_text()
    assert "<figure" in (tmp_path / "out" / "front.html").read_text(encoding="utf-8")
