"""Generation that the weather decides."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.base import Carrier, Device, Fault

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel


class Renewable(Device):
    """A source with a given availability.

    output <= available,  or output = available where it cannot be curtailed
    cost = output_cost * output * hours
    """

    kind: Literal["renewable"] = "renewable"
    carrier: Carrier
    """What it makes."""
    available: Series
    """kW."""
    curtailable: bool = True
    """Whether it may give less than is available."""
    output_cost: float = 0.0
    """Currency per kWh used."""

    SIZED = ("available",)

    def carriers(self) -> set[str]:
        return {self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        return self.negative(horizon, "available")

    def build(self, model: DeviceModel) -> None:
        available = model.series(self.available)
        least = 0.0 if self.curtailable else available
        output = model.variable("output", available, least, sized=True)
        model.inject(self.carrier, output)
        model.pay(self.output_cost, output)

    def audit(self, audit: Audit) -> None:
        output = audit.decision("output", audit.series(self.available))
        if not self.curtailable:
            audit.equal("is not curtailed", output, audit.series(self.available))
        audit.inject(self.carrier, output)
        audit.pay("operation", self.output_cost, output)
