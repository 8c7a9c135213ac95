"""A metered connection: the grid, a gas line, district heat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.base import Carrier, Device, Efficiency, Fault

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel


class Supply(Device):
    """Buys, and may sell, one carrier. Prices and limits apply at the meter.

    flow into the hub = efficiency * bought - sold / efficiency
    cost = (buy_price * bought - sell_price * sold) * hours
    never bought and sold in one step
    """

    kind: Literal["supply"] = "supply"
    carrier: Carrier
    """What it delivers."""
    buy_price: Series
    """Currency per kWh bought."""
    buy_limit: Series | None = None
    """Most kW bought; no limit if left out."""
    sell_price: Series | None = None
    """Currency per kWh sold; no selling if left out."""
    sell_limit: Series | None = None
    """Most kW sold; no limit if left out."""
    efficiency: Efficiency = 1.0
    """Of the transformer or heat exchanger behind the meter, each way."""
    emissions: dict[str, Series] = Field(default_factory=dict)
    """kg of each pollutant per kWh bought."""

    SIZED = ("buy_limit", "sell_limit")

    def carriers(self) -> set[str]:
        return {self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        return self.negative(horizon, "buy_limit", "sell_limit")

    def build(self, model: DeviceModel) -> None:
        bought = model.variable("bought", model.series(self.buy_limit), sized=True)
        model.inject(self.carrier, self.efficiency * bought)
        model.pay(model.series(self.buy_price), bought)
        model.emit(self.emissions, bought)
        sold = None
        if self.sell_price is not None:
            sold = model.variable("sold", model.series(self.sell_limit), sized=True)
            model.inject(self.carrier, -sold / self.efficiency)
            model.pay(-model.series(self.sell_price), sold)
            model.either_or(bought, sold)
        model.meter(self.carrier, bought, sold)

    def audit(self, audit: Audit) -> None:
        bought = audit.decision("bought", audit.series(self.buy_limit))
        sold = np.zeros_like(bought)
        audit.pay("purchases", audit.series(self.buy_price), bought)
        if self.sell_price is not None:
            sold = audit.decision("sold", audit.series(self.sell_limit))
            audit.pay("sales", -audit.series(self.sell_price), sold)
        audit.not_both("buys and sells", bought, sold)
        audit.inject(self.carrier, bought * self.efficiency - sold / self.efficiency)
        audit.emit(self.emissions, bought)
        audit.meter(self.carrier, bought, sold)
