"""Periods: the horizons, each with a weight, over which a case's cost is summed.

A period is one scenario of one season. A case with neither has a single period.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.public import PublicCase
from hubpact_core.case.scenarios.sets import scenarios_of


@dataclass(frozen=True)
class Period:
    name: str = ""
    weight: float = 1.0
    """The season's weight times the scenario's probability."""
    market: int = 0
    """Periods of one market share their trades and their on/off decisions."""
    season: str = ""
    scenario: int = 0
    """Its place among the season's scenarios."""
    probability: float = 1.0


def periods_of(case: PublicCase) -> tuple[Period, ...]:
    two_stage = case.uncertainty is not None and case.uncertainty.mode == "two-stage"
    weights = {name: season.weight for name, season in case.seasons.items()} or {"": 1.0}
    periods: list[Period] = []
    for number, (season, weight) in enumerate(weights.items()):
        for at, scenario in enumerate(scenarios_of(case.uncertainty, case.time.steps, season)):
            name = "/".join(filter(None, (season, scenario.name)))
            market, chance = number if two_stage else len(periods), scenario.probability
            periods.append(Period(name, weight * chance, market, season, at, chance))
    return tuple(periods)


def market_names(case: PublicCase) -> list[str]:
    """A name for each market: its period's, or its season's where scenarios share it."""
    periods = periods_of(case)
    shared = periods[-1].market + 1 < len(periods)
    return list({each.market: each.season if shared else each.name for each in periods}.values())


def slot_hours(case: PublicCase) -> Floats:
    """The weighted hours of each slot. A slot is a step of a market: what a trade is made for."""
    periods = periods_of(case)
    weights = np.bincount([p.market for p in periods], [p.weight for p in periods])
    return np.repeat(weights * case.time.step_hours, case.time.steps).astype(float)


def scenario_digest(case: PublicCase) -> str:
    """A fingerprint of the shared scenarios, for parties to compare; empty where there are none.

    Six digits go into it, so the last bits of another machine's arithmetic rarely show.
    """
    if case.uncertainty is None:
        return ""
    digest = hashlib.sha256()
    for season in case.seasons or [""]:
        for each in scenarios_of(case.uncertainty, case.time.steps, season):
            sums = [each.probability, *(np.abs(path).sum() for path in each.paths.values())]
            digest.update(" ".join(f"{value:.5e}" for value in sums).encode())
    return digest.hexdigest()


def season_time(case: PublicCase, season: str) -> Horizon:
    """The horizon with that season's start."""
    start = case.seasons[season].start if season else None
    return case.time if start is None else case.time.model_copy(update={"start": start})


def case_in_period(case: PublicCase, period: Period) -> PublicCase:
    """The case of that period on its own, with a weight of one."""
    plain: dict[str, Any] = {"seasons": {}, "typical_days": None, "uncertainty": None}
    return case.model_copy(update=plain | {"time": season_time(case, period.season)})
