"""Fix-and-optimise: improve a solution by searching one window of time after the other.

A search of a long horizon spends its nodes on combinations of decisions that lie days apart and
hardly affect each other. Here all but a few steps are held, so that each search is small (Helber
and Sahling, International Journal of Production Economics 123, 2010). All limits are counts, so
the result repeats.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from hubpact_core.arrays import Indices
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Solution
from hubpact_core.solver.program import indices

_WINDOW = 24
"""The steps whose decisions are searched together: few enough for a search to be quick."""
_MARGIN = 24
"""Flows may change for so many steps on each side, so that a store can make up for a decision."""
_NODES = 100
"""With a fifth of these, some windows ended before they had found any better solution."""


def fix_and_optimise(
    solver: Solver, start: Solution, slack: float, deadline: float, *, steps: Indices
) -> Solution:
    """A solution that costs no more than `start`. Gains below `slack` are not looked for.

    `steps` holds each column's step, or -1. The windows of a second pass straddle the first's ends.
    """
    binary, flow, _ = solver.program.either_or.T
    steps = steps.copy()
    steps[binary] = steps[flow]
    best = start
    for offset in (0, _WINDOW // 2):
        for first in range(-offset, steps.max() + 1, _WINDOW):
            if (seconds := deadline - time.monotonic()) <= 0:
                return best
            found = _search(solver, best, steps, first, slack, seconds)
            if found is not None and found.cost < best.cost:
                best = replace(found, bound=start.bound)
    return best


def _search(
    solver: Solver, best: Solution, steps: Indices, first: int, slack: float, seconds: float
) -> Solution | None:
    """Decide one window anew, then fit the flows of the whole horizon to those decisions."""
    program, decided = solver.program, solver.enforced
    integer = np.zeros(program.size, dtype=bool)
    integer[program.switches] = integer[program.either_or[decided, 0]] = True
    distance = np.maximum(first - steps, steps - (first + _WINDOW - 1))
    searched = integer & (steps >= 0) & (distance <= 0)
    if not searched.any():
        return None
    held = indices(np.flatnonzero((integer & ~searched) | ((steps >= 0) & (distance > _MARGIN))))
    bounds = solver.lower[held], solver.upper[held]
    solver.set_bounds(held, best.values[held], best.values[held])
    found = solver.branch(indices(np.flatnonzero(searched)), slack, best, seconds, _NODES)
    solver.set_bounds(held, *bounds)
    if found is None or found.cost > best.cost - slack:
        return None
    with solver.trial():
        solver.hold(found.values, decided | solver.broken(found.values))
        if (found := solver.untangle(solver.solve())) is not None:
            solver.release_idle(found.values)
            found = solver.untangle(solver.solve()) or found
    return found and solver.completed(found)
