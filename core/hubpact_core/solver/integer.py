"""Solve a program with its integers, paying only for those that matter.

Most of a hub's binaries say "charge or discharge", "buy or sell", and a relaxation keeps those
rules unasked. So they are left fractional, and made integer only where a solution breaks them.
Every step of that is a relaxation, which keeps the bound valid.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hubpact_core.arrays import Floats, Indices, Mask
from hubpact_core.solver.linear import Relaxation, Solution
from hubpact_core.solver.program import Program, indices

_INTEGRAL = 1e-6
_NO_FLOW = 1e-6


class Solver(Relaxation):
    """A relaxation that can also hold integers at values and search for the best ones."""

    def __init__(self, program: Program, like: Relaxation | None = None) -> None:
        super().__init__(program, like)
        self.integers = indices(np.append(program.switches, program.either_or[:, 0]))
        self.enforced = np.zeros(len(program.either_or), dtype=bool)
        """The either-or rules that some relaxation has gained from breaking."""

    def broken(self, values: Floats) -> Mask:
        """The either-or rules whose two flows are both in use."""
        _, first, second = self.program.either_or.T
        both: Mask = np.minimum(values[first], values[second]) > _NO_FLOW * self.power_scale
        return both

    def fractional(self, values: Floats) -> Indices:
        """The switches that are not whole numbers."""
        switches = self.program.switches
        return switches[np.abs(values[switches] - np.round(values[switches])) > _INTEGRAL]

    def hold(self, values: Floats, rules: Mask) -> None:
        """Fix the switches as in `values`, and the given either-or rules to their larger flow."""
        switches = self.program.switches
        self.set_bounds(switches, np.round(values[switches]), np.round(values[switches]))
        self.hold_sides(values, rules)

    def hold_sides(self, values: Floats, rules: Mask) -> None:
        binary, first, second = self.program.either_or[rules].T
        idle = np.maximum(values[first], values[second]) <= _NO_FLOW * self.power_scale
        side = np.where(idle, np.round(values[binary]), values[first] >= values[second])
        self.set_bounds(indices(binary), side, side)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Put the integers' bounds back afterwards."""
        lower, upper = self.lower[self.integers], self.upper[self.integers]
        try:
            yield
        finally:
            self.set_bounds(self.integers, lower, upper)

    def untangle(self, solution: Solution | None) -> Solution | None:
        """Hold broken either-or rules to their larger flow, and solve again, until none is."""
        held = np.zeros_like(self.enforced)
        while solution is not None and (broken := self.broken(solution.values) & ~held).any():
            held |= broken
            self.hold_sides(solution.values, broken)
            solution = self.solve()
        return solution

    def optimise(
        self, gap: float = 1e-6, *, slack: float = 0.0, seconds: float = np.inf
    ) -> Solution | None:
        """The best solution that keeps every rule, or None where there is none.

        It is within `gap` (relative) or `slack` (absolute) of the optimum, whichever is wider,
        unless `seconds` pass first.
        """
        deadline = time.monotonic() + seconds
        relaxed, best, bound = self.solve(), None, -np.inf
        if relaxed is None:
            return None
        slack = max(slack, gap * abs(relaxed.cost), 1e-6 * self.cost_scale)
        branched = False
        while relaxed is not None:
            bound = max(bound, relaxed.bound)
            whole = not len(self.fractional(relaxed.values))
            found = self._completed(relaxed) if whole else None
            if found is not None and (best is None or found.cost < best.cost):
                best = found
            left = deadline - time.monotonic()
            if best is not None and (best.cost - bound <= slack or left <= 0):
                break
            newly = self.broken(relaxed.values) & ~self.enforced
            if branched and not newly.any():
                best = best or relaxed
                break
            if whole:
                self.enforced |= newly
            integers = np.append(self.program.switches, self.program.either_or[self.enforced, 0])
            relaxed = self.branch(indices(integers), 0.9 * slack, best, max(left, 1.0))
            branched = True
        return None if best is None else replace(best, bound=min(bound, best.cost))

    def _completed(self, relaxed: Solution) -> Solution | None:
        """A solution with exact integers and no broken rule, near one with whole switches.

        Solving again also closes the leak that a binary of 1e-6 opens in a large device.
        """
        with self.trial():
            self.hold(relaxed.values, self.enforced)
            found = self.untangle(self.solve())
        if found is not None:
            binary, first, second = self.program.either_or.T
            used = found.values[first] + found.values[second] > _NO_FLOW * self.power_scale
            sides = found.values[first] > found.values[second]
            found.values[binary] = np.where(used, sides, np.round(found.values[binary]))
        return found
