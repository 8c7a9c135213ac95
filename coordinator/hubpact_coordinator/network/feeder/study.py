"""A case's hubs on its feeder: the power flow of their injections, and the limits it breaks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from hubpact_coordinator.network.feeder.grid import Grid, Indices
from hubpact_coordinator.network.feeder.outcome import FeederState
from hubpact_coordinator.network.feeder.read import read_grid
from hubpact_core.arrays import Floats, Mask
from hubpact_core.case.grid import Feeder
from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import HubpactError, InputError, Problem

_LOADING_WORTH = 0.1
"""Puts loading on the scale of voltage: 10 % too much counts like 0.01 per unit."""


class FeederStudy:
    """Points are rows of kW at the hubs' meters, each in a slot.

    Limits are numbered: each bus's lowest voltage, each bus's highest, then each branch's rating.
    """

    def __init__(self, case: PublicCase, file: str = "") -> None:
        """Raises an InputError, naming the case `file`, if the feeder cannot be used."""
        if case.feeder is None:
            raise ValueError("the case has no feeder")
        self.case, feeder, self.periods = case, case.feeder, periods_of(case)
        try:
            from hubpact_coordinator.network.feeder.flow import PowerFlow

            self.grid = _adjusted(_checked(feeder, file), feeder)
        except ModuleNotFoundError as error:
            remedy = 'Install it with: pip install "hubpact[feeder]"'
            raise HubpactError(f"A feeder needs {error.name}. {remedy}") from None
        self._power_flow = PowerFlow(self.grid)
        self._buses = np.array(list(self.grid.buses.values()))
        self._free = ~np.isin(self._buses, list(self.grid.sources))

        connections = [feeder.hubs[hub] for hub in case.hubs]
        self.hub_buses = tuple(self.grid.find(each.bus) or "" for each in connections)
        nodes = [self.grid.buses[bus] for bus in self.hub_buses]
        self._placement = np.eye(len(self.grid.load))[nodes]
        self._lagging = np.tan(np.arccos([each.power_factor for each in connections]))
        self.most_supplied = np.array([each.reactive_supply for each in connections])
        self.most_absorbed = np.array([each.reactive_absorb for each in connections])

        steps = case.time.steps
        self.slots: Indices = np.concatenate(
            [period.market * steps + np.arange(steps) for period in self.periods]
        )
        """The slot of each step of each period."""
        self.support = np.zeros((self.slots.max() + 1, len(connections)))
        """By slot and hub: the kvar it is asked to supply for each kW it exports."""
        self._connected = ~case.cut_off("electricity", case.time)
        self._load_scale = np.broadcast_to(np.asarray(feeder.load_scale, dtype=float), steps)

    def reactive(self, points: Floats, support: Floats) -> Floats:
        return np.asarray(points * np.where(points > 0, support, self._lagging))

    def excess(self, points: Floats, slots: Indices, reactive: Floats | None = None) -> Floats:
        """By point and limit: how far beyond it the flow is. NaN where there is no flow."""
        voltage, loading, _, _ = self._flow(points, slots, reactive)
        low, high = self.grid.min_voltage - voltage, voltage - self.grid.max_voltage
        free = np.concatenate([self._free, self._free, np.ones(loading.shape[1], dtype=bool)])
        excess = np.hstack([low, high, _LOADING_WORTH * (loading - 1)]).clip(min=-1.0)
        return np.where(free | np.isnan(excess), excess, -1.0)

    def state(self, points: Floats) -> FeederState:
        """The power flow of a whole plan."""
        voltage, loading, carried, losses = self._flow(points, self.slots, None)
        reactive = self.reactive(points, self.support[self.slots])
        shape = (len(self.periods), self.case.time.steps)
        weights = np.array([period.weight for period in self.periods])
        return FeederState(
            voltage=voltage.reshape(*shape, -1),
            carried_kva=carried.reshape(*shape, -1),
            loading=loading.reshape(*shape, -1),
            losses=losses.reshape(shape),
            injection=points.reshape(*shape, -1),
            reactive=reactive.reshape(*shape, -1),
            energy_lost=float((weights @ losses.reshape(shape)).sum() * self.case.time.step_hours),
        )

    def _flow(
        self, points: Floats, slots: Indices, reactive: Floats | None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        grid, steps = self.grid, slots % self.case.time.steps
        reactive = self.reactive(points, self.support[slots]) if reactive is None else reactive
        # In an outage the hubs form an island, and the feeder's other customers are off.
        others = grid.generation - self._load_scale[steps, None] * grid.load
        injection = others * self._connected[steps, None]
        injection += (points + 1j * reactive) @ self._placement
        flow = self._power_flow.solve(injection, self._connected[steps])
        voltage = flow.voltage[:, self._buses]
        apparent = flow.carried
        if grid.branches.rated_by_current:
            apparent = apparent * flow.voltage[:, grid.branches.ends]
        loading = (flow.carried / grid.branches.rating).max(axis=1)
        return voltage, loading, apparent.max(axis=1), flow.losses

    def limit_name(self, limit: int) -> str:
        buses, grid = list(self.grid.buses), self.grid
        kind, bus = divmod(limit, len(buses))
        if kind == 0:
            return f"bus {buses[bus]} at or above {grid.min_voltage[bus]:g} pu"
        if kind == 1:
            return f"bus {buses[bus]} at or below {grid.max_voltage[bus]:g} pu"
        branch = limit - 2 * len(buses)
        rating = grid.branches.rating[:, branch].min()
        return f"branch {grid.branches.names[branch]} within {rating:.6g} kVA"

    def slot_name(self, slot: int) -> str:
        market, step = divmod(slot, self.case.time.steps)
        names = [period.name for period in self.periods if period.market == market and period.name]
        more = " and its other scenarios" if len(names) > 1 else ""
        return self.case.time.label(step) + (f" in {names[0]}{more}" if names else "")

    def describe(self) -> str:
        """The feeder without its hubs, in a line."""
        base = self.state(np.zeros((len(self.slots), len(self.case.hubs))))
        size = f"{len(self._buses)} buses and {len(self.grid.branches.names)} branches"
        if np.isnan(base.losses).any():
            return f"Feeder of {size}. Without the hubs its power flow has no solution."
        lowest = base.voltage.min(axis=(0, 1))
        bus = list(self.grid.buses)[lowest.argmin()]
        return (
            f"Feeder of {size}. Without the hubs it loses up to {base.losses.max():.2f} kW, "
            f"and its lowest voltage is {lowest.min():.5f} pu at bus {bus}."
        )


def _checked(feeder: Feeder, file: str) -> Grid:
    from hubpact_coordinator.network.feeder.flow import PowerFlow

    try:
        grid = read_grid(feeder.network)
        if grid.solved is not None:
            flow = PowerFlow(grid).solve((grid.generation - grid.load)[None], np.ones(1, bool))
            if not np.abs(flow.voltage[0] - grid.solved)[list(grid.buses.values())].max() < 1e-6:
                raise ValueError("it has elements that are not supported, such as FACTS devices")
    except (OSError, ValueError) as error:
        cause = f"{feeder.network} cannot be used: {getattr(error, 'strerror', None) or error}"
        remedy = "Mend the file, or name another; a path is relative to the case file."
        raise InputError(Problem(file, "feeder.network", cause, remedy)) from None
    if problems := [Problem(file, f"feeder.{key}", *rest) for key, *rest in _faults(grid, feeder)]:
        raise InputError(problems)
    return grid


def _faults(grid: Grid, feeder: Feeder) -> Iterator[tuple[str, str, str]]:
    named = {f"hubs.{hub}.bus": connection.bus for hub, connection in feeder.hubs.items()}
    for index, rating in enumerate(feeder.ratings):
        named |= {f"ratings[{index}].from": rating.source, f"ratings[{index}].to": rating.target}
        known = grid.find(rating.source) and grid.find(rating.target)
        if known and not _between(grid, rating.source, rating.target).any():
            message = f"no branch in service joins buses {rating.source} and {rating.target}"
            yield f"ratings[{index}]", message, "Name the two ends of one line or transformer."
    first, last = min(grid.buses, key=int), max(grid.buses, key=int)
    for key, bus in named.items():
        if grid.find(bus) is None:
            hint = "".join(
                f"Did you mean '{n}'? " for n in get_close_matches(str(bus), grid.aliases, 1)
            )
            remedy = f"{hint}Its {len(grid.buses)} live buses run from {first} to {last}."
            yield key, f"the feeder has no bus {bus!r} that its source reaches", remedy


def _between(grid: Grid, one: int | str, other: int | str) -> Mask:
    ends = sorted(grid.buses[grid.find(bus) or ""] for bus in (one, other))
    return np.asarray(np.equal(np.sort(grid.branches.ends, axis=0).T, ends).all(axis=1))


def _adjusted(grid: Grid, feeder: Feeder) -> Grid:
    """With the case's keys in place of the file's."""
    rating, buses = grid.branches.rating.copy(), len(grid.buses)
    for each in feeder.ratings:
        rating[:, _between(grid, each.source, each.target)] = each.kva
    return replace(
        grid,
        min_voltage=np.full(buses, feeder.min_voltage or grid.min_voltage),
        max_voltage=np.full(buses, feeder.max_voltage or grid.max_voltage),
        sources={
            node: voltage * (feeder.source_voltage or abs(voltage)) / abs(voltage)
            for node, voltage in grid.sources.items()
        },
        branches=replace(grid.branches, rating=rating),
    )
