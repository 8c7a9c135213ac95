"""ADMM's quadratic penalty as a piecewise-linear one.

HiGHS takes no quadratic term in a MILP, and its QP is tens of times slower than a warm LP. With
segments, a round changes only costs and row bounds.
"""

from __future__ import annotations

import math

import numpy as np

from hubpact_agents import tuning
from hubpact_core.arrays import Floats, Indices
from hubpact_core.model.hub import HubModel
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.program import Rows, indices


def solver_for_any_trade(model: HubModel, revenue: Floats) -> Solver:
    """A solver that can deliver every trade within the model's limits, at prices of this size."""
    return Solver(model.among_prices(revenue), flows=float(model.limits.max(initial=0.0)))


class PenalisedSolver(Solver):
    """A hub's program, plus for each trade: trade = target + segments above - segments below."""

    def __init__(self, plain: Solver, trades: Indices, reach: Floats, widened: float = 1.0) -> None:
        """`reach` is how far each of `trades` can be from a target.

        Where it has been `widened` by some factor, more segments keep the finest one as it was.
        """
        program, count = plain.program, len(trades)
        pieces = tuning.SEGMENTS + math.ceil(math.log(widened, tuning.SEGMENT_GROWTH))
        segments = program.size + np.arange(count * 2 * pieces).reshape(count, 2 * pieces)
        signs = np.append(1.0, np.repeat([-1.0, 1.0], pieces))
        rows = Rows(
            row=indices(np.repeat(np.arange(count), len(signs))),
            column=indices(np.column_stack([trades, segments]).ravel()),
            value=np.tile(signs, count),
            lower=np.zeros(count),
            upper=np.zeros(count),
        )
        extended = program.with_columns(*np.zeros((2, segments.size))).with_rows(rows)
        super().__init__(extended, like=plain)
        self._trades, self._segments = trades, indices(segments.ravel())
        self._rows = indices(len(program.rows) + np.arange(count))
        self._slopes, self._tolls = np.zeros(segments.size), np.zeros(1)
        flows = indices(np.unique(program.either_or[:, 1:]))
        self.set_costs(
            flows, program.cost[flows] + tuning.TIE_BREAK * self.cost_scale / self.power_scale
        )
        # The segments span `reach`, and the last one has no end.
        ends = reach[:, None] * tuning.SEGMENT_GROWTH ** np.arange(1.0 - pieces, 1.0)
        widths = np.diff(ends, prepend=0.0)
        self._middles = np.tile(ends - widths / 2, 2)
        widths[:, -1] = np.inf
        self.set_bounds(self._segments, 0.0, np.tile(widths, 2).ravel())

    def charge(self, flows: Indices, tolls: Floats) -> None:
        """Put these tolls on each kW of these flows, in place of the last ones."""
        if self._tolls.any() or tolls.any():
            self.set_costs(flows, self.cost[flows] - self._tolls + tolls)
            self._tolls = tolls

    def aim(self, revenue: Floats, target: Floats, rho: Floats, friction: Floats) -> None:
        """Set what each trade earns per kW, its target, and the penalty for missing that."""
        self.set_costs(self._trades, -revenue)
        self.set_row_bounds(self._rows, target, target)
        slopes = (friction[:, None] + rho[:, None] * self._middles).ravel()
        changed = slopes != self._slopes
        if changed.any():
            self.set_costs(self._segments[changed], slopes[changed])
            self._slopes = slopes
