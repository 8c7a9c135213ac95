"""Verified plans for given trades: the only way in which a schedule leaves a hub's solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_agents import tuning
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.checker.verify import verify
from hubpact_core.hubs.hub import Hub
from hubpact_core.model.alone import solve_alone
from hubpact_core.model.hub import HubModel
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.curves import on_curves
from hubpact_core.solver.integer import HUB_NODES, Solver
from hubpact_core.solver.linear import Solution

_REMEMBERED = 16
UNPROVEN = 1e18
"""Stands for no bound, as messages hold finite numbers only."""


@dataclass(frozen=True)
class Delivered:
    schedule: HubSchedule
    lower_bound: float


class Delivery:
    def __init__(self, name: str, hub: Hub, case: PublicCase, model: HubModel) -> None:
        self.name, self.hub, self.case, self.model = name, hub, case, model
        self._plans: dict[bytes, Delivered | None] = {}
        self._offered: dict[bytes, Delivered] = {}

    def best_for(self, trade: Floats) -> Delivered | None:
        """The cheapest plan that delivers `trade`.

        It is solved from cold, so that a hub that restarts comes to the very same plan.
        """
        key = (trade + 0.0).tobytes()
        if key not in self._plans:
            if len(self._plans) > _REMEMBERED:
                del self._plans[list(self._plans)[1]]  # The first is the plan alone.
            gap = (
                tuning.DELIVERY_GAP
                if len(self.model.decisions) == 1
                else tuning.DELIVERY_GAP_WITH_PERIODS
            )
            best = self._verified(self._search(trade, gap))
            self._plans[key] = _unless_beaten(best, self._offered.get(key), gap)
        return self._plans[key]

    def _search(self, trade: Floats, gap: float) -> Solution | None:
        if not trade.any():
            return solve_alone(self.model, self.case, gap, HUB_NODES)
        solver = Solver(self.model.delivering(trade))
        return on_curves(solver, solver.optimise(gap, nodes=HUB_NODES))

    def as_offered(self, values: Floats) -> Delivered | None:
        """The plan behind a deliverable offer. It proves no bound."""
        values = values[: self.model.program.size]
        found: Solution | None = Solution(values, self.model.cost(values), np.inf)
        if len(self.model.program.squares):
            found = on_curves(Solver(self.model.delivering(values[self.model.trades])), found)
        if (offered := self._verified(found)) is not None:
            if len(self._offered) > _REMEMBERED:
                del self._offered[next(iter(self._offered))]
            self._offered[(offered.schedule.trades + 0.0).tobytes()] = offered
        return offered

    def _verified(self, found: Solution | None) -> Delivered | None:
        if found is None:
            return None
        plan, cost = self.model.plan(found.values), self.model.cost(found.values)
        schedule = verify(
            self.name, self.hub, self.case, plan, cost, self.model.program.typical_cost
        )
        return Delivered(schedule, min(found.bound, schedule.cost))


def _unless_beaten(
    best: Delivered | None, offered: Delivered | None, gap: float
) -> Delivered | None:
    """The search from cold, unless it ran out of nodes short of a plan that was already offered."""
    if offered is None or (
        best and best.schedule.cost - offered.schedule.cost <= gap * abs(best.schedule.cost)
    ):
        return best
    bound = best.lower_bound if best else -UNPROVEN
    return Delivered(offered.schedule, min(bound, offered.schedule.cost))
