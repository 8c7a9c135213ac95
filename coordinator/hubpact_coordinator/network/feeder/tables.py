"""A feeder's results as plain columns, and as the figures of the summary."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hubpact_coordinator.network.feeder.outcome import FeederOutcome, FeederState
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase

Columns = dict[str, list[Any]]


def summary(outcome: FeederOutcome, case: PublicCase) -> dict[str, Any]:
    """The extremes and losses of each plan, and what the limits did."""
    return {
        "together": _extremes(outcome.together, outcome, case),
        "alone": outcome.alone and _extremes(outcome.alone, outcome, case),
        "negotiations": outcome.negotiations,
        "limits_added": list(outcome.binding),
        "lower_bound_within_limits": outcome.room and outcome.room.lower_bound,
    }


def step_rows(outcome: FeederOutcome, case: PublicCase) -> Columns:
    """A row for each plan, period and step."""
    return _rows(
        outcome,
        case,
        {},
        lambda state: {
            "losses_kw": state.losses,
            "min_voltage_pu": state.voltage.min(axis=2),
            "max_voltage_pu": state.voltage.max(axis=2),
            "max_loading": state.loading.max(axis=2, initial=0.0),
        },
    )


def bus_rows(outcome: FeederOutcome, case: PublicCase) -> Columns:
    """A row for each plan, period, step and bus, with what the hubs there give to the feeder."""
    placed = np.array([[bus == at for bus in outcome.buses] for at in outcome.hub_buses], float)
    return _rows(
        outcome,
        case,
        {"bus": outcome.buses},
        lambda state: {
            "voltage_pu": state.voltage,
            "hubs_kw": state.injection @ placed,
            "hubs_kvar": state.reactive @ placed,
        },
    )


def branch_rows(outcome: FeederOutcome, case: PublicCase) -> Columns:
    """A row for each plan, period, step and branch."""
    return _rows(
        outcome,
        case,
        {"branch": outcome.branches},
        lambda state: {"carried_kva": state.carried_kva, "loading": state.loading},
    )


def _rows(
    outcome: FeederOutcome,
    case: PublicCase,
    places: Mapping[str, Sequence[str]],
    figures: Callable[[FeederState], Mapping[str, Floats]],
) -> Columns:
    plans = {"together": outcome.together} | ({"alone": outcome.alone} if outcome.alone else {})
    periods = [period.name for period in periods_of(case)]
    axes = {"plan": list(plans), "period": periods, "step": range(case.time.steps), **places}
    grids = np.meshgrid(*(np.array(axis, dtype=object) for axis in axes.values()), indexing="ij")
    columns = {name: grid.ravel().tolist() for name, grid in zip(axes, grids, strict=True)}
    for state in plans.values():
        for name, values in figures(state).items():
            columns.setdefault(name, []).extend(values.ravel().tolist())
    if not any(periods):
        del columns["period"]
    return columns


def _extremes(state: FeederState, outcome: FeederOutcome, case: PublicCase) -> dict[str, Any]:
    def at(values: Floats, index: np.intp, place: str, names: Sequence[str]) -> dict[str, Any]:
        period, step, where = map(int, np.unravel_index(index, values.shape))
        name = periods_of(case)[period].name
        found = {"value": float(values.flat[index]), place: names[where], "step": step}
        return found | {"period": name} if name else found

    voltage, loading = state.voltage, state.loading
    return {
        "losses_kwh": state.energy_lost,
        "min_voltage_pu": at(voltage, voltage.argmin(), "bus", outcome.buses),
        "max_voltage_pu": at(voltage, voltage.argmax(), "bus", outcome.buses),
        "max_loading": at(loading, loading.argmax(), "branch", outcome.branches)
        if loading.any()
        else None,
    }
