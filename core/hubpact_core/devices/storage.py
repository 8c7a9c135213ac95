"""A battery, a hot-water tank or an ice store."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Device, Efficiency, Fraction
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import StoreEnd, StoreState
from hubpact_core.errors import Fault

_ENDS = ("initial_level", "final_level")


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

    SIZED = ("capacity", "min_level", "charge_limit", "discharge_limit", *_ENDS)

    @property
    def stored_per_charge(self) -> float:
        return self.charge_efficiency

    def carriers(self) -> set[str]:
        return {self.carrier, self.charge_from or self.carrier}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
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

    def build(self, model: DeviceModel) -> None:
        charge = model.variable("charge", self.charge_limit, sized=True)
        discharge = model.variable("discharge", self.discharge_limit, sized=True)
        level = model.variable("level", self.capacity, self.min_level, sized=True)
        kept = (1 - self.loss_per_hour) ** model.hours
        gained = self.stored_per_charge * charge - discharge / self.discharge_efficiency
        first = level[-1] if self.initial_level is None else self.initial_level * model.share
        left = kept * model.previous(level, first)
        model.equal("energy_balance", level, left + model.hours * gained)
        if self.last_level is not None:
            model.equal("final_level", level[-1], self.last_level * model.share, [()])
        model.either_or(charge, discharge)
        model.take(self.charge_from or self.carrier, charge)
        model.give(self.carrier, discharge)
        model.pay(self.throughput_cost, charge + discharge)

    def audit(self, audit: Audit) -> None:
        charge = audit.decision("charge", self.charge_limit)
        discharge = audit.decision("discharge", self.discharge_limit)
        level = audit.decision("level", self.capacity, self.min_level)
        first = level[-1] if self.initial_level is None else self.initial_level
        if self.final_level is None:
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

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> StoreState:
        return StoreState(initial_level=self._level_after(steps, decisions))

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> StoreEnd:
        return StoreEnd(final_level=self._level_after(steps, decisions))

    def home(self, decisions: Decisions, horizon: Horizon) -> StoreEnd:
        return self.aimed(decisions, 0, horizon)

    def _level_after(self, steps: int, decisions: Decisions) -> float:
        if steps == 0 and self.initial_level is not None:
            return self.initial_level
        return float(np.clip(decisions["level"][steps - 1], self.min_level, self.capacity))


class Storage(Storing):
    """Holds any one carrier."""

    kind: Literal["storage"] = "storage"
