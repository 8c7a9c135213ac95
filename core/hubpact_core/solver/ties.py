"""Choose among equally cheap solutions by a second objective."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Indices
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Solution
from hubpact_core.solver.program import indices

_ROUNDING = 1e-9
"""As a share of a typical power, or of the money that changes hands."""


def with_least(flows: Indices, solver: Solver, found: Solution) -> Solution:
    """Of the solutions with the cost and the switches of `found`, the one with the least `flows`.

    A row that holds the cost would have to span prices and penalties, and its tolerance would be
    spent on the second objective. So the cost is held by complementary slackness instead. Where the
    solver cannot resolve that, `found` stands. The solver is left as it was.
    """
    if not found.values[flows].any():
        return found
    program, cost, solver = solver.program, solver.cost, solver.clone()
    tolerance = _ROUNDING * float(np.abs(cost) @ np.abs(found.values))
    solver.hold(found.values, np.zeros_like(solver.enforced))
    curved = indices(np.unique(program.squares))
    solver.set_bounds(curved, found.values[curved], found.values[curved])
    if (cheapest := solver.untangle(solver.solve(), found.values, found.cost - tolerance)) is None:
        return found
    solver.keep_to_optima()
    second = np.zeros(program.size)
    second[flows] = solver.cost_scale / solver.power_scale
    solver.set_costs(indices(np.arange(program.size)), second)
    start = cheapest if cheapest.cost < found.cost - tolerance else found
    least = solver.untangle(solver.solve(), start.values)
    if least is None or (least := solver.completed(least)) is None:
        return found
    # A rounding error times a penalty would pass for money.
    same = np.abs(least.values - found.values) <= _ROUNDING * solver.power_scale
    values = np.where(same & ~program.unitless, found.values, least.values)
    if (dearer := float(cost @ (values - found.values))) > tolerance:
        return found
    return Solution(values, found.cost + dearer, min(found.bound, found.cost + dearer))
