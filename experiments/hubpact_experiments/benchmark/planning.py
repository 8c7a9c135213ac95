"""The MILP beside the genetic algorithms: `python -m hubpact_experiments.benchmark.planning`.

The case has the planning paper's size: eight candidates, four seasons and ten scenarios. Times are
CPU seconds in one process, from the loaded case to the best sizes.
"""

from __future__ import annotations

import argparse
import time
from contextlib import suppress

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.executor import InlineExecutor
from hubpact_core.hubs.hub import Case
from hubpact_experiments.papers.planning.cases import variant
from hubpact_planner.community import Community
from hubpact_planner.sizing.genetic import Coding, Generation
from hubpact_planner.sizing.search import size_by_evolution

OPTIONS = SearchOptions(gap=5e-3)
CONTESTS: dict[str, tuple[str, Coding]] = {
    "continuous": ("case 5", "real"),
    "in steps": ("case 10", "binary"),
}


def evolve_for(case: Case, coding: Coding, seconds: float) -> tuple[Generation, float, bool]:
    """The last generation, the CPU seconds until then, and whether the search had ended."""
    began, seen = time.process_time(), list[tuple[Generation, float]]()

    def watch(generation: Generation) -> None:
        seen.append((generation, time.process_time() - began))
        if seen[-1][1] > seconds:
            raise TimeoutError

    with suppress(TimeoutError):
        size_by_evolution(case, coding, OPTIONS, InlineExecutor(), watch=watch)
    return *seen[-1], seen[-1][1] <= seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    told = "stop a genetic algorithm once it has taken this many times as long as the MILP (15)"
    parser.add_argument("--factor", type=float, default=15, help=told)
    factor = parser.parse_args().factor
    print("| sizes | solver | CPU time | times the MILP's | cost | above the bound | ended |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for sizes, (name, coding) in CONTESTS.items():
        case = variant(name)
        began = time.process_time()
        exact = Community(case, "central", OPTIONS).solve().agreement
        took = time.process_time() - began
        last, seconds, ended = evolve_for(case, coding, factor * took)
        effort = f"{last.number + 1} generations, {last.evaluations:,} evaluations"
        for solver, spent, cost, end in [
            ("milp", took, exact.cost, "gap proven"),
            (
                f"{coding}-ga",
                seconds,
                last.cost,
                f"{'converged' if ended else 'cut off'}: {effort}",
            ),
        ]:
            figures = (
                f"{spent / took:.0f} | {cost:,.0f} | {100 * (cost / exact.lower_bound - 1):.3f} %"
            )
            print(f"| {sizes} | {solver} | {spent:.1f} s | {figures} | {end} |", flush=True)


if __name__ == "__main__":
    main()
