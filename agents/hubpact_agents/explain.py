"""Why a hub has no schedule: what it lacks and when, or whose rules conflict."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.periods import case_in_period, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.devices.base import Device
from hubpact_core.devices.dump import Dump
from hubpact_core.devices.renewable import Renewable
from hubpact_core.hubs.hub import Hub
from hubpact_core.hubs.periods import hub_in_period
from hubpact_core.limits import MAX_MAGNITUDE
from hubpact_core.model.hub import HubModel, build_hub
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.program import Program

_SHORT, _SPARE = "(short)", "(spare)"
_SECONDS = 10.0
_LISTED = 3
_RULE = re.compile("^(min_|max_|ramp|initial|final|curtailable|loss)|(buy_|sell_|shed_|^)limit$")
_REMEDIES = {
    _SHORT: "Add supply or capacity, or give the demand a shed_cost.",
    _SPARE: "Add a dump for it, or let its source turn down further.",
}


def explain(name: str, hub: Hub, case: PublicCase, alone: bool) -> str:
    """Why the hub has no schedule, alone or in a community that has none; empty if it has one."""
    model = build_hub(hub, case)
    if _solve(_program(model, trading=False)) is not None:
        return ""
    trades = not alone and bool(model.limits.any())
    hopeless = trades and _solve(_program(model, trading=True)) is None
    if hopeless:
        opening = f"Hub {name} has no schedule, even with all the trade that its limits allow."
    elif trades:
        opening = f"Hub {name} needs more help than other hubs and the network can give. Alone:"
    else:
        opening = f"Hub {name} has no schedule{' alone' * bool(model.limits.any())}."
    causes = list(_imbalances(hub, case, model, hopeless)) or _conflicts(hub, case, model)
    return "\n  - ".join([opening, *causes, *_obstacles(hub, case, hopeless)])


def _program(model: HubModel, trading: bool) -> Program:
    """The hub's rules without its costs, as only the existence of a schedule matters."""
    program = model.program if trading else model.delivering(0.0)
    return replace(program, cost=np.zeros(program.size), offset=0.0, tariff=0.0)


def _solve(program: Program) -> Floats | None:
    solution = Solver(program).optimise(1e-4, seconds=_SECONDS)
    return None if solution is None else solution.values


def _size(model: HubModel) -> float:
    """The greatest power or energy that the hub's data mention."""
    program = model.program
    bounds = np.abs(np.concatenate([program.upper[~program.unitless], program.rows.upper]))
    return float(bounds[np.isfinite(bounds)].max(initial=0.0)) or 1.0


def _carriers(hub: Hub) -> list[str]:
    return sorted({carrier for device in hub.devices.values() for carrier in device.carriers()})


def _elastic(hub: Hub, case: PublicCase, size: float) -> HubModel:
    """The hub with a source and a sink of last resort for every carrier."""
    devices = dict(hub.devices)
    most = min(10 * size * len(devices), MAX_MAGNITUDE)
    for carrier in _carriers(hub):
        devices[_SHORT + carrier] = Renewable(carrier=carrier, available=most)
        devices[_SPARE + carrier] = Dump(carrier=carrier, limit=most)
    return build_hub(hub.model_copy(update={"devices": devices}), case)


def _imbalances(hub: Hub, case: PublicCase, plain: HubModel, trading: bool) -> Iterator[str]:
    """The least energy that would have to appear or vanish for a schedule to exist."""
    model = _elastic(hub, case, _size(plain))
    program = _program(model, trading)
    columns = {
        (kind, carrier): np.array([period[kind + carrier][flow] for period in model.decisions])
        for kind, flow in ((_SHORT, "output"), (_SPARE, "dumped"))
        for carrier in _carriers(hub)
    }
    # Among equal amounts the latest is named, as a store could move a shortfall to any step before.
    lateness = np.linspace(1.01, 1.0, case.time.steps)
    for each in columns.values():
        program.cost[each] = lateness
    if (values := _solve(program)) is None:
        return
    noise = 1e-6 * max(values[each].max() for each in columns.values())
    for (kind, carrier), each in columns.items():
        if (amounts := np.where(values[each] > noise, values[each], 0.0)).any():
            what = f"short of {carrier}" if kind == _SHORT else f"left with unwanted {carrier}"
            yield f"It is {what}: {_when(amounts, case)}. {_advice(hub, kind, carrier)}"
    yield from _without_source(hub, plain, case)


def _when(amounts: Floats, case: PublicCase) -> str:
    """The first and the worst steps of an array by period and step."""
    periods, found = periods_of(case), np.argwhere(amounts)
    worst = np.unravel_index(amounts.argmax(), amounts.shape)
    shown = dict.fromkeys([*map(tuple, found[:_LISTED]), worst])
    parts = [
        f"{_amount(amounts[at, step])} kW at "
        + case_in_period(case, periods[at]).time.label(int(step))
        + (f" in {periods[at].name}" if periods[at].name else "")
        for at, step in shown
    ]
    if len(found) == 1:
        return parts[0]
    energy = _amount(amounts.sum() * case.time.step_hours)
    return f"{', '.join(parts)} ({energy} kWh in {len(found)} steps)"


def _amount(value: float) -> str:
    return np.format_float_positional(value, 6, fractional=False, trim="-")


def _advice(hub: Hub, kind: str, carrier: str) -> str:
    users = [name for name, device in hub.devices.items() if carrier in device.carriers()]
    return f"Its devices for {carrier} are {', '.join(users)}. {_REMEDIES[kind]}"


def _without_source(hub: Hub, model: HubModel, case: PublicCase) -> Iterator[str]:
    """A carrier that only one device names is often a misspelling, or a forgotten supply."""
    carriers = _carriers(hub)
    traded = {carrier for carrier, limit in zip(case.exchange, model.limits, strict=True) if limit}
    for carrier in carriers:
        users = [name for name, device in hub.devices.items() if carrier in device.carriers()]
        if len(users) == 1 and carrier not in traded:
            others = {other.casefold(): other for other in carriers if other != carrier}
            near = get_close_matches(carrier.casefold(), others, 1, 0.75)
            hint = f" Is it meant to be {others[near[0]]}?" if near else ""
            if near or len(hub.devices[users[0]].carriers()) > 1:
                yield f"No device but {users[0]} gives or takes {carrier}.{hint}"


def _obstacles(hub: Hub, case: PublicCase, trading: bool) -> Iterator[str]:
    """The rules of which any one, if left out, would give the hub a schedule."""
    found, deadline = [], time.monotonic() + _SECONDS
    for rule, devices in _without_one_rule(hub, case):
        if time.monotonic() > deadline:
            break
        model = build_hub(hub.model_copy(update={"devices": devices}), case)
        if _solve(_program(model, trading)) is not None:
            found.append(rule)
    if found:
        yield f"It would have a schedule without {' or '.join(found)}."


def _without_one_rule(hub: Hub, case: PublicCase) -> Iterator[tuple[str, Mapping[str, Device]]]:
    varied = {name for table in (*hub.seasons.values(), *hub.scenarios.values()) for name in table}
    for name, device in hub.devices.items():
        if name in varied or name in hub.uncertain or device.invest:
            continue
        if not device.carriers():  # a pipe or a forbidden path
            yield name, {other: each for other, each in hub.devices.items() if other != name}
        for key, field in type(device).model_fields.items():
            default = field.get_default(call_default_factory=True)
            if _RULE.search(key) and not field.is_required() and getattr(device, key) != default:
                freed = device.model_copy(update={key: default})
                if not any(freed.faults(case.time)):
                    yield f"{name}.{key}", hub.devices | {name: freed}


def _conflicts(hub: Hub, case: PublicCase, model: HubModel) -> Iterator[str]:
    """Devices that cannot keep their own rules, whatever the hub gives or takes."""
    found: dict[str, str] = {}
    for period in periods_of(case):
        plain, day = hub_in_period(hub, case, period), case_in_period(case, period)
        for name, device in plain.devices.items():
            if name in found or not device.carriers():
                continue
            single = plain.model_copy(update={"devices": {name: device}, "trade": {}})
            if _solve(_program(_elastic(single, day, _size(model)), False)) is None:
                keys = device.model_dump(exclude_defaults=True, exclude={"kind"})
                numbers = [f"{k} = {v:g}" for k, v in keys.items() if isinstance(v, int | float)]
                when = f" in {period.name}" if period.name else ""
                found[name] = (
                    f"The rules of {name} contradict each other{when}: {', '.join(numbers)}."
                )
    yield from found.values() or ["The rules of several devices conflict."]
