"""A reversible electric heat pump."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Device
from hubpact_core.devices.model import DeviceModel
from hubpact_core.errors import Fault


class HeatPump(Device):
    """Electricity to heat or to cooling, never both in one step.

    electricity = heat / cop_heating + cooling / cop_cooling
    each output is 0, or between min_output and capacity
    """

    kind: Literal["heat_pump"] = "heat_pump"
    cop_heating: Series | None = None
    """kWh of heat per kWh of electricity; it does not heat if left out."""
    cop_cooling: Series | None = None
    """kWh of cooling per kWh of electricity; it does not cool if left out."""
    capacity: Amount
    """Most kW of output."""
    min_output: Amount = 0.0
    """Least kW of output while it runs."""

    SIZED = ("capacity", "min_output")

    @property
    def modes(self) -> dict[str, Series]:
        """The coefficient of performance of each carrier that it can make."""
        cops = {"heat": self.cop_heating, "cooling": self.cop_cooling}
        return {carrier: cop for carrier, cop in cops.items() if cop is not None}

    def carriers(self) -> set[str]:
        return {"electricity", *self.modes}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if not self.modes:
            yield "cop_heating", "is missing", "Give cop_heating, cop_cooling or both."
        for key in ("cop_heating", "cop_cooling"):
            if (per_step(getattr(self, key), horizon) <= 0).any():
                yield key, "must be above 0 in every step", "Leave it out to forbid that mode."
        if self.min_output > self.capacity:
            yield "min_output", f"is above the capacity of {self.capacity:g}", "Lower it."

    def build(self, model: DeviceModel) -> None:
        outputs = {mode: model.variable(mode, self.capacity, sized=True) for mode in self.modes}
        for carrier, cop in self.modes.items():
            model.give(carrier, outputs[carrier])
            model.take("electricity", outputs[carrier] / model.series(cop))
        if self.min_output > 0:
            running = {mode: model.switch(f"{mode} mode") for mode in self.modes}
            for mode, on in running.items():
                model.while_on(mode, on, outputs[mode], self.min_output)
            model.at_most("one_mode", sum(running.values()), 1)
        elif len(outputs) == 2:
            model.either_or(*outputs.values())

    def audit(self, audit: Audit) -> None:
        outputs = {mode: audit.decision(mode, self.capacity) for mode in self.modes}
        for carrier, output in outputs.items():
            least = self.min_output * (output > audit.tolerance)
            audit.at_most(f"makes at least its minimum of {carrier}", least, output)
            audit.inject(carrier, output)
            audit.inject("electricity", -output / audit.series(self.modes[carrier]))
        if len(outputs) == 2:
            audit.not_both("heats and cools", outputs["heat"], outputs["cooling"])
