"""The planning paper's two genetic algorithms, around any function that prices sizes.

Both keep ten individuals for each size, and stop when the best has not changed for twenty
generations. The real-coded one has a number for each size, the binary-coded one the Gray code of
a place in the list of its possible values.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.errors import InputError

Sizes = tuple[float, ...]
Evaluate = Callable[[Sequence[Sizes]], Iterable[float]]
"""The total cost of each set of sizes, or infinity where the loads cannot be served with it."""
Coding = Literal["real", "binary"]

INDIVIDUALS_PER_SIZE = 10
PATIENCE = 20
# A real-coded population keeps finding gains that no one would notice.
_NO_CHANGE = 1e-5
_CONTINUOUS_LEVELS = 255
_UNBUILT_MARGIN = 0.15


@dataclass(frozen=True)
class Range:
    """The sizes that one device can have: from `smallest` to `largest`, and 0 if `optional`."""

    smallest: float
    largest: float
    step: float | None = None
    optional: bool = False

    def at(self, place: float) -> float:
        """The size at a place from 0 to 1. An optional device is unbuilt on the first stretch."""
        if self.step is not None:
            count = self.levels()
            level = min(int(place * count), count - 1) - self.optional
            return self.smallest + level * self.step if level >= 0 else 0.0
        if self.optional:
            place = (place - _UNBUILT_MARGIN) / (1 - _UNBUILT_MARGIN)
        return self.smallest + place * (self.largest - self.smallest) if place >= 0 else 0.0

    def levels(self) -> int:
        """How many sizes a binary code must tell apart."""
        if self.step is None:
            return _CONTINUOUS_LEVELS
        return round((self.largest - self.smallest) / self.step) + 1 + self.optional


@dataclass(frozen=True)
class Generation:
    """The state of a search. `cost` is infinite until some sizes serve the loads."""

    number: int
    sizes: Sizes
    cost: float
    evaluations: int
    seconds: float


@dataclass(frozen=True)
class Search:
    """Every generation of a search, and why it stopped."""

    history: tuple[Generation, ...]
    status: Literal["converged", "time_limit"]

    @property
    def best(self) -> Generation:
        return self.history[-1]


def evolve(
    ranges: Sequence[Range],
    evaluate: Evaluate,
    coding: Coding,
    *,
    seed: int = 0,
    seconds: float = math.inf,
    watch: Callable[[Generation], None] = lambda _: None,
) -> Search:
    """Search for the cheapest sizes. No set of sizes is evaluated twice."""
    began = time.monotonic()
    algorithm, decode = _algorithm(ranges, coding, seed)
    costs: dict[Sizes, float] = {}
    history: list[Generation] = []
    # The largest sizes serve the loads if any do, so a search cut short still has an answer.
    pending = [tuple(each.largest for each in ranges)]
    while True:
        population = algorithm.ask()
        asked = [] if population is None else [decode(genes) for genes in population.get("X")]
        fresh = [sizes for sizes in dict.fromkeys(pending + asked) if sizes not in costs]
        for sizes, cost in zip(fresh, evaluate(fresh), strict=True):
            costs[sizes] = cost
            if time.monotonic() - began > seconds:
                break
        best = min(costs, key=costs.__getitem__)
        spent = time.monotonic() - began
        history.append(Generation(len(history), best, costs[best], len(costs), spent))
        watch(history[-1])
        if spent > seconds:
            return Search(tuple(history), "time_limit")
        if not asked or _has_stalled(history):
            return Search(tuple(history), "converged")
        _tell(algorithm, population, asked, costs, ranges)


def _has_stalled(history: Sequence[Generation]) -> bool:
    if len(history) <= PATIENCE:
        return False
    return math.isclose(history[-1 - PATIENCE].cost, history[-1].cost, rel_tol=_NO_CHANGE)


def _tell(
    algorithm: Any,
    population: Any,
    asked: Sequence[Sizes],
    costs: dict[Sizes, float],
    ranges: Sequence[Range],
) -> None:
    from pymoo.core.evaluator import Evaluator
    from pymoo.problems.static import StaticProblem

    cost = np.array([[costs[sizes]] for sizes in asked])
    serves = np.isfinite(cost)
    # Of two individuals that cannot serve the loads, the larger is taken to be nearer to it.
    built = (np.array(asked) / [each.largest for each in ranges]).mean(axis=1, keepdims=True)
    known = StaticProblem(
        algorithm.problem, F=np.where(serves, cost, 0.0), G=np.where(serves, 0.0, 2 - built)
    )
    Evaluator().eval(known, population)
    algorithm.tell(infills=population)


def _algorithm(
    ranges: Sequence[Range], coding: Coding, seed: int
) -> tuple[Any, Callable[[Any], Sizes]]:
    """A pymoo algorithm that is ready to be asked, and the way from its genes to sizes."""
    try:
        from pymoo.algorithms.soo.nonconvex.ga import BGA, GA
        from pymoo.config import Config
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination
        from pymoo.operators.crossover.ux import UniformCrossover
    except ImportError as error:
        message = "The genetic algorithms need pymoo: pip install 'hubpact[genetic]'"
        raise InputError(message) from error
    Config.warnings["not_compiled"] = False

    widths = [max((each.levels() - 1).bit_length(), 1) for each in ranges]
    individuals = INDIVIDUALS_PER_SIZE * len(ranges)
    if coding == "real":
        algorithm, genes = GA(pop_size=individuals), len(ranges)
    else:
        algorithm, genes = BGA(pop_size=individuals, crossover=UniformCrossover()), sum(widths)
    problem = Problem(n_var=genes, n_obj=1, n_ieq_constr=1, xl=0, xu=1)
    algorithm.setup(problem, termination=NoTermination(), seed=seed)

    def decode(values: Any) -> Sizes:
        places = values if coding == "real" else _places(values, widths)
        return tuple(each.at(float(place)) for each, place in zip(ranges, places, strict=True))

    return algorithm, decode


def _places(bits: Any, widths: Sequence[int]) -> Floats:
    """Gray codes as places from 0 to 1: sizes next to each other differ in one bit."""
    codes = np.split(np.asarray(bits, dtype=bool), np.cumsum(widths)[:-1])
    numbers = [np.logical_xor.accumulate(code) @ 2 ** np.arange(len(code))[::-1] for code in codes]
    return np.asarray(np.array(numbers) / (2.0 ** np.array(widths) - 1))
