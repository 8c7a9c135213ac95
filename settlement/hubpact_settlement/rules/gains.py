"""The LPs under the nucleolus and the least core.

A coalition's gain is what its members pay less what it would cost on its own.
"""

from __future__ import annotations

import highspy
import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.errors import HubpactError
from hubpact_settlement.rules.coalitions import alone_costs, membership

TOLERANCE = 1e-9


class Savings:
    """The game less the costs alone and scaled to one, so that tolerances suit any currency."""

    def __init__(self, costs: Floats) -> None:
        self.alone = alone_costs(costs)
        rows = membership(len(self.alone)).astype(float)
        relative = costs - rows @ self.alone
        self.scale = float(max(-relative.min(), abs(relative[-1]))) or 1.0
        self.rows, self.costs = rows[1:-1], relative[1:-1] / self.scale
        self.total = float(relative[-1]) / self.scale

    def bills(self, relative: Floats) -> Floats:
        return self.alone + relative * self.scale


class GainProgram:
    """Bills that sum to the total, under the limits settled so far."""

    def __init__(self, game: Savings, capped: bool) -> None:
        self._hubs = len(game.alone)
        # A total above the costs alone leaves no capped bills; share that loss evenly.
        self._cap = max(game.total, 0) / self._hubs if capped else np.inf
        self._fixed, self._fixed_at = np.ones((1, self._hubs)), np.array([game.total])
        self._limited, self._limits = np.empty((0, self._hubs)), np.empty(0)

    def limit(self, rows: Floats, limits: Floats) -> None:
        self._limited, self._limits = rows, limits

    def level_out(self, rows: Floats, costs: Floats) -> Floats:
        """Minimise the gains `rows @ bills - costs` in lexicographic order."""
        while True:
            _, bills, duals = self.minimax(rows, costs)
            # Only a positive dual proves a row tight in every optimum. Fixing rows that are
            # merely tight in this one is the usual source of wrong nucleoli.
            for row in rows[duals > 1e-7]:
                if self._undecided(row[None])[0]:
                    self._fixed = np.vstack([self._fixed, row])
                    self._fixed_at = np.append(self._fixed_at, row @ bills)
            undecided = self._undecided(rows)
            if not undecided.any():
                return bills
            rows, costs = rows[undecided], costs[undecided]

    def _undecided(self, rows: Floats) -> np.typing.NDArray[np.bool_]:
        free_directions = np.linalg.svd(self._fixed)[2][len(self._fixed) :]
        return np.asarray(np.linalg.norm(rows @ free_directions.T, axis=1) > 1e-7)

    def minimax(self, rows: Floats, costs: Floats) -> tuple[float, Floats, Floats]:
        """The least largest gain, bills that reach it, and each row's dual."""
        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("presolve", "off")
        solver.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        solver.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
        upper = np.append(np.full(self._hubs, self._cap), np.inf)
        solver.addVars(self._hubs + 1, np.full(self._hubs + 1, -np.inf), upper)
        solver.changeColCost(self._hubs, 1.0)
        _add_rows(solver, np.column_stack([rows, -np.ones(len(rows))]), -np.inf, costs)
        _add_rows(solver, self._fixed, self._fixed_at, self._fixed_at)
        _add_rows(solver, self._limited, -np.inf, self._limits)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = solver.modelStatusToString(solver.getModelStatus())
            raise HubpactError(f"The LP for the least gain ended with the status {status}.")
        solution = solver.getSolution()
        *bills, gain = solution.col_value
        return gain, np.array(bills), -np.array(solution.row_dual)[: len(rows)]


def _add_rows(solver: highspy.Highs, rows: Floats, lower: Floats | float, upper: Floats) -> None:
    row, column = np.nonzero(rows)
    starts = np.searchsorted(row, np.arange(len(rows)))
    lowers = np.full(len(rows), lower)
    solver.addRows(len(rows), lowers, upper, len(row), starts, column, rows[row, column])
