"""Electric vehicles that charge, and may discharge, while they are parked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats, Indices, Terms
from hubpact_core.case.calendar import ROUNDING
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Efficiency
from hubpact_core.devices.clock import Hour, Timed, Window
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import ParkEnd, ParkState
from hubpact_core.errors import Fault
from hubpact_core.table import Table

_DRIVER_WEIGHT = 1000.0
"""A kWh that a vehicle lacks counts as this many of a store's, so stores give way first."""


class Vehicle(Table):
    """One vehicle, or several that are alike."""

    arrival: Hour
    """The time of day at which it is plugged in, in hours."""
    departure: Hour
    """The time of day at which it leaves; on the next day, if before the arrival."""
    capacity: Amount
    """Most kWh in its battery."""
    arrival_level: Amount
    """kWh on arrival."""
    departure_level: Amount | None = None
    """Least kWh on leaving; as much as on arrival if left out."""
    min_level: Amount = 0.0
    """Least kWh while it is parked."""
    charge_limit: Amount
    """Most kW taken from the hub."""
    discharge_limit: Amount = 0.0
    """Most kW given to the hub. Above 0, it is vehicle-to-grid."""
    count: int = Field(default=1, ge=1, le=10_000)
    """How many such vehicles there are."""

    @property
    def wanted(self) -> float:
        return self.arrival_level if self.departure_level is None else self.departure_level


@dataclass(frozen=True)
class Stay:
    """The part of one visit that lies in the horizon."""

    window: Window
    steps: Indices
    parked: Floats
    """The share of each of those steps for which the vehicle is there."""
    first_level: float
    last_level: float
    """The least level after the last of the steps."""


class CarPark(Timed):
    """Chargers with a timetable. For each vehicle, while it is parked:

    level[t] = level[t-1] + (charge_efficiency * charge - discharge / discharge_efficiency) * hours
    min_level <= level <= capacity;  it arrives with arrival_level and leaves with departure_level
    charge and discharge are limited in proportion to the part of the step that it is there
    never charge and discharge in one step
    cost = (wear_cost * discharge + throughput_cost * (charge + discharge)) * hours
    """

    kind: Literal["car_park"] = "car_park"
    carrier: Carrier = "electricity"
    """What the vehicles charge from."""
    vehicles: tuple[Vehicle, ...] = Field(min_length=1)
    """The timetable."""
    charge_efficiency: Efficiency = 1.0
    """kWh stored per kWh taken."""
    discharge_efficiency: Efficiency = 1.0
    """kWh given per kWh drawn from a battery."""
    wear_cost: Amount = 0.0
    """Currency per kWh discharged."""
    throughput_cost: Amount = 0.0
    """Currency per kWh charged or discharged."""
    initial_levels: dict[str, Amount] = Field(default_factory=dict)
    """kWh of those parked at the start, by name ("vehicle 1"). It carries over."""
    final_levels: dict[str, Amount] = Field(default_factory=dict)
    """Least kWh of those still parked at the end, by name. A look-ahead sets it."""
    eased_levels: dict[str, tuple[Amount, ...]] = Field(default_factory=dict)
    """kWh by name and step that will do where more is wanted. The nearest plan sets it."""

    MEASURED = ("initial_levels",)

    def carriers(self) -> set[str]:
        return {self.carrier}

    def fleet(self) -> dict[str, Vehicle]:
        """Every single vehicle, by the name that it has in the results."""
        each = [vehicle for vehicle in self.vehicles for _ in range(vehicle.count)]
        return {f"vehicle {number}": vehicle for number, vehicle in enumerate(each, 1)}

    def stays(self, name: str, vehicle: Vehicle, horizon: Horizon) -> Iterator[Stay]:
        """Where the horizon cuts a visit, the level there is that of charging at an even pace."""
        hours, taken = horizon.step_hours, np.zeros(horizon.steps, dtype=bool)
        for window in self.windows(vehicle.arrival, vehicle.departure, horizon):
            arrival, departure = window.opens, window.closes
            begin = max(arrival, 0.0)
            end = departure if window.wraps else min(departure, horizon.steps * hours)
            pace = (arrival, departure), (vehicle.arrival_level, vehicle.wanted)
            first, last = np.interp([begin, end], *pace).tolist()
            if arrival < -ROUNDING:
                first = self.initial_levels.get(name, first)
            first = min(first, vehicle.capacity) if self.eased_levels else first
            steps = np.arange(
                math.floor((begin + ROUNDING) / hours), math.ceil((end - ROUNDING) / hours)
            )
            parked = np.minimum(steps + 1, end / hours) - np.maximum(steps, begin / hours)
            # A step has one level for each vehicle, so it belongs to the first visit in it.
            free = ~taken[steps % horizon.steps] & (steps < steps[:1].sum() + horizon.steps)
            steps, parked = steps[free] % horizon.steps, parked[free]
            taken[steps] = True
            if end < departure - ROUNDING:
                later = vehicle.charge_limit * self.charge_efficiency * (departure - end)
                last = max(self.final_levels.get(name, last), vehicle.wanted - later)
                last = min(last, first + self._most_gained(vehicle, parked, horizon))
            if len(steps):
                yield Stay(window, steps, parked, first, last)

    def _wanted_levels(self, name: str, vehicle: Vehicle, horizon: Horizon) -> Floats:
        """The least kWh after each step, before any easing."""
        wanted = np.zeros(horizon.steps)
        for stay in self.stays(name, vehicle, horizon):
            wanted[stay.steps] = vehicle.min_level
            wanted[stay.steps[-1]] = max(vehicle.min_level, stay.last_level)
        return wanted

    def _most_gained(self, vehicle: Vehicle, parked: Floats, horizon: Horizon) -> float:
        hours = float(parked.sum()) * horizon.step_hours
        return vehicle.charge_limit * self.charge_efficiency * hours

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        for at, vehicle in enumerate(self.vehicles):
            for key, message, remedy in self._vehicle_faults(vehicle, horizon):
                yield f"vehicles[{at}].{key}", message, remedy
        fleet = self.fleet()
        if any(len(levels) != horizon.steps for levels in self.eased_levels.values()):
            yield "eased_levels", "needs a value a step", "Remove it."
        for key in ("initial_levels", "final_levels", "eased_levels"):
            for name in sorted(getattr(self, key).keys() - fleet.keys()):
                remedy = f'They are "vehicle 1" to "vehicle {len(fleet)}".'
                yield key, f"names no vehicle: {name!r}", remedy

    def _vehicle_faults(self, vehicle: Vehicle, horizon: Horizon) -> list[Fault]:
        found = list(self.window_faults("departure", vehicle.arrival, vehicle.departure))
        if self.eased_levels:
            return found
        for key in ("arrival_level", "departure_level"):
            level, low, high = getattr(vehicle, key), vehicle.min_level, vehicle.capacity
            if level is not None and not low <= level <= high:
                found += [
                    (key, "is outside the battery's range", f"Give kWh, {low:g} to {high:g}.")
                ]
        if found:
            return found
        windows = self.windows(vehicle.arrival, vehicle.departure, horizon)
        lengths = np.array([each.closes - each.opens for each in windows]) / horizon.step_hours
        visits = [(vehicle.arrival_level, vehicle.wanted, length) for length in lengths]
        visits += [
            (s.first_level, s.last_level, s.parked) for s in self.stays("", vehicle, horizon)
        ]
        for first, last, parked in visits:
            if (reached := first + self._most_gained(vehicle, parked, horizon)) < last * (1 - 1e-9):
                hours = parked.sum() * horizon.step_hours
                message = (
                    f"the vehicle cannot reach {last:g} kWh: {hours:g} h"
                    f" at {vehicle.charge_limit:g} kW bring it from {first:g} to {reached:g} kWh"
                )
                return [("departure_level", message, "Lower it, or charge longer or faster.")]
        return []

    def measured(self, keys: Mapping[str, Any], horizon: Horizon) -> Self:
        """A vehicle that is not named stands as planned. A measured day is no cycle."""
        levels = self.initial_levels | keys.get("initial_levels", {})
        return self._overruled({"initial_levels": levels, "start_hour": self.clock(0, horizon)})

    def measurement_faults(self, keys: Mapping[str, Any], horizon: Horizon) -> Iterator[Fault]:
        fleet = self.fleet()
        for name in keys.get("initial_levels", {}):
            if (vehicle := fleet.get(name)) is None:
                remedy = f'They are "vehicle 1" to "vehicle {len(fleet)}".'
                yield "initial_levels", f"names no vehicle: {name!r}", remedy
            elif self.daily:
                windows = self.measured({}, horizon).windows
                if not any(
                    w.spans(0) for w in windows(vehicle.arrival, vehicle.departure, horizon)
                ):
                    remedy = "Leave it out, or change its timetable in the hub's file."
                    yield "initial_levels", f"{name} is not parked when the day begins", remedy

    @property
    def has_targets(self) -> bool:
        return True

    def build_elastic(self, model: DeviceModel) -> Any:
        free = dict.fromkeys(self.fleet(), (0.0,) * model.horizon.steps)
        self.model_copy(update={"eased_levels": free}).build(model)
        missed = 0.0
        for name, vehicle in self.fleet().items():
            wanted = self._wanted_levels(name, vehicle, model.horizon)
            lack = model.helper(f"{name} lack", wanted)
            level = model.period.decisions[model.name][f"{name} level"]
            model.at_most(f"{name} wanted", wanted, level + lack)
            missed += lack.sum()
        return _DRIVER_WEIGHT * missed

    def eased_to(self, reached: Decisions | None, horizon: Horizon) -> Self:
        levels, holds = {}, reached is None and not any(self.faults(horizon))
        for name, vehicle in self.fleet().items():
            best = reached[f"{name} level"] if reached else self._fullest(name, vehicle, horizon)
            wanted = self._wanted_levels(name, vehicle, horizon)
            levels[name] = tuple(np.minimum(best.clip(0, vehicle.capacity), wanted).tolist())
            holds &= np.allclose(levels[name], wanted, 1e-9, 1e-9)
            holds &= self.initial_levels.get(name, 0.0) <= vehicle.capacity
        return self if holds else self.model_copy(update={"eased_levels": levels})

    def _fullest(self, name: str, vehicle: Vehicle, horizon: Horizon) -> Floats:
        """kWh after each step if it always charged at full power, and had room for it."""
        levels = np.zeros(horizon.steps)
        gain = vehicle.charge_limit * self.charge_efficiency * horizon.step_hours
        for stay in self.stays(name, vehicle, horizon):
            levels[stay.steps] = stay.first_level + gain * stay.parked.cumsum()
        return levels

    def build(self, model: DeviceModel) -> None:
        away = np.full(model.horizon.steps, model.helpers_at("away", [()], 0.0)[0])
        flows = [self._build_vehicle(model, *each, away) for each in self.fleet().items()]
        totals = []
        by_way: Terms = np.moveaxis(np.array(flows), 0, -1)
        for way, each in zip(("charge", "discharge"), by_way, strict=True):
            # One variable for the whole park keeps the hub's balance short.
            totals.append(model.helper(way, [sum(flow.ub for flow in step) for step in each]))
            model.equal(f"{way} total", totals[-1], each.sum(axis=1))
        charge, discharge = totals
        model.take(self.carrier, charge)
        model.give(self.carrier, discharge)
        model.pay(self.throughput_cost, charge)
        model.pay(self.throughput_cost + self.wear_cost, discharge)

    def _build_vehicle(
        self, model: DeviceModel, name: str, vehicle: Vehicle, away: Terms
    ) -> tuple[Terms, Terms]:
        charges, discharges, levels = (
            model.record(f"{name} {what}", away.copy()) for what in ("charge", "discharge", "level")
        )
        least = self._wanted_levels(name, vehicle, model.horizon)
        least = np.minimum(least, self.eased_levels.get(name, np.inf))
        for stay in self.stays(name, vehicle, model.horizon):
            at = stay.steps.tolist()
            levels[at] = level = model.helpers_at(f"{name} level", at, vehicle.capacity, least[at])
            charges[at] = model.helpers_at(f"{name} charge", at, vehicle.charge_limit * stay.parked)
            gained = self.charge_efficiency * charges[at]
            if vehicle.discharge_limit > 0:
                most = vehicle.discharge_limit * stay.parked
                discharge = model.helpers_at(f"{name} discharge", at, most)
                model.either_or(charges[at], discharge)
                discharges[at] = discharge
                gained = gained - discharge / self.discharge_efficiency
            before = model.previous(level, stay.first_level)
            model.equal(f"{name} energy balance", level, before + model.hours * gained, at)
        return charges, discharges

    def audit(self, audit: Audit) -> None:
        flows = [self._audit_vehicle(audit, *each) for each in self.fleet().items()]
        charge, discharge = np.sum(flows, axis=0)
        audit.report("charge", charge)
        audit.report("discharge", discharge)
        audit.report("level", np.sum([audit.decisions[f"{n} level"] for n in self.fleet()], axis=0))
        audit.inject(self.carrier, discharge - charge)
        audit.pay("operation", self.throughput_cost, charge + discharge)
        audit.pay("battery wear", self.wear_cost, discharge)

    def _audit_vehicle(self, audit: Audit, name: str, vehicle: Vehicle) -> tuple[Floats, Floats]:
        stays = list(self.stays(name, vehicle, audit.horizon))
        parked, before, owed = np.zeros((3, audit.horizon.steps))
        for stay in stays:
            parked[stay.steps] = stay.parked
            before[stay.steps] = [
                stay.first_level,
                *audit.decisions[f"{name} level"][stay.steps[:-1]],
            ]
            owed[stay.steps[-1]] = stay.last_level
        charge = audit.decision(f"{name} charge", parked * vehicle.charge_limit)
        discharge = audit.decision(f"{name} discharge", parked * vehicle.discharge_limit)
        least, eased = vehicle.min_level * (parked > 0), self.eased_levels.get(name, np.inf)
        level = audit.decision(f"{name} level", vehicle.capacity, np.minimum(least, eased))
        if self.eased_levels:
            first = max(self.initial_levels.get(name, 0.0), vehicle.arrival_level)
            audit.beyond(name, first, vehicle.capacity)
            audit.short_of(name, level, np.maximum(least, owed))
        stored = charge * audit.hours * self.charge_efficiency
        drawn = discharge * audit.hours / self.discharge_efficiency
        audit.equal(f"keeps the energy balance of {name}", level, before + stored - drawn)
        audit.at_most(f"lets {name} leave with its charge", np.minimum(owed, eased), level)
        audit.not_both(f"charges and discharges {name}", charge, discharge)
        return charge, discharge

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> ParkState:
        levels = self.initial_levels
        if steps or self.wraps(horizon):
            levels = self._levels_after(steps or horizon.steps, decisions, horizon)
        return ParkState(start_hour=self.clock(steps, horizon), initial_levels=levels)

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> ParkEnd:
        return ParkEnd(final_levels=self._levels_after(steps, decisions, horizon))

    def home(self, decisions: Decisions, horizon: Horizon) -> ParkEnd | None:
        whole = self.daily and horizon.calendar.whole_days(horizon.steps)
        return self.aimed(decisions, horizon.steps, horizon) if whole else None

    def _levels_after(self, steps: int, decisions: Decisions, horizon: Horizon) -> dict[str, float]:
        """kWh in each vehicle that stays on after that many steps."""
        levels, cut = {}, steps * horizon.step_hours
        for name, each in self.fleet().items():
            windows = self.windows(each.arrival, each.departure, horizon)
            if not any(window.spans(cut) for window in windows):
                continue
            # A long step may have gone to another visit, which leaves this one as it arrived.
            level, least = each.arrival_level, 0.0 if self.eased_levels else each.min_level
            for stay in self.stays(name, each, horizon):
                goes_on = steps - 1 in (stay.steps[:-1] if stay.window.wraps else stay.steps)
                if stay.window.spans(cut) and goes_on:
                    level = decisions[f"{name} level"][steps - 1]
            levels[name] = float(np.clip(level, least, each.capacity))
        return levels
