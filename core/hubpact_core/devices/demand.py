"""A load, and the ways in which it can respond: shifting, elasticity, curtailment, shedding."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Device, Fraction, Positive
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import DemandEnd, DemandState
from hubpact_core.errors import Fault
from hubpact_core.table import Table


class Priority(Table):
    """A part of a load with its own worth."""

    share: Fraction
    """The fraction of each step's load."""
    shed_cost: Amount
    """Currency per kWh of it not served."""


class Demand(Device):
    """A load of one carrier.

    served = load + up - down - cut + rebound - shed,  and  down + cut + shed <= load

    shifting     up <= shift_up * load,  down <= shift_down * load,  never both in one step
                 sum of up = sum of down, over each local day
    elasticity   response = elasticity * (1 - price / reference_price) * load
                 with shifting it is the least that moves; without, it changes the load
    curtailment  cut <= curtail_limit * load;  rebound[n] * cut comes back n hours later
    shedding     shed <= shed_limit * load,  or each priority's share of the load
    cost = (shift_cost * down + curtail_cost * cut + shed_cost * shed) * hours
    """

    kind: Literal["demand"] = "demand"
    carrier: Carrier
    """What it uses."""
    load: Series
    """kW."""
    net: bool = False
    """The load was metered behind the site's own generation, so it may be negative."""
    shift_up: Amount = 0.0
    """The fraction of a step's load that may be added to it."""
    shift_down: Fraction = 0.0
    """The fraction of a step's load that may be moved to other steps of its day."""
    shift_cost: Amount = 0.0
    """Currency per kWh moved down."""
    shift_owed: float = 0.0
    """kWh moved down before the horizon, which its first day makes up. It carries over."""
    shift_left: float = 0.0
    """kWh moved down that its last day leaves to the next horizon. A look-ahead sets it."""
    elasticity: float = 0.0
    """The fraction by which the load falls when the price doubles. Its sign is ignored."""
    elasticity_up: float | None = None
    """The same for prices below the reference, where that differs."""
    price: Series | None = None
    """The tariff that an elastic load responds to, in currency per kWh."""
    reference_price: Positive | None = None
    """The price at which it does not respond; the tariff's mean if left out."""
    curtail_limit: Fraction = 0.0
    """The fraction of a step's load that may be cut by agreement."""
    curtail_cost: Amount = 0.0
    """Currency per kWh cut."""
    rebound: tuple[Amount, ...] = ()
    """The fractions of what is cut that come back 1, 2, ... hours later."""
    rebound_due: tuple[Amount, ...] = ()
    """kW that come back in the first steps, from earlier cuts. It carries over."""
    rebound_left: tuple[Amount, ...] = ()
    """Most kW that may come back in the steps after the horizon. A look-ahead sets it."""
    shed_cost: Amount | None = None
    """Currency per kWh not served; the load must be served if left out."""
    shed_limit: Fraction = 1.0
    """The fraction of a step's load that may be shed."""
    priorities: tuple[Priority, ...] = ()
    """Parts of the load with shed costs of their own. The cheapest goes first."""

    @property
    def shifts(self) -> bool:
        return self.shift_up > 0 and self.shift_down > 0

    @property
    def sheddable(self) -> dict[str, Priority]:
        """The parts that may be shed, by the name of their decision."""
        parts = {f"shed {number}": each for number, each in enumerate(self.priorities, 1)}
        if self.shed_cost is None:
            return parts
        rest = Priority.model_construct(share=self.shed_limit, shed_cost=self.shed_cost)
        return parts | {"shed rest" if parts else "shed": rest}

    def carriers(self) -> set[str]:
        return {self.carrier}

    def response(self, horizon: Horizon) -> Floats:
        """The fraction by which the tariff raises each step's load; negative where it lowers it."""
        if self.price is None:
            return np.zeros(horizon.steps)
        price = per_step(self.price, horizon)
        cheaper = 1 - price / (self.reference_price or price.mean())
        rising = self.elasticity if self.elasticity_up is None else self.elasticity_up
        limits = (-self.shift_down, self.shift_up) if self.shifts else (-1.0, np.inf)
        response: Floats = np.abs(np.where(cheaper > 0, rising, self.elasticity)) * cheaper
        return response.clip(*limits)

    def wanted(self, horizon: Horizon) -> Floats:
        """kW before any decision."""
        load = per_step(self.load, horizon)
        return load if self.shifts else load + self.response(horizon) * load.clip(min=0)

    def rebound_by_lag(self, horizon: Horizon) -> Floats:
        """The fraction of a cut that comes back 0, 1, ... steps later."""
        lags = np.round(np.arange(1, len(self.rebound) + 1) / horizon.step_hours, 4)
        shares = np.zeros(math.ceil(lags.max(initial=0)) + 2)
        np.add.at(shares, lags.astype(int), np.multiply(self.rebound, 1 - lags % 1))
        np.add.at(shares, lags.astype(int) + 1, np.multiply(self.rebound, lags % 1))
        return shares[: 1 + np.flatnonzero(shares).max(initial=0)]

    def _owed(self, day: range, horizon: Horizon) -> float:
        """By how much up exceeds down in a day, in kW summed over its steps."""
        owed = self.shift_owed * (0 in day) - self.shift_left * (horizon.steps - 1 in day)
        return owed / horizon.step_hours

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if not self.net:
            remedy = "Set net = true if this meter also counts the site's own generation."
            yield from self.negative(horizon, "load", remedy=remedy)
        if (shares := sum(each.share for each in self.priorities)) > 1 + 1e-9:
            yield "priorities", f"the shares add up to {shares:g}", "Keep them to 1 or less."
        if self.rebound and not self.curtail_limit:
            yield "curtail_limit", "is needed with a rebound", "Give the fraction that may be cut."
        if self.price is None:
            if self.elasticity or self.elasticity_up:
                yield "price", "is needed with an elasticity", "Give the tariff as a series."
        elif self.reference_price is None and per_step(self.price, horizon).mean() <= 0:
            yield "reference_price", "is needed, as the mean price is not above 0", "Give it."
        elif self.shifts:
            yield from self._response_faults(horizon)

    def _response_faults(self, horizon: Horizon) -> Iterator[Fault]:
        load = per_step(self.load, horizon).clip(min=0) * horizon.step_hours
        for key, sign, most in ("shift_up", -1, self.shift_up), ("shift_down", 1, self.shift_down):
            forced = sign * self.response(horizon)
            for day in horizon.days():
                moved, taken = (load * forced.clip(min=0))[day], (load * most * (forced <= 0))[day]
                if moved.sum() > taken.sum() * (1 + 1e-9):
                    message = (
                        f"the elasticity moves {moved.sum():g} kWh in the day from "
                        f"{horizon.label(day[0])}, but the other steps can offset {taken.sum():g}"
                    )
                    yield key, message, "Raise it, or lower the elasticity."
                    break

    def build(self, model: DeviceModel) -> None:
        load = self.wanted(model.horizon)
        flexible = np.maximum(load, 0)
        model.take(self.carrier, flexible + _padded(self.rebound_due, len(load)))
        if (load < 0).any():
            model.give(self.carrier, flexible - load)
        lowered = []
        if self.shifts:
            lowered.append(self._build_shifting(model, flexible))
        if self.curtail_limit:
            lowered.append(self._build_curtailment(model, flexible))
        if self.sheddable:
            lowered.append(self._build_shedding(model, flexible))
        for each in lowered:
            model.take(self.carrier, -each)
        shed = sum(part.share for part in self.sheddable.values())
        if self.shift_down * self.shifts + self.curtail_limit + shed > 1:
            model.at_most("within_load", sum(lowered), flexible)

    def _build_shifting(self, model: DeviceModel, load: Floats) -> Terms:
        forced = self.response(model.horizon) * load
        up = model.variable("up", self.shift_up * load * (forced >= 0), np.maximum(forced, 0))
        down = model.variable(
            "down", self.shift_down * load * (forced <= 0), np.maximum(-forced, 0)
        )
        model.either_or(up, down)
        for number, day in enumerate(model.horizon.days()):
            owed = self._owed(day, model.horizon)
            model.equal("daily_shift_balance", up[day].sum(), down[day].sum() + owed, [number])
        model.take(self.carrier, up)
        model.pay(self.shift_cost, down)
        return down

    def _build_curtailment(self, model: DeviceModel, load: Floats) -> Terms:
        shares = self.rebound_by_lag(model.horizon)
        cut = model.variable("cut", self.curtail_limit * load)
        rebound = np.zeros(len(load) + len(shares) - 1, dtype=object)
        for lag in np.flatnonzero(shares):
            rebound[lag : lag + len(load)] += shares[lag] * cut
        model.take(self.carrier, rebound[: len(load)])
        # A rebound that fell off the horizon's end would come free.
        late = range(len(load), len(rebound))
        model.at_most("late_rebound", rebound[late], _padded(self.rebound_left, len(late)), late)
        model.pay(self.curtail_cost, cut)
        return cut

    def _build_shedding(self, model: DeviceModel, load: Floats) -> Terms:
        parts = []
        for name, part in self.sheddable.items():
            parts.append(model.variable(name, part.share * load))
            model.pay(part.shed_cost, parts[-1])
        if not self.priorities:
            return parts[0]
        shed = model.variable("shed", load)
        model.equal("shed_total", shed, sum(parts))
        return shed

    def audit(self, audit: Audit) -> None:
        load = self.wanted(audit.horizon)
        flexible, steps = load.clip(min=0), len(load)
        up = down = cut = shed = np.zeros(steps)
        if self.shifts:
            up, down = self._audit_shifting(audit, flexible)
        if self.curtail_limit:
            cut = audit.decision("cut", flexible * self.curtail_limit)
            audit.pay("demand response", self.curtail_cost, cut)
        rebound = np.convolve(cut, self.rebound_by_lag(audit.horizon))
        late = rebound[steps:] - _padded(self.rebound_left, len(rebound) - steps)
        audit.at_most("takes its rebound within the horizon", late.max(initial=0), 0.0)
        for name, part in self.sheddable.items():
            shed = shed + audit.decision(name, flexible * part.share)
            audit.pay("shedding", part.shed_cost, audit.decisions[name])
        if self.sheddable:
            audit.report("shed", shed)
            audit.unserved(self.carrier, shed)
        audit.at_most("moves and sheds no more than its load", down + cut + shed, flexible)
        served = load + up - down - cut + rebound[:steps] + _padded(self.rebound_due, steps) - shed
        audit.inject(self.carrier, -served)

    def _audit_shifting(self, audit: Audit, load: Floats) -> tuple[Floats, Floats]:
        up = audit.decision("up", load * self.shift_up)
        down = audit.decision("down", load * self.shift_down)
        audit.not_both("moves load up and down", up, down)
        response = load * self.response(audit.horizon)
        audit.at_most("responds to its price", np.abs(response), np.where(response > 0, up, down))
        for day in audit.horizon.days():
            owed = self._owed(day, audit.horizon)
            audit.equal("moves as much up as down in a day", (up - down)[day].sum(), owed)
        audit.pay("demand response", self.shift_cost, down)
        return up, down

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> DemandState | None:
        if steps == 0 or not (self.shifts or self.rebound or self.rebound_due):
            return None
        owed, due = 0.0, np.array(self.rebound_due)
        if self.shifts:
            moved = (decisions["down"] - decisions["up"])[:steps].sum() * horizon.step_hours
            owed = self.shift_owed + float(moved)
        if self.rebound:
            due = np.convolve(decisions["cut"][:steps].clip(min=0), self.rebound_by_lag(horizon))
            due += _padded(self.rebound_due, len(due))
        return DemandState(shift_owed=owed, rebound_due=tuple(due[steps:].tolist()))

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> DemandEnd:
        state = self.carried(decisions, steps, horizon) or DemandState()
        reference = self.reference_price
        if self.price is not None and reference is None:
            reference = float(per_step(self.price, horizon).mean())
        return DemandEnd(
            shift_left=state.shift_owed, rebound_left=state.rebound_due, reference_price=reference
        )


def _padded(values: tuple[float, ...], steps: int) -> Floats:
    return np.append(values, np.zeros(steps))[:steps]
