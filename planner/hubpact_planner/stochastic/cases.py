"""The relatives of a stochastic case: another mode, its mean values, and fresh scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.uncertainty import Uncertainty
from hubpact_core.hubs.hub import Case, Hub
from hubpact_core.hubs.periods import hub_in_period
from hubpact_core.table import changed


def with_uncertainty(case: Case, **keys: Any) -> Case:
    assert case.uncertainty is not None
    return case.model_copy(update={"uncertainty": case.uncertainty.model_copy(update=keys)})


def risk_neutral(case: Case) -> Case:
    hubs = {name: hub.model_copy(update={"risk": None}) for name, hub in case.hubs.items()}
    return with_uncertainty(case, risk=None).model_copy(update={"hubs": hubs})


def mean_values(case: Case) -> Case:
    """The case without uncertainty, in which every number is its expectation."""
    hubs = {name: _mean_hub(hub, case.public) for name, hub in case.hubs.items()}
    return case.model_copy(update={"uncertainty": None, "hubs": hubs})


def fresh_scenarios(case: Case, count: int) -> Case | None:
    """The case with `count` new draws and no reduction; None where nothing is drawn.

    Where all shared factors are empirical, every one of their paths is used.
    """
    old: Uncertainty | None = case.uncertainty
    if old is None or not (
        old.factors or any(hub.factors or hub.arrivals for hub in case.hubs.values())
    ):
        return None
    factors = {name: each.model_copy(update={"count": None}) for name, each in old.factors.items()}
    listed = [
        len(f.in_season(season).paths) for f in factors.values() for season in case.seasons or [""]
    ]
    count = max(listed) if listed and all(listed) else count
    keys = {"count": count, "draws": count, "seed": old.seed + 1, "reduction": "forward"}
    return with_uncertainty(case, factors=factors, **keys)


def _mean_hub(hub: Hub, case: PublicCase) -> Hub:
    hub, seasons = hub.model_copy(update={"arrivals": {}}), {}
    for season, group in groupby(periods_of(case), lambda period: period.season):
        periods = list(group)
        hubs = [hub_in_period(hub, case, period) for period in periods]
        chances = [period.probability for period in periods]
        seasons[season] = {
            name: {
                key: _mean(_of(hubs, name, key), chances)
                for key, written in device
                if any(each != written for each in _of(hubs, name, key))
            }
            for name, device in hub.devices.items()
        }
    only = seasons.pop("", {})
    devices = {name: changed(each, only.get(name, {})) for name, each in hub.devices.items()}
    varied = {"seasons": seasons, "scenarios": {}, "factors": {}, "uncertain": {}}
    return hub.model_copy(update={"devices": devices, **varied})


def _of(hubs: Sequence[Hub], device: str, key: str) -> list[Any]:
    return [getattr(hub.devices[device], key) for hub in hubs]


def _mean(values: Sequence[Any], chances: Sequence[float]) -> Any:
    """The expectation of numbers or series; of anything else, the most probable value."""
    numbers = [
        each for value in values for each in (value if isinstance(value, tuple) else [value])
    ]
    if not numbers or not all(isinstance(each, float) for each in numbers):
        return values[int(np.argmax(chances))]
    rows = np.array(np.broadcast_arrays(*map(np.asarray, values)))
    # Rounding must not carry a fraction past 1.
    return (
        np.average(rows, axis=0, weights=chances).clip(rows.min(axis=0), rows.max(axis=0)).tolist()
    )
