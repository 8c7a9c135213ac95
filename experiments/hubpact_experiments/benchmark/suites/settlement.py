"""How fast coalitions are valued, and how good sampled shares are."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hubpact_core.coalition import CoalitionValue
from hubpact_core.hubs.load import load_case
from hubpact_experiments.benchmark.bench import Bench, Row, Timed, require
from hubpact_planner.community import Community
from hubpact_settlement.settle import SettleOptions, settle

_EXACT = ("--settle-method", "exact")
_CENTRAL = ("--method", "central")
_SEEDS = 40


def coalitions(bench: Bench) -> Iterator[Row]:
    """All 1,023 coalitions of ten hubs against PyPSA, then Shapley values from a fifth of them."""
    require("pypsa")
    case = bench.case("ten", 10, commitment=False)
    central = bench.run(case, *_EXACT, *_CENTRAL, "--workers", "1")
    table = central["coalitions"]
    drawn = [table[i] for i in np.random.default_rng(0).choice(1023, bench.sample, replace=False)]
    pypsa = bench.pypsa(case, [each["members"] for each in drawn])
    mean = statistics.mean(pypsa["each"])
    spread = statistics.stdev(pypsa["each"]) / bench.sample**0.5
    told = f"{case.stem}: {mean:.2f} ± {spread:.2f} s each, on {bench.sample} drawn at random"
    yield Row("PyPSA, all coalitions", 1023 * mean, "s", told)
    apart = max(abs(c["cost"] / cost - 1) for c, cost in zip(drawn, pypsa["costs"], strict=True))
    yield Row("central costs differ from PyPSA's by", apart, "%", at_most=1e-4)
    told, ratio = (
        f"whole command, one worker: {central.seconds:.1f} s",
        1023 * mean / central.seconds,
    )
    yield Row("faster with all files at hand", ratio, "x", told, at_least=30, goal=100)

    agents = bench.run(case, *_EXACT)
    told, ratio = f"whole command: {agents.seconds:.1f} s", 1023 * mean / agents.seconds
    yield Row("faster through the agents", ratio, "x", told, at_least=40, goal=100)
    pairs = zip(agents["coalitions"], table, strict=True)
    yield Row(
        "agents' costs above central, worst", max(a["cost"] / c["cost"] - 1 for a, c in pairs), "%"
    )
    yield _error_row("agents' error bars", agents)
    yield from _sampling(case)


def _sampling(case: Path) -> Iterator[Row]:
    community = Community(load_case(case), "central")
    grand = community.coordinator.negotiate()
    hubs = grand.hubs
    every = [tuple(h for i, h in enumerate(hubs) if c >> i & 1) for c in _gray_walk(len(hubs))]
    valuer = _Recorded(community.coordinator.value(every, grand, quoted=True))
    outcome = grand.outcome(community.case)
    exact = settle(outcome, valuer, SettleOptions(method="exact"))
    truth = np.array(list(exact.bills.values()), dtype=float)
    worst, covered = [], []
    for seed in range(_SEEDS):
        options = SettleOptions(method="sampled", max_coalitions=204, target_error=0, seed=seed)
        result = settle(outcome, valuer, options)
        worst.append(np.abs(np.array(list(result.bills.values()), dtype=float) - truth).max())
        low, high = np.array(list(result.intervals.values())).T
        covered.append(np.mean((low <= truth) & (truth <= high)))
    saving = float(sum(exact.alone_costs.values())) / len(hubs) - truth.mean()
    told, name = f"any hub in {_SEEDS} seeds", "204 coalitions: largest error / mean"
    yield Row(f"{name} bill", float(max(worst) / abs(truth.mean())), "%", told, at_most=0.02)
    told += f"; {np.median(worst) / saving:.2%} in the median seed"
    yield Row(f"{name} saving", float(max(worst) / saving), "%", told, at_most=0.02)
    yield Row(
        "95 % intervals that hold the exact bill", float(np.mean(covered)), "%", at_least=0.95
    )


def _gray_walk(hubs: int) -> list[int]:
    return [at ^ at >> 1 for at in range(1, 2**hubs)]


class _Recorded:
    """Answers from a table of all coalitions, so that the seeds need no solver."""

    def __init__(self, table: Sequence[CoalitionValue]) -> None:
        self._values = {each.members: each for each in table}

    def value(self, coalitions: Sequence[tuple[str, ...]]) -> list[CoalitionValue]:
        return [self._values[members] for members in coalitions]


def _error_row(measure: str, run: Timed) -> Row:
    settled = run["settlement"]
    told = f"{settled['method']}, {len(run['coalitions'])} coalitions, {run.seconds:.0f} s in all"
    error = np.nan if settled["error"] is None else settled["error"]
    return Row(f"{measure} / mean saving", error, "%", told)


def warm(bench: Bench) -> Iterator[Row]:
    """A warm day of five hubs with its bills, which is the hardest kind of day."""
    run = bench.run(bench.case("baltimore-may", 5))
    yield Row("CPU time of all processes", run.cpu_seconds, "s", at_most=60, goal=20)
    yield _error_row("error bars", run)


def twelve(bench: Bench) -> Iterator[Row]:
    """Exact Shapley values for twelve generated hubs, with all files at hand."""
    run = bench.run(bench.generated(12, commitment=False), *_EXACT, *_CENTRAL)
    yield _error_row("12 hubs: error bars", run)


def thirty(bench: Bench) -> Iterator[Row]:
    """A default run, settlement included, of thirty hubs."""
    yield from _budgeted(bench, "30 hubs", bench.case("thirty-commit", 30))


def hundred(bench: Bench) -> Iterator[Row]:
    """A default run, settlement included, of 100 generated hubs."""
    yield from _budgeted(bench, "100 hubs", bench.generated(100), at_most=0.02, goal=0.01)


def _budgeted(bench: Bench, name: str, case: Path, **marks: Any) -> Iterator[Row]:
    unsettled, run = bench.run(case, "--settle", "none"), bench.run(case)
    seconds, told = run.seconds - unsettled.seconds, run["settlement"]["reason"]
    yield Row(f"{name}: time that bills add", seconds, "s", told, at_most=SettleOptions().budget)
    yield replace(_error_row(f"{name}: widest interval", run), **marks)
