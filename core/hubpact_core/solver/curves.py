"""Bring a solution from the tangents of a program's squares onto the squares themselves.

A program holds each square as a few tangents below it. That is a relaxation, so its bounds are
valid, but its solutions burn slightly less fuel than a real unit. Here more tangents are added
where a solution lies, until it is exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubpact_core.arrays import Floats, Indices
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Solution
from hubpact_core.solver.program import Program, Rows, indices

_EXACT = 2e-8
"""As a share of the size that is running: well within the checker's tolerance."""
_SOLVER_TOLERANCE = 1e-9
_ROUNDS, _SEARCHES = 60, 8


def on_curves(solver: Solver, solution: Solution | None, gap: float = 1e-6) -> Solution | None:
    """A solution near this one whose squares are exact, with the same bound; None if none is found.

    The solver's present costs and bounds apply, and it is left as it was.
    """
    if solution is None or not len(solver.program.squares):
        return solution
    program = replace(solver.program, cost=solver.cost, lower=solver.lower, upper=solver.upper)
    start: Solution | None = solution
    for _ in range(_SEARCHES):
        if start is None:
            break
        cutter = _Cutter(program, solver)
        if (exact := cutter.descend(start)) is not None:
            return replace(exact, bound=min(solution.bound, exact.cost))
        # The true fuel rules out those on/off decisions. The new tangents tell the search so.
        program = program.with_rows(Rows.joined(cutter.tangents))
        start = Solver(program).optimise(gap)
    return None


class _Cutter(Solver):
    """A copy of a program that takes more rows. Each square is value = argument^2 / size."""

    def __init__(self, program: Program, like: Solver) -> None:
        super().__init__(program, like)
        self._highs.setOptionValue("primal_feasibility_tolerance", _SOLVER_TOLERANCE)
        self.tangents: list[Rows] = []
        _, argument, size = program.squares.T
        self._width = (program.upper - program.lower)[argument] / program.upper[size]

    def descend(self, start: Solution) -> Solution | None:
        """Cut and solve again, with the on/off decisions of `start`."""
        held = np.zeros_like(self.enforced)
        self.hold(start.values, held)
        solution: Solution | None = start
        for _ in range(_ROUNDS):
            if solution is None:
                break
            if (broken := self.broken(solution.values) & ~held).any():
                held |= broken
                self.hold_sides(start.values, broken)
            elif not self._cut(solution.values):
                return solution
            solution = self.solve()
        return None

    def _cut(self, values: Floats) -> bool:
        """Add rows against the squares that are off their curves, and say whether any was."""
        squares = self.program.squares
        value, argument, size = values[squares].T
        point = np.divide(argument, size, out=np.zeros_like(size), where=size > 0)
        excess = value - point * argument
        allowed = _EXACT * np.maximum(size, self.power_scale)
        under, over = excess < -allowed, excess > allowed
        self.tangents.append(_lines(squares[under], point[under], point[under], above=True))
        self.add_cuts(self.tangents[-1])
        # Where fuel is worth nothing or less, the solution wastes some. Chords over ever shorter
        # spans stop that. They cut off other solutions too, so no search may inherit them.
        self._width[over] /= 2
        low, high = (point - self._width / 2)[over], (point + self._width / 2)[over]
        self.add_cuts(_lines(squares[over], low, high, above=False))
        return bool(under.any() or over.any())


def _lines(squares: Indices, one: Floats, other: Floats, *, above: bool) -> Rows:
    """Keep each value above or below the line through its curve at two points, or a tangent."""
    factors = np.column_stack([np.ones(len(one)), -(one + other), one * other])
    zeros, far = np.zeros(len(one)), np.full(len(one), np.inf)
    row = indices(np.repeat(np.arange(len(one)), 3))
    bounds = (zeros, far) if above else (-far, zeros)
    return Rows(row, indices(squares.ravel()), factors.ravel(), *bounds)
