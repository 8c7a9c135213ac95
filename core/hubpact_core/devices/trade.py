"""A hub's connection to the other hubs."""

from __future__ import annotations

from hubpact_core.arrays import Floats, Terms
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Efficiency
from hubpact_core.devices.model import DeviceModel
from hubpact_core.table import Table

TRADE = "(trade)"
"""The name under which trade stands among a hub's devices in a schedule."""


class Trade(Table):
    """Trade of one carrier. Imports and exports are measured at the network's side.

    flow into the hub = efficiency * imported - exported / efficiency
    cost = fee * imported * hours
    never import and export in one step
    without resale: never export while buying from a supply, nor import while selling to one
    """

    limit: Amount
    """Most kW, each way."""
    efficiency: Efficiency = 1.0
    """The share that passes the hub's connection, each way."""
    fee: Amount = 0.0
    """Currency per kWh imported, paid to a third party."""
    resale: bool = True
    """Whether the hub may pass energy between its supplies and other hubs."""

    def build(self, model: DeviceModel, carrier: str) -> Terms:
        """Add the rules above, after the hub's supplies, and return the net export."""
        imported = model.variable(f"{carrier} imported", self.limit)
        exported = model.variable(f"{carrier} exported", self.limit)
        model.give(carrier, self.efficiency * imported)
        model.take(carrier, exported / self.efficiency)
        model.period.connections[carrier] += [*imported, *exported]
        model.pay(self.fee, imported)
        model.either_or(imported, exported)
        if not self.resale:
            for bought, sold in model.period.meters[carrier]:
                model.either_or(exported, bought)
                if sold is not None:
                    model.either_or(imported, sold)
        return exported - imported

    def audit(self, audit: Audit, carrier: str) -> Floats:
        """Check the rules above, after the hub's supplies, and return the net export."""
        imported = audit.decision(f"{carrier} imported", self.limit)
        exported = audit.decision(f"{carrier} exported", self.limit)
        audit.not_both(f"imports and exports {carrier}", imported, exported)
        if not self.resale:
            for bought, sold in audit.books.meters[carrier]:
                audit.not_both(f"exports and buys {carrier}", exported, bought)
                audit.not_both(f"imports and sells {carrier}", imported, sold)
        audit.inject(carrier, imported * self.efficiency - exported / self.efficiency)
        audit.pay("trade fees", self.fee, imported)
        return exported - imported
