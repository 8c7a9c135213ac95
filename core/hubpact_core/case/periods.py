"""Periods: the horizons, each with a weight, over which a case's cost is summed.

A period is one scenario of one season. A case with neither has a single period.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats
from hubpact_core.case.base import Table
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.uncertainty import (
    Arrivals,
    Binding,
    Bound,
    Changes,
    PrivateFactor,
    Risk,
    Season,
    TypicalDays,
    Uncertainty,
)
from hubpact_core.scenarios.arrivals import timetable
from hubpact_core.scenarios.sets import Scenario, private_paths, scenarios_of

if TYPE_CHECKING:
    from hubpact_core.case.hub import Hub
    from hubpact_core.case.public import PublicCase
    from hubpact_core.devices.car_park import CarPark

VARYING = ("seasons", "scenarios", "factors", "uncertain", "arrivals")
"""The keys by which a hub differs between periods."""
AnyTable = TypeVar("AnyTable", bound=Table)


class PeriodKeys(Table):
    """The public keys that make more than one period."""

    seasons: dict[str, Season] = Field(default_factory=dict)
    """Horizons that stand for parts of the year, by name."""
    typical_days: TypicalDays | None = None
    """Picks the seasons from a long record."""
    uncertainty: Uncertainty | None = None
    """The scenarios of each season."""


class HubPeriodKeys(Table):
    """The keys that say how a hub differs between periods, and what it wants of them together."""

    seasons: dict[str, Changes] = Field(default_factory=dict)
    """What differs in a season: `seasons.<season>.<device>.<key> = value`."""
    scenarios: dict[str, Changes] = Field(default_factory=dict)
    """What differs in one of the case's own scenarios, or in "<season>/<scenario>"."""
    factors: dict[str, PrivateFactor] = Field(default_factory=dict)
    """Uncertain quantities that only this hub knows of."""
    uncertain: dict[str, dict[str, Bound]] = Field(default_factory=dict)
    """The series that follow a factor: `uncertain.<device>.<key> = "factor"` multiplies one."""
    arrivals: dict[str, Arrivals] = Field(default_factory=dict)
    """The car parks whose timetable differs between scenarios."""
    risk: Risk | None = None
    """Its aversion to risk, in place of the case's."""
    unserved_limit: float | None = Field(default=None, ge=0, le=1)
    """The greatest share of each carrier's expected demand that may be shed."""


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


def hub_in_period(hub: Hub, case: PublicCase, period: Period) -> Hub:
    """The hub with that period's values, and nothing left that varies."""
    if not (hub.seasons or hub.scenarios or hub.uncertain or hub.arrivals):
        return hub
    scenario = scenarios_of(case.uncertainty, case.time.steps, period.season)[period.scenario]
    changes = changes_in(hub, period.season, scenario.given)
    for name, bindings in hub.uncertain.items():
        keys = changes.setdefault(name, {})
        for key, binding in bindings.items():
            path = _path(binding.factor, hub, case, period, scenario)
            keys[key] = _followed(keys.get(key, getattr(hub.devices[name], key)), binding, path)
    devices = {name: changed(each, changes.get(name, {})) for name, each in hub.devices.items()}
    count = len(scenarios_of(case.uncertainty, case.time.steps, period.season))
    if case.uncertainty is not None and count > 1:
        for name, spread in hub.arrivals.items():
            seeds = (case.uncertainty.seed, spread.seed or 0, period.season, name)
            park = cast("CarPark", devices[name])
            vehicles = timetable(park, spread, period.scenario, count, *seeds)
            devices[name] = park.model_copy(update={"vehicles": vehicles})
    settled: dict[str, Any] = {key: {} for key in VARYING}
    return hub.model_copy(update=settled | {"devices": devices})


def changes_in(hub: HubPeriodKeys, season: str, scenario: str) -> Changes:
    """The keys that differ in a season and a scenario of the user's; the more special wins."""
    changes: Changes = {}
    for tables, name in [
        (hub.seasons, season),
        (hub.scenarios, scenario),
        (hub.scenarios, f"{season}/{scenario}"),
    ]:
        for device, keys in tables.get(name, {}).items():
            changes[device] = changes.get(device, {}) | keys
    return changes


def changed(table: AnyTable, keys: Mapping[str, Any]) -> AnyTable:
    """A table with other values for some keys, validated afresh."""
    if not keys:
        return table
    written = {key: getattr(table, key) for key in table.model_fields_set}
    return table.model_validate(written | dict(keys))


def _path(name: str, hub: Hub, case: PublicCase, period: Period, scenario: Scenario) -> Floats:
    if name in scenario.paths:
        return scenario.paths[name]
    paths = private_paths(name, hub.factors[name], case.uncertainty, case.time.steps, period.season)
    return np.asarray(paths[period.scenario])


def _followed(series: Any, binding: Binding, path: Floats) -> Floats:
    values = binding.scale * path
    if binding.effect == "replace":
        return values
    written = np.asarray(series, dtype=float)
    return np.asarray(written * values if binding.effect == "multiply" else written + values)
