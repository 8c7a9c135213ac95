"""A battery, a hot-water tank or an ice store."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Device, Efficiency, Fraction
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import AnyEnd, StoreEnd, StoreState
from hubpact_core.errors import Fault

_ENDS = ("initial_level", "final_level")
_FLOOR_WEIGHT = 10.0
"""A kWh below the least level counts as this many that are missing at the end."""


class Storing(Device):
    """What a store shares with its presets. It ends the horizon at the level it began with.

    level[t] = level[t-1] * (1 - loss_per_hour) ^ hours
               + (charge_efficiency * charge - discharge / discharge_efficiency) * hours
    min_level <= level <= capacity
    never charge and discharge in one step
    cost = throughput_cost * (charge + discharge) * hours
    """

    carrier: Carrier
    """What it gives back."""
    capacity: Amount
    """Most kWh held."""
    min_level: Amount = 0.0
    """Least kWh held."""
    charge_limit: Amount
    """Most kW taken from the hub."""
    discharge_limit: Amount
    """Most kW given to the hub."""
    charge_efficiency: Efficiency = 1.0
    """kWh stored per kWh taken."""
    discharge_efficiency: Efficiency = 1.0
    """kWh given per kWh drawn from the store."""
    loss_per_hour: Fraction = 0.0
    """The fraction of its level that it loses in an hour."""
    throughput_cost: Amount = 0.0
    """Currency per kWh charged or discharged."""
    charge_from: Carrier | None = None
    """What it charges from, such as ice; its own carrier if left out."""
    initial_level: Amount | None = None
    """kWh held before the first step; the optimiser chooses if left out."""
    final_level: Amount | None = None
    """kWh held after the last step; as before the first if left out."""
    eased_levels: tuple[Amount, ...] = ()
    """kWh by step that will do for `min_level` and for the end. The nearest plan sets it."""

    SIZED = ("capacity", "min_level", "charge_limit", "discharge_limit", *_ENDS)
    MEASURED = ("initial_level",)

    @property
    def stored_per_charge(self) -> float:
        return self.charge_efficiency

    def carriers(self) -> set[str]:
        return {self.carrier, self.charge_from or self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if self.eased_levels:
            if len(self.eased_levels) != horizon.steps or self.initial_level is None:
                yield "eased_levels", "needs an initial_level and a value a step", "Remove it."
            return
        if self.min_level > self.capacity:
            yield "min_level", f"is above the capacity of {self.capacity:g}", "Lower it."
            return
        for key in _ENDS:
            level = getattr(self, key)
            if level is not None and not self.min_level <= level <= self.capacity:
                remedy = f"Give kWh from {self.min_level:g} to {self.capacity:g}."
                yield key, "is outside the store's range", remedy

    @property
    def last_level(self) -> float | None:
        return self.initial_level if self.final_level is None else self.final_level

    @property
    def _floor(self) -> Floats | float:
        eased = self.eased_levels
        return np.minimum(eased, self.min_level) if eased else self.min_level

    @property
    def _first_level(self) -> float | None:
        return None if self.initial_level is None else min(self.initial_level, self.capacity)

    @property
    def _wanted_end(self) -> float:
        """Of a store with an initial level. One that starts out of range is to end within it."""
        if self.final_level is not None:
            return self.final_level
        return min(max(self.initial_level or 0.0, self.min_level), self.capacity)

    def build(self, model: DeviceModel) -> None:
        level = self._build_operation(model, self._floor)
        if (last := self.eased_levels[-1] if self.eased_levels else self.last_level) is not None:
            model.equal("final_level", level[-1], last * model.share, [()])

    @property
    def has_targets(self) -> bool:
        return self.initial_level is not None

    def build_elastic(self, model: DeviceModel) -> Any:
        level, end = self._build_operation(model, 0.0), self._wanted_end
        under, over = model.helpers_at("end missed", ["under", "over"], [end, self.capacity])
        model.equal("final_level", level[-1] + under - over, end, [()])
        low = model.helper("below min_level", self.min_level)
        model.at_most("min_level", self.min_level, level + low)
        return under + over + _FLOOR_WEIGHT * low.sum()

    def eased_to(self, reached: Decisions | None, horizon: Horizon) -> Self:
        if self.initial_level is None:
            return self
        if reached is not None:
            levels = reached["level"].clip(0, self.capacity)
        else:
            levels = self._at_full_power(self.stored_per_charge * self.charge_limit, horizon)
            lowest = self._at_full_power(-self.discharge_limit / self.discharge_efficiency, horizon)
            end = min(max(self._wanted_end, lowest[-1], self.min_level), levels[-1])
            holds = levels.min() >= self.min_level and np.isclose(end, self._wanted_end, 1e-7, 1e-7)
            if holds and not any(self.faults(horizon)):
                return self
            levels[-1] = end
        return self.model_copy(update={"eased_levels": tuple(levels.tolist())})

    def _at_full_power(self, gain: float, horizon: Horizon) -> Floats:
        """The levels of a store that gains so many kW whenever it can."""
        hours, levels = horizon.step_hours, [self._first_level or 0.0]
        for _ in range(horizon.steps):
            level = levels[-1] * (1 - self.loss_per_hour) ** hours + gain * hours
            levels.append(min(max(level, 0.0), self.capacity))
        return np.array(levels[1:])

    def _build_operation(self, model: DeviceModel, floor: Floats | float) -> Terms:
        charge = model.variable("charge", self.charge_limit, sized=True)
        discharge = model.variable("discharge", self.discharge_limit, sized=True)
        level = model.variable("level", self.capacity, floor, sized=True)
        kept = (1 - self.loss_per_hour) ** model.hours
        gained = self.stored_per_charge * charge - discharge / self.discharge_efficiency
        first = level[-1] if self._first_level is None else self._first_level * model.share
        left = kept * model.previous(level, first)
        model.equal("energy_balance", level, left + model.hours * gained)
        model.either_or(charge, discharge)
        model.take(self.charge_from or self.carrier, charge)
        model.give(self.carrier, discharge)
        model.pay(self.throughput_cost, charge + discharge)
        return level

    def audit(self, audit: Audit) -> None:
        charge = audit.decision("charge", self.charge_limit)
        discharge = audit.decision("discharge", self.discharge_limit)
        level = audit.decision("level", self.capacity, self._floor)
        first = level[-1] if self._first_level is None else self._first_level
        if self.eased_levels:
            audit.equal("ends at its eased level", level[-1], self.eased_levels[-1])
            self._name_shortfalls(audit, level)
        elif self.final_level is None:
            audit.equal("ends at the level it began with", level[-1], first)
        else:
            audit.equal("ends at its final level", level[-1], self.final_level)
        left = np.append(first, level[:-1]) * (1 - self.loss_per_hour) ** audit.hours
        stored = charge * audit.hours * self.stored_per_charge
        drawn = discharge * audit.hours / self.discharge_efficiency
        audit.equal("keeps its energy balance", level, left + stored - drawn)
        audit.not_both("charges and discharges", charge, discharge)
        audit.inject(self.charge_from or self.carrier, -charge)
        audit.inject(self.carrier, discharge)
        audit.pay("operation", self.throughput_cost, charge + discharge)

    def _name_shortfalls(self, audit: Audit, level: Floats) -> None:
        first, end = self.initial_level or 0.0, self._wanted_end
        audit.beyond("it", first, self.capacity)
        if first < self.min_level:
            audit.fall_short(f"it starts with {first:g} kWh, below its least of {self.min_level:g}")
        wanted = np.append(np.full(len(level) - 1, self.min_level), max(end, self.min_level))
        audit.short_of("it", level, wanted)
        if level[-1] > end + audit.tolerance:
            audit.fall_short(f"it ends with {level[-1]:g} kWh, and cannot come down to {end:g}")

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> StoreState:
        return StoreState(initial_level=self._level_after(steps, decisions))

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> StoreEnd:
        return StoreEnd(final_level=self._level_after(steps, decisions))

    def home(self, decisions: Decisions, horizon: Horizon) -> StoreEnd:
        return StoreEnd(final_level=max(self._level_after(0, decisions), self.min_level))

    def held_to(self, end: AnyEnd | None) -> Self:
        """A store that has been derated returns to what it can still hold."""
        if isinstance(end, StoreEnd):
            end = StoreEnd(final_level=min(end.final_level, self.capacity))
        return super().held_to(end)

    def _level_after(self, steps: int, decisions: Decisions) -> float:
        if steps == 0 and self.initial_level is not None:
            return self.initial_level
        return float(np.clip(decisions["level"], self._floor, self.capacity)[steps - 1])


class Storage(Storing):
    """Holds any one carrier."""

    kind: Literal["storage"] = "storage"
