"""A hub over one horizon: its carriers' balances, and the rules that wait for all its devices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container
from typing import Any

import numpy as np
from pyomo.core import quicksum

from hubpact_core.arrays import Terms
from hubpact_core.case.public import PublicCase
from hubpact_core.model.bounds import tighten
from hubpact_core.model.paths import route
from hubpact_core.model.sheet import Sheet
from hubpact_core.solver.compile import linear_terms
from hubpact_core.solver.program import cheapest_tariff


class PeriodModel:
    """What the devices of one period add to, and `close` turns into constraints."""

    def __init__(self, sheet: Sheet, case: PublicCase, switches: dict[tuple[str, str], Terms]):
        """Periods that are given the same `switches` share their on/off decisions."""
        self.sheet, self.case, self.switches = sheet, case, switches
        self.decisions: dict[str, dict[str, Terms]] = defaultdict(dict)
        """By device, then by name: what is read back into the schedule."""
        self.given: dict[str, dict[str, Terms]] = defaultdict(dict)
        self.taken: dict[str, dict[str, Terms]] = defaultdict(dict)
        """By carrier, then by device: kW."""
        self.pipes: list[tuple[str, set[str], Terms]] = []
        self.forbidden: dict[str, dict[str, set[str]]] = defaultdict(dict)
        """By carrier, then by source: the devices that it may not feed."""
        self.meters: dict[str, list[tuple[Terms, Terms | None]]] = defaultdict(list)
        self.exports: dict[str, Terms] = {}
        self.connections: dict[str, list[Any]] = defaultdict(list)
        """By carrier: the variables of its imports and exports."""
        self.costs: list[Any] = []
        self.either_or: list[tuple[Terms, Terms]] = []
        self.gates: list[tuple[Terms, Terms]] = []

    @property
    def cost(self) -> Any:
        return quicksum(self.costs)

    @property
    def purchases(self) -> list[Terms]:
        """What each supply buys."""
        return [bought for meters in self.meters.values() for bought, _ in meters]

    def tariff(self) -> float:
        """What a kW usually costs from its cheapest supply; without any, its least cost."""
        variables, costs, _ = linear_terms(self.cost)
        cost_of = dict(zip(map(id, variables), costs, strict=True))
        supplied = (np.array([cost_of.get(id(x), 0.0) for x in each]) for each in self.purchases)
        return cheapest_tariff(supplied) or min(filter(None, map(abs, costs)), default=1.0)

    def injection(self, carrier: str) -> Terms:
        """kW that the hub gives to the public network and to other hubs, at its meters."""
        net: Terms = self.exports.get(carrier, np.zeros(self.case.time.steps))
        for bought, sold in self.meters[carrier]:
            net = net - bought if sold is None else net - bought + sold
        return net

    def net(self, carrier: str, devices: Container[str] | None = None) -> Terms:
        """kW that some devices, or all, give less what they take."""
        net: Terms = np.zeros(self.case.time.steps)
        for sign, flows in (1, self.given[carrier]), (-1, self.taken[carrier]):
            for name, flow in flows.items():
                if devices is None or name in devices:
                    net = net + flow if sign > 0 else net - flow
        return net

    def close(self) -> None:
        """State the balances, then the on/off and either-or rules on the bounds they imply."""
        balances = [self.net(carrier) for carrier in self.given | self.taken]
        for balance in balances:
            self.sheet.equal(balance, 0.0)
        pairs = [pair for one, other in self.either_or for pair in zip(one, other, strict=True)]
        tighten([step for balance in balances for step in balance], pairs)
        for carrier, devices, limit in self.pipes:
            self.sheet.at_most(self.net(carrier, devices), limit)
            self.sheet.at_most(-limit, self.net(carrier, devices))
        for carrier, forbidden in self.forbidden.items():
            route(self, carrier, forbidden)
        for flow, on in self.gates:
            self.sheet.at_most(flow, _most(flow) * on)
        for one, other in self.either_or:
            both = (_most(one) > 0) & (_most(other) > 0)
            one, other = one[both], other[both]
            side = self.sheet.variables(np.zeros(len(one)), 1.0, integer=True)
            self.sheet.at_most(one, _most(one) * side)
            self.sheet.at_most(other, _most(other) * (1 - side))
            self.sheet.either_or.extend(zip(side, one, other, strict=True))


def _most(variables: Terms) -> Terms:
    return np.array([variable.ub for variable in variables], dtype=float)
