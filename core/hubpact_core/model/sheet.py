"""The Pyomo model of one hub, and what its compiler must know about it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, ConstraintList, Integers, Objective, Reals, Var

from hubpact_core.arrays import Terms
from hubpact_core.solver.compile import Columns, compile_model
from hubpact_core.solver.program import Program


class Sheet:
    """Variables and constraints, made and stated an array at a time."""

    def __init__(self) -> None:
        self.pyomo = ConcreteModel()
        self.pyomo.rules = ConstraintList()
        self.either_or: list[tuple[Any, Any, Any]] = []
        self.squares: list[tuple[Any, Any, Any]] = []
        self._unitless: list[Any] = []
        self._arrays = 0

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False, unitless: bool = False
    ) -> Terms:
        """An array of variables in the shape of its bounds: powers or energies, or `unitless`."""
        lows, highs = np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper))
        component = Var(range(lows.size), domain=Integers if integer else Reals)
        self._arrays += 1
        self.pyomo.add_component(f"x{self._arrays}", component)
        terms = np.empty(lows.size, dtype=object)
        for at, bounds in enumerate(
            zip(lows.ravel().tolist(), highs.ravel().tolist(), strict=True)
        ):
            terms[at] = component[at]
            terms[at].bounds = bounds
        if unitless:
            self._unitless.extend(terms)
        return terms.reshape(lows.shape)

    def equal(self, left: Any, right: Any) -> None:
        self._state(0.0, left, right)

    def at_most(self, left: Any, right: Any) -> None:
        self._state(None, left, right)

    def _state(self, lower: float | None, left: Any, right: Any) -> None:
        # As a triple, a rule between mere numbers stays a row, and makes the model infeasible.
        for one, other in np.broadcast(_array(left), _array(right)):
            self.pyomo.rules.add((lower, one - other, 0.0))

    def compiled(self, cost: Any) -> tuple[Program, Columns]:
        self.pyomo.cost = Objective(expr=cost)
        program, columns = compile_model(self.pyomo, self._unitless, self.either_or)
        squares = columns([variable for square in self.squares for variable in square])
        return replace(program, squares=squares.reshape(-1, 3)), columns


def _array(terms: Any) -> Terms:
    if isinstance(terms, np.ndarray):
        return terms.astype(object)
    single = np.empty(1, dtype=object)
    single[0] = terms
    return single
