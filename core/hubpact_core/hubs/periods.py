"""A hub as it is in one period: one scenario of one season."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.periods import Period
from hubpact_core.case.public import PublicCase
from hubpact_core.case.scenarios.sets import Scenario, private_paths, scenarios_of
from hubpact_core.case.uncertainty import Binding, Changes
from hubpact_core.devices.car_park import CarPark
from hubpact_core.hubs.arrivals import timetable
from hubpact_core.hubs.candidates import candidates_of
from hubpact_core.hubs.hub import VARYING, Hub
from hubpact_core.table import changed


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
            park = cast(CarPark, devices[name])
            vehicles = timetable(park, spread, period.scenario, count, *seeds)
            devices[name] = park.model_copy(update={"vehicles": vehicles})
    settled: dict[str, Any] = {key: {} for key in VARYING}
    return hub.model_copy(update=settled | {"devices": devices})


def built_in_period(hub: Hub, case: PublicCase, period: Period, sizes: Mapping[str, float]) -> Hub:
    """The hub as it is in a period, with its candidates at the given sizes and paid for."""
    found = hub_in_period(hub, case, period)
    built = {
        name: found.devices[name].scaled(sizes[name] / each.rating)
        for name, each in candidates_of(hub.devices).items()
    }
    paid = {name: each.model_copy(update={"invest": None}) for name, each in built.items()}
    return found.model_copy(update={"devices": found.devices | paid}) if paid else found


def changes_in(hub: Hub, season: str, scenario: str) -> Changes:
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
