"""Limits on a hub's own decisions, which the coordinator can name but not read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from hubpact_core.arrays import Floats, Indices
from hubpact_core.errors import HubpactError
from hubpact_core.solver.integer import Solver

Bounds = tuple[Indices, Floats, Floats]
"""Columns, and their lower and upper bounds."""


class Restrictions:
    """Bounds on integer columns, by serial number. The same bounds get the same number."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self._bounds: list[Bounds] = []

    def number(self, columns: Indices, lower: Floats, upper: Floats) -> int:
        key = b"".join((each + 0).tobytes() for each in (columns, lower, upper))
        if key not in self._numbers:
            self._numbers[key] = len(self._bounds)
            self._bounds.append((columns, lower, upper))
        return self._numbers[key]

    def impose(self, solver: Solver, numbers: Iterable[int]) -> None:
        """Free all the solver's integers but for these restrictions."""
        solver.reset_bounds(solver.integers)
        for columns, lower, upper in self.bounds(numbers):
            solver.enforce(np.isin(solver.program.either_or[:, 0], columns))
            lower, upper = lower.clip(solver.lower[columns]), upper.clip(max=solver.upper[columns])
            solver.set_bounds(columns, lower, upper)

    def bounds(self, numbers: Iterable[int]) -> Iterator[Bounds]:
        for number in numbers:
            if not 0 <= number < len(self._bounds):
                raise HubpactError(f"The hub has named no restriction {number}.")
            yield self._bounds[number]
