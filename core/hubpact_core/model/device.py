"""The words in which a device states its constraints."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.series import Series
from hubpact_core.devices.base import per_step
from hubpact_core.model.period import PeriodModel


class DeviceModel:
    """One device's part of a period. Variables come as arrays with one element a step."""

    def __init__(self, period: PeriodModel, name: str, share: Any = 1.0) -> None:
        self.period, self.name = period, name
        self.share = share
        """How much of the device's stated size exists: 1, or the variable of an investment."""
        self.horizon = period.case.time
        self.hours = self.horizon.step_hours
        self.equal, self.at_most = period.sheet.equal, period.sheet.at_most

    def series(self, series: Series | None) -> Floats:
        return per_step(series, self.horizon)

    def variable(
        self, name: str, upper: ArrayLike, lower: ArrayLike = 0.0, *, sized: bool = False
    ) -> Terms:
        """A power or an energy. The bounds of a `sized` one grow with the device."""
        lower, upper, _ = np.broadcast_arrays(lower, upper, np.zeros(self.horizon.steps))
        candidate = sized and not isinstance(self.share, float)
        terms = self.period.sheet.variables(0.0 if candidate else lower, upper)
        if candidate:
            limited = np.isfinite(upper)
            self.at_most(terms[limited], self._shares(upper[limited]))
            self.at_most(self._shares(lower[lower > 0]), terms[lower > 0])
        return self.record(name, terms)

    def count(self, name: str) -> Terms:
        """A number from 0 to 1 that the switches make whole, such as a start."""
        zeros = np.zeros(self.horizon.steps)
        return self.record(name, self.period.sheet.variables(zeros, 1.0, unitless=True))

    def switch(self, name: str) -> Terms:
        """An on/off decision. Periods that share their trades share these too."""
        switches, key = self.period.switches, (self.name, name)
        if key not in switches:
            zeros = np.zeros(self.horizon.steps)
            switches[key] = self.period.sheet.variables(zeros, 1.0, integer=True)
        return self.record(name, switches[key])

    def record(self, name: str, variables: Terms) -> Terms:
        """Have these variables read back as the decision `name`."""
        self.period.decisions[self.name][name] = variables
        return variables

    def while_on(self, on: Terms, variable: Terms, least: float) -> None:
        """`variable` is zero while off, and at least `least` (at full size) while on."""
        self.period.gates.append((variable, on))
        if least > 0:
            self.at_most(least * (on - 1) + self._shares(np.full(len(on), least)), variable)

    def either_or(self, one: Terms, other: Terms) -> None:
        """These two variables are never both above zero in one step."""
        self.period.either_or.append((one, other))

    def inject(self, carrier: str, power: Terms) -> None:
        """kW given to the hub; negative where it is taken."""
        self.period.flows[carrier].append(power)

    def meter(self, carrier: str, bought: Terms, sold: Terms | None) -> None:
        """Declare variables as what passes a supply's meter."""
        self.period.meters[carrier].append((bought, sold))

    def pay(self, price: Floats | float, power: Terms) -> None:
        """Pay `price` for each kWh of `power`."""
        if np.any(price):
            self.charge(price * self.hours * power)

    def charge(self, money: Terms) -> None:
        """Pay the sum of `money`."""
        self.period.costs.extend(money.flat)

    def emit(self, factors: Mapping[str, Series], power: Terms) -> None:
        """Emit `factors` kg for each kWh of `power`, at the case's prices."""
        for pollutant, factor in factors.items():
            price = self.period.case.emission_price.get(pollutant, 0.0)
            self.pay(price * self.series(factor), power)

    @staticmethod
    def previous(terms: Terms, first: float) -> Terms:
        """The terms of the step before, with `first` before the horizon."""
        return np.concatenate([np.array([first], dtype=object), terms[:-1]])

    @staticmethod
    def trailing_sums(terms: Terms, steps: int) -> Terms:
        """For each step, the sum over it and the `steps` - 1 before it."""
        sums = np.empty(len(terms), dtype=object)
        for step in range(len(terms)):
            sums[step] = terms[max(0, step - steps + 1) : step + 1].sum()
        return sums

    def _shares(self, full: Floats) -> Terms:
        return np.asarray(full * np.full(len(full), self.share, dtype=object))
