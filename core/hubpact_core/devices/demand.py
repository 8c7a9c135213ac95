"""A load, which may be moved in time or shed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.base import Amount, Carrier, Device, Fault, Fraction

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel


class Demand(Device):
    """A load of one carrier.

    served = load + up - down - shed
    up <= shift_up * load,  down <= shift_down * load,  never both in one step
    sum of up = sum of down, over each 24 hours
    shed <= shed_limit * load,  down + shed <= load
    cost = (shift_cost * down + shed_cost * shed) * hours
    """

    kind: Literal["demand"] = "demand"
    carrier: Carrier
    """What it uses."""
    load: Series
    """kW."""
    net: bool = False
    """The load was metered behind the site's own generation, so it may be negative."""
    shift_up: Amount = 0.0
    """The fraction of a step's load that may be added to it."""
    shift_down: Fraction = 0.0
    """The fraction of a step's load that may be moved to other steps of its day."""
    shift_cost: Amount = 0.0
    """Currency per kWh moved down."""
    shed_cost: Amount | None = None
    """Currency per kWh not served; the load must be served if left out."""
    shed_limit: Fraction = 1.0
    """The fraction of a step's load that may be shed."""

    @property
    def shifts(self) -> bool:
        return self.shift_up > 0 and self.shift_down > 0

    def carriers(self) -> set[str]:
        return {self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if not self.net:
            remedy = "Set net = true if this meter also counts the site's own generation."
            yield from self.negative(horizon, "load", remedy=remedy)

    def build(self, model: DeviceModel) -> None:
        load = model.series(self.load)
        flexible = np.maximum(load, 0)
        model.inject(self.carrier, -load)
        if self.shifts:
            up = model.variable("up", self.shift_up * flexible)
            down = model.variable("down", self.shift_down * flexible)
            model.either_or(up, down)
            for day in model.horizon.days():
                model.equal(up[day].sum(), down[day].sum())
            model.inject(self.carrier, down - up)
            model.pay(self.shift_cost, down)
        if self.shed_cost is not None:
            shed = model.variable("shed", self.shed_limit * flexible)
            model.inject(self.carrier, shed)
            model.pay(self.shed_cost, shed)
            if self.shifts and self.shift_down + self.shed_limit > 1:
                model.at_most(down + shed, flexible)

    def audit(self, audit: Audit) -> None:
        load = audit.series(self.load)
        flexible = load.clip(min=0)
        up = down = shed = np.zeros_like(load)
        if self.shifts:
            up = audit.decision("up", flexible * self.shift_up)
            down = audit.decision("down", flexible * self.shift_down)
            audit.pay("demand response", self.shift_cost, down)
        if self.shed_cost is not None:
            shed = audit.decision("shed", flexible * self.shed_limit)
            audit.pay("shedding", self.shed_cost, shed)
            audit.unserved(self.carrier, shed)
        audit.not_both("moves load up and down", up, down)
        for day in audit.horizon.days():
            audit.equal("moves as much up as down in a day", up[day].sum(), down[day].sum())
        audit.at_most("moves and sheds no more than its load", down + shed, flexible)
        audit.inject(self.carrier, -(load + up - down - shed))
