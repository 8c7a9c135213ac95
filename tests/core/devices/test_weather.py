"""PV and wind, against the papers' formulas worked by hand."""

import pytest
from pytest import approx

from support.device_kit import Site, device, refusal

MODULE = {
    "open_circuit_voltage": 40,
    "short_circuit_current": 10,
    "mpp_voltage": 32,
    "mpp_current": 9,
    "voltage_coefficient": 0.1,
    "current_coefficient": 0.01,
}


def output(source, steps):
    vent = device("dump", carrier="electricity", cost=-1)
    return Site({"source": source, "vent": vent}, steps).flow("source", "electricity")


def test_pv_loses_power_as_its_cells_warm():
    pv = device("pv", capacity=100, irradiance=[800, 400, -2], temperature=[25, 0, 9])
    # The cells are at 50 and 12.5 °C.
    assert output(pv, 3) == approx([80 * 0.9, 40 * 1.05, 0])


def test_pv_without_a_temperature_follows_the_sun_alone():
    assert output(device("pv", capacity=100, irradiance=500, efficiency=0.9), 1) == approx([45])


@pytest.mark.parametrize("size", [{"modules": 1000}, {"capacity": 288}])
def test_pv_from_a_data_sheet(size):
    pv = device("pv", module=MODULE, irradiance=800, temperature=25, **size)
    fill_factor, volts, amperes = 0.72, 40 - 5, 0.8 * 10.25
    assert output(pv, 1) == approx([fill_factor * volts * amperes])


@pytest.mark.parametrize(("curve", "halfway"), [("linear", 40), ("cubic", 10)])
def test_wind(curve, halfway):
    wind = device("wind", capacity=80, speed=[2, 3, 7.5, 12, 24.9, 25], curve=curve)
    assert output(wind, 6) == approx([0, 0, halfway, 80, 80, 0])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (device("pv", irradiance=1), "capacity: is missing"),
        (device("pv", irradiance=1, modules=3), "module: is needed"),
        (device("pv", irradiance=1, capacity=1, temperature=290), "Give °C"),
        (device("wind", capacity=1, speed=-1), "speed: is -1"),
        (device("wind", capacity=1, speed=1, cut_in=12), "rising order"),
    ],
)
def test_refusals(source, message):
    assert message in refusal({"source": source})
