"""Photovoltaics, from irradiance and air temperature."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.base import Amount, Efficiency, Positive
from hubpact_core.devices.renewable import Generating
from hubpact_core.errors import Fault
from hubpact_core.table import Table

_TEST_IRRADIANCE, _TEST_CELL = 1000.0, 25.0
"""The standard test conditions, at which a module is rated."""
_NOCT_IRRADIANCE, _NOCT_AIR = 800.0, 20.0
_HOTTEST_AIR = 100.0


class Module(Table):
    """A module's data sheet."""

    open_circuit_voltage: Positive
    """V."""
    short_circuit_current: Positive
    """A."""
    mpp_voltage: Positive
    """V at the maximum power point."""
    mpp_current: Positive
    """A at the maximum power point."""
    voltage_coefficient: Amount
    """V lost per °C."""
    current_coefficient: Amount
    """A gained per °C."""

    @property
    def rated(self) -> float:
        """kW."""
        return self.mpp_voltage * self.mpp_current / 1000

    def share_of_rated(self, cell: Floats) -> Floats:
        """Its power at 1000 W/m² over its rated power, by the fill-factor model."""
        current = self.short_circuit_current + self.current_coefficient * (cell - _TEST_CELL)
        voltage = self.open_circuit_voltage - self.voltage_coefficient * cell
        return voltage * current / (self.open_circuit_voltage * self.short_circuit_current)


class Pv(Generating):
    """A PV array. With sun = irradiance / 1000:

    cell = temperature + irradiance * (noct - 20) / 800
    available = capacity * sun * (1 + temperature_coefficient * (cell - 25))     (Mansouri et al.)

    or, with a `module` (Akbari et al.):

    current = sun * (short_circuit_current + current_coefficient * (cell - 25))
    voltage = open_circuit_voltage - voltage_coefficient * cell
    available = modules * fill factor * voltage * current
    """

    kind: Literal["pv"] = "pv"
    irradiance: Series
    """W/m² on the modules. A sensor's negative night-time values count as 0."""
    temperature: Series | None = None
    """°C of the air; the cells stay at 25 °C if left out."""
    capacity: Amount | None = None
    """kW at standard test conditions."""
    temperature_coefficient: float = Field(default=-0.004, ge=-0.02, le=0.02)
    """The change of power per °C of the cells, as a fraction: -0.004 is -0.4 %."""
    noct: float = Field(default=45.0, ge=20, le=100)
    """The nominal operating cell temperature, in °C."""
    module: Module | None = None
    """A data sheet, in place of the temperature coefficient."""
    modules: Amount | None = None
    """How many of that module, in place of the capacity."""
    efficiency: Efficiency = 1.0
    """Of the inverter and the wiring."""

    SIZED = ("capacity", "modules")

    @property
    def rating(self) -> float:
        if self.module is not None and self.modules is not None:
            return self.modules * self.module.rated
        return self.capacity or 0.0

    def availability(self, horizon: Horizon) -> Floats:
        irradiance = per_step(self.irradiance, horizon).clip(min=0)
        cell = np.full(horizon.steps, _TEST_CELL)
        if self.temperature is not None:
            warming = irradiance * (self.noct - _NOCT_AIR) / _NOCT_IRRADIANCE
            cell = per_step(self.temperature, horizon) + warming
        if self.module is None:
            share = 1 + self.temperature_coefficient * (cell - _TEST_CELL)
        else:
            share = self.module.share_of_rated(cell)
        sun = irradiance / _TEST_IRRADIANCE
        power: Floats = self.efficiency * self.rating * sun * share
        return power.clip(min=0)

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if self.modules is not None and self.module is None:
            yield "module", "is needed with modules", "Give the data sheet, or a capacity in kW."
        if (self.capacity is None) == (self.modules is None):
            found = "is missing" if self.capacity is None else "is given twice, with modules"
            yield "capacity", found, "Give either kW, or a module and the number of modules."
        hottest = 0 if self.temperature is None else per_step(self.temperature, horizon).max()
        if hottest > _HOTTEST_AIR:
            yield "temperature", f"reaches {hottest:g}", "Give °C."
