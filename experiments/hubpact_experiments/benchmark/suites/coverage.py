"""How often a year's sampled intervals hold the exact bills.

Each year is valued once, exactly. The seeds then draw from that table, by the product's own code.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hubpact_core.case.source import Given
from hubpact_experiments.benchmark.bench import Bench, Row
from hubpact_experiments.benchmark.years import reference, table_of
from hubpact_planner.year.bills import Biller
from hubpact_planner.year.by_coalition import ByCoalition, inner_coalitions
from hubpact_planner.year.case import YearCase
from hubpact_planner.year.months import Span
from hubpact_planner.year.records import DayRecord
from hubpact_planner.year.sampling import Allowance
from hubpact_planner.year.study import Settings, Study
from hubpact_planner.year.valued import SpanGame, Valued
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.rules.shapley import shapley

_SEEDS = 50
_GENERATOR = {
    "kind": "converter",
    "input": "gas",
    "outputs": {"electricity": 0.3},
    "capacity": 6,
    "min_output": 3,
    "start_cost": 0.3,
}


def coverage(bench: Bench) -> Iterator[Row]:
    """The share of a year's 95 % intervals that hold the exact bill, over many seeds."""
    homes = table_of(reference(bench, "homes-17"))
    yield from _rows("6 homes, 364 days", _first(homes, 6), 364, (0.05, 0.02))
    yield from _rows("9 homes, 45 days", _first(homes, 9), 45, (0.1, 0.03))
    units = _first(homes, 4)
    for hub in list(units["hubs"].values())[1:3]:
        gas = {"kind": "supply", "carrier": "gas", "buy_price": 0.06}
        hub["devices"] |= {"gas": gas, "engine": _GENERATOR}
    yield from _rows("4 homes with 2 engines, 182 days", units, 182, (0.02, 0.005))


def _first(table: dict[str, Any], hubs: int) -> dict[str, Any]:
    return copy.deepcopy(table | {"hubs": dict(list(table["hubs"].items())[:hubs])})


def _rows(name: str, case: Given, days: int, errors: Iterable[float]) -> Iterator[Row]:
    for error, covered, width, drawn in coverages(case, days, errors, _SEEDS):
        told = f"{_SEEDS} seeds; {drawn:,.0f} draws and {width:.1%} reached, on average"
        yield Row(f"{name}, to {error:.1%}", covered, "%", told, goal=SettleOptions.confidence)


def coverages(
    case: Given, days: int, errors: Iterable[float], seeds: int
) -> Iterator[tuple[float, float, float, float]]:
    """For each target: itself, the share covered, the mean error reached and the mean draws."""
    rule = SettleOptions(method="sampled")
    study = Study(YearCase(case, days), Settings(rule), lambda _: None)
    with study.planned(lambda _: None) as (valued, _, method, _):
        valued.value(lambda _: inner_coalitions(valued.hubs), "")
        stored = _Stored(valued)
    whole = ByCoalition(stored, rule.confidence)
    whole.estimate()
    exact = shapley(whole.table().costs)
    saving = sum(day.saving for day in stored.days()) / len(exact)
    for error in errors:
        found = []
        for seed in range(seeds):
            options = replace(rule, target_error=error, seed=seed)
            design, estimate, _ = Biller(stored, study.work, options, Allowance(None)).sampled(
                method
            )
            (low, high), rounding = estimate.interval, 1e-9 * saving
            held = (low - rounding <= exact) & (exact <= high + rounding)
            found.append([held.mean(), estimate.half_width / saving, design.size])
        covered, reached, drawn = np.mean(found, axis=0).tolist()
        yield error, covered, reached, drawn


class _Stored(Valued):
    """A period whose coalitions are all known. A design looks only at those that it has drawn."""

    def __init__(self, valued: Valued) -> None:
        vars(self).update(vars(valued))
        self._games = {span: valued.game(span) for span in valued.spans}

    def game(self, span: Span) -> SpanGame:
        return self._games[span]

    def days(self) -> Iterator[DayRecord]:
        return (day for game in self._games.values() for day in game.days)

    def value(self, wanted: Callable[[Span], Iterable[int]], stage: str) -> None:
        """There is nothing left to value."""

    def may_search_closer(self, span: Span) -> bool:
        return False
