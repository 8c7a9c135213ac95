"""A way to throw a carrier away."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Carrier, Device
from hubpact_core.devices.model import DeviceModel
from hubpact_core.errors import Fault


class Dump(Device):
    """A cooling tower, a vent or a flare.

    dumped <= limit
    cost = cost * dumped * hours
    """

    kind: Literal["dump"] = "dump"
    carrier: Carrier
    """What it throws away."""
    limit: Series | None = None
    """Most kW; no limit if left out."""
    cost: float = 0.0
    """Currency per kWh thrown away."""

    SIZED = ("limit",)

    def carriers(self) -> set[str]:
        return {self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        return self.negative(horizon, "limit")

    def build(self, model: DeviceModel) -> None:
        dumped = model.variable("dumped", model.series(self.limit), sized=True)
        model.take(self.carrier, dumped)
        model.pay(self.cost, dumped)

    def audit(self, audit: Audit) -> None:
        dumped = audit.decision("dumped", audit.series(self.limit))
        audit.inject(self.carrier, -dumped)
        audit.pay("operation", self.cost, dumped)
