"""Size a community's candidates, by one MILP or by a genetic algorithm."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.arrays import Indices
from hubpact_core.errors import InfeasibleError, InputError, Problem
from hubpact_core.executor import Executor
from hubpact_core.hubs.candidates import Candidate, candidates_of
from hubpact_core.hubs.hub import Case
from hubpact_core.model.hub import build_hub
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.program import Program, indices
from hubpact_planner.central.model import join
from hubpact_planner.community import Community
from hubpact_planner.sizing.genetic import Coding, Generation, Range, Search, Sizes, evolve
from hubpact_planner.solved import Solved

SolverName = Literal["milp", "real-ga", "binary-ga"]
CODINGS: dict[str, Coding] = {"real-ga": "real", "binary-ga": "binary"}
DEFAULT_GAP = 1e-3
# Between two batches the clock is read, so a batch stays short.
_EVALUATIONS_A_TASK = 8


def open_choices(case: Case) -> dict[tuple[str, str], Candidate]:
    """The candidates whose size is still to be chosen, by hub and device."""
    return {
        (hub, device): candidate
        for hub, data in case.hubs.items()
        for device, candidate in candidates_of(data.devices).items()
        if candidate.offer.size is None
    }


def pinned(case: Case, sizes: Mapping[str, Mapping[str, float]]) -> Case:
    """The case with these sizes settled. They are given by hub, then by device."""
    hubs = dict(case.hubs)
    for name, chosen in sizes.items():
        devices = dict(hubs[name].devices)
        for device, candidate in candidates_of(devices).items():
            offer = candidate.offer.model_copy(update={"size": chosen[device]})
            devices[device] = devices[device].model_copy(update={"invest": offer})
        hubs[name] = hubs[name].model_copy(update={"devices": devices})
    return case.model_copy(update={"hubs": hubs})


def size_by_evolution(
    case: Case,
    coding: Coding,
    options: SearchOptions,
    executor: Executor,
    seed: int = 0,
    watch: Callable[[Generation], None] = lambda _: None,
) -> tuple[Solved, Search]:
    """The verified plan at the best sizes found, bounded by the relaxation of the whole problem."""
    choices = open_choices(case)
    if not choices or case.feeder is not None:
        cause = "takes no feeder" if choices else "has no size left to choose"
        raise InputError(Problem("", "solver", f"a genetic algorithm {cause}", "Use milp."))
    problem = _Dispatch.of(case, choices, options.gap or DEFAULT_GAP)
    solver = Solver(problem.program)
    if (relaxed := solver.solve()) is None:
        raise InfeasibleError("No sizes of the candidates serve the loads.")

    def evaluate(batch: Sequence[Sizes]) -> Iterator[float]:
        tasks = [
            batch[at : at + _EVALUATIONS_A_TASK] for at in range(0, len(batch), _EVALUATIONS_A_TASK)
        ]
        for at in range(0, len(tasks), executor.workers):
            for costs in executor.map(partial(_costs, problem), tasks[at : at + executor.workers]):
                yield from costs

    # A largest size that stands for "any" has been cut down to what could be of use.
    ranges = [
        Range(offer.smallest(), offer.largest(most), offer.step, not offer.required)
        for each, most in zip(choices.values(), solver.upper[problem.sizes].tolist(), strict=True)
        for offer in [each.offer]
    ]
    try:
        seconds = options.time_limit or math.inf
        search = evolve(ranges, evaluate, coding, seed=seed, seconds=seconds, watch=watch)
    finally:
        _SOLVERS.clear()
    if math.isinf(search.best.cost):
        raise InfeasibleError("The search found no sizes that serve the loads. Try milp.")
    found = dict(zip(choices, search.best.sizes, strict=True))
    sizes = {
        name: {
            device: found.get((name, device), each.offer.size or 0.0)
            for device, each in candidates_of(hub.devices).items()
        }
        for name, hub in case.hubs.items()
    }
    solved = Community(pinned(case, sizes), "central", SearchOptions(problem.gap)).solve()
    agreement = replace(
        solved.agreement,
        status="time_limit" if search.status == "time_limit" else "search_ended",
        lower_bound=min(relaxed.bound, solved.agreement.cost),
    )
    return replace(solved, agreement=agreement), search


@dataclass(frozen=True)
class _Dispatch:
    """The community's MILP, in which an evaluation fixes the sizes."""

    key: str
    program: Program
    sizes: Indices
    gap: float

    @staticmethod
    def of(case: Case, choices: Mapping[tuple[str, str], Candidate], gap: float) -> _Dispatch:
        models = {name: build_hub(hub, case.public) for name, hub in case.hubs.items()}
        whole = join(case.public, models)
        sizes = [
            whole.columns[hub].start + models[hub].sizes[list(models[hub].candidates).index(name)]
            for hub, name in choices
        ]
        return _Dispatch(uuid.uuid4().hex, whole.program, indices(sizes), gap)


_SOLVERS: dict[str, Solver] = {}
"""The solver of the search that this process is working for, which stays warm between tasks."""


def _costs(problem: _Dispatch, batch: Sequence[Sizes]) -> list[float]:
    # It is taken out while in use, because the threads of a Dask worker share this module.
    solver = _SOLVERS.pop(problem.key, None) or Solver(problem.program)
    costs = []
    for sizes in batch:
        solver.set_bounds(problem.sizes, np.array(sizes), np.array(sizes))
        solution = solver.optimise(problem.gap)
        costs.append(math.inf if solution is None else solution.cost)
    _SOLVERS.clear()
    _SOLVERS[problem.key] = solver
    return costs
