"""A hub's best response to prices, which is its term of the Lagrangian bound."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hubpact_agents.restrictions import Bounds
from hubpact_core.arrays import Floats
from hubpact_core.model.hub import HubModel
from hubpact_core.protocol.messages import Arbitrage
from hubpact_core.solver.big_m import gainful_rays, has_large_limits, largest_limit_reached
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.program import Program


class BestResponse:
    """Prices are what a kW exported earns, by carrier and slot. The true trade limits apply."""

    def __init__(self, model: HubModel) -> None:
        self.model = model
        self._warm: Solver | None = None

    def solver_at(self, revenue: Floats, held: Iterable[Bounds] = ()) -> Solver:
        """A solver on which the bounds `held` can then be imposed.

        It starts from the last solution, unless large limits must be judged at these prices.
        """
        if self._has_large_limits:
            return Solver(self._program(revenue, held))
        if self._warm is None:
            self._warm = Solver(self.model.trading_at(revenue))
        else:
            self._warm.set_costs(self.model.trades.ravel(), -revenue.ravel())
        return self._warm

    def arbitrage(
        self, revenue: Floats, held: Iterable[Bounds], reach: float
    ) -> tuple[Arbitrage, ...]:
        """Trades that pay at these prices, and that no limit near `reach` would stop."""
        model = self.model
        if model.limits.max(initial=0.0) <= 2 * reach:
            return ()
        program = self._program(revenue, held)
        place = np.full(program.size, -1)
        place[model.trades.ravel()] = np.arange(model.trades.size)
        found = []
        for ray in gainful_rays(program, max(2 * reach, self._reached_alone)):
            if (traded := place[ray.columns] >= 0).any():
                cost = float(model.program.cost[ray.columns] @ ray.flows)
                places = tuple(place[ray.columns[traded]].tolist())
                found.append(Arbitrage(places, ray.flows[traded], cost))
        return tuple(found)

    def _program(self, revenue: Floats, held: Iterable[Bounds]) -> Program:
        program = self.model.trading_at(revenue)
        for columns, lower, upper in held:
            lower, upper = (
                lower.clip(program.lower[columns]),
                upper.clip(max=program.upper[columns]),
            )
            program = program.bounded(columns, lower, upper)
        return program

    @cached_property
    def _has_large_limits(self) -> bool:
        return has_large_limits(self.model.program)

    @cached_property
    def _reached_alone(self) -> float:
        return largest_limit_reached(self.model.delivering(0.0))
