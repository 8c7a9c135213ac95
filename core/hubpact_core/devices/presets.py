"""Familiar names for converters and stores. They add defaults, and no equations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.base import Carrier, Positive
from hubpact_core.devices.converter import Converting
from hubpact_core.devices.storage import Storing
from hubpact_core.errors import Fault

_MOST_EFFICIENT = 1.2
"""A condensing boiler passes 1 on the lower heating value. Far above that, it is a percentage."""


class OneOutput(Converting):
    """A converter with one output, on which it is rated."""

    output: Carrier
    """What it makes."""

    RATIO: ClassVar[str]
    """The key that holds kWh of output per kWh of input."""

    def ratios(self, horizon: Horizon) -> tuple[Floats, dict[str, float]]:
        return 1 / per_step(getattr(self, self.RATIO), horizon), {self.output: 1.0}

    def carriers(self) -> set[str]:
        return {self.input, self.output}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        ratio = per_step(getattr(self, self.RATIO), horizon)
        if (ratio <= 0).any():
            yield self.RATIO, "must be above 0 in every step", "Give kWh out per kWh in."
        elif self.RATIO == "efficiency" and ratio.max() > _MOST_EFFICIENT:
            yield self.RATIO, f"is {ratio.max():g}", "Give a fraction: 0.9 is 90 %."
        yield from super().faults(horizon)


class Boiler(OneOutput):
    """Gas to heat."""

    kind: Literal["boiler"] = "boiler"
    input: Carrier = "gas"
    """Its fuel."""
    output: Carrier = "heat"
    """What it makes."""
    efficiency: Series
    """kWh of heat per kWh of fuel."""

    RATIO = "efficiency"


class ElectricHeater(OneOutput):
    """Electricity to heat."""

    kind: Literal["electric_heater"] = "electric_heater"
    input: Carrier = "electricity"
    """What it uses."""
    output: Carrier = "heat"
    """What it makes."""
    efficiency: Series = 1.0
    """kWh of heat per kWh of electricity."""

    RATIO = "efficiency"


class Chiller(OneOutput):
    output: Carrier = "cooling"
    """What it makes."""
    cop: Series
    """kWh of cooling per kWh of input."""

    RATIO = "cop"


class ElectricChiller(Chiller):
    """Electricity to cooling."""

    kind: Literal["electric_chiller"] = "electric_chiller"
    input: Carrier = "electricity"
    """What it uses."""


class AbsorptionChiller(Chiller):
    """Heat to cooling."""

    kind: Literal["absorption_chiller"] = "absorption_chiller"
    input: Carrier = "heat"
    """What it uses."""


class Battery(Storing):
    """A store of electricity."""

    kind: Literal["battery"] = "battery"
    carrier: Carrier = "electricity"
    """What it holds."""


class HeatStorage(Storing):
    """A store of heat."""

    kind: Literal["heat_storage"] = "heat_storage"
    carrier: Carrier = "heat"
    """What it holds."""


class IceStorage(Storing):
    """A store of cooling with its own ice maker. Its `charge_limit` is kW of electricity."""

    kind: Literal["ice_storage"] = "ice_storage"
    carrier: Carrier = "cooling"
    """What it gives back."""
    charge_from: Carrier | None = "electricity"
    """What its ice maker uses."""
    cop: Positive
    """kWh of ice per kWh of electricity."""

    @property
    def stored_per_charge(self) -> float:
        return self.cop * self.charge_efficiency
