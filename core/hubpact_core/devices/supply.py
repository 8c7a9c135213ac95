"""A metered connection: the grid, a gas line, district heat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Device, Efficiency, Positive
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import PeakEnd, PeakState
from hubpact_core.errors import Fault


class Supply(Device):
    """Buys, and may sell, one carrier. Prices and limits apply at the meter.

    flow into the hub = efficiency * bought - sold / efficiency
    cost = (buy_price * bought - sell_price * sold) * hours
           + peak_price * (the most bought in one step, above peak_so_far)
    never bought and sold in one step
    """

    kind: Literal["supply"] = "supply"
    carrier: Carrier
    """What it delivers."""
    buy_price: Series
    """Currency per kWh bought."""
    buy_limit: Series | None = None
    """Most kW bought; no limit if left out."""
    sell_price: Series | None = None
    """Currency per kWh sold; no selling if left out."""
    sell_limit: Series | None = None
    """Most kW sold; no limit if left out."""
    efficiency: Efficiency = 1.0
    """Of the transformer or heat exchanger behind the meter, each way."""
    emissions: dict[str, Series] = Field(default_factory=dict)
    """kg of each pollutant per kWh bought."""
    heating_value: Positive | None = None
    """kWh per m³ of a fuel sold by volume. All other keys then count m³ for kWh, m³/h for kW."""
    peak_price: Amount = 0.0
    """Currency per kW of the highest purchase in each `peak_period`."""
    peak_period: Literal["horizon", "day", "month"] = "horizon"
    """How often the peak is charged: once, or for each calendar day or month."""
    peak_window: Series = 1.0
    """1 in the steps that count towards the peak, and 0 in the others."""
    peak_so_far: Amount = 0.0
    """kW already paid for in the first of those periods. It carries over from day to day."""
    peak_due: Amount = 0.0
    """Least kW bought in `peak_step`: a peak that later days need anyway. A look-ahead sets it."""
    peak_step: int = Field(default=0, ge=0)
    """The step of that purchase, from 0. A look-ahead sets it."""

    SIZED = ("buy_limit", "sell_limit")

    @property
    def kwh_per_unit(self) -> float:
        """kWh in one unit of what the meter counts."""
        return self.heating_value or 1.0

    MEASURED = ("peak_so_far",)

    def carriers(self) -> set[str]:
        return {self.carrier}

    def billing_periods(self, horizon: Horizon, steps: int | None = None) -> list[range]:
        """The steps of each period that has a peak of its own."""
        steps = steps or horizon.steps
        if self.peak_period == "horizon":
            return [range(steps)]
        return horizon.calendar.billing_periods(steps, self.peak_period)

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        yield from self.negative(horizon, "buy_limit", "sell_limit")
        if self.peak_period == "month" and horizon.start is None:
            yield "peak_period", "months need a calendar", "Give time.start."
        if self.peak_step >= horizon.steps:
            yield "peak_step", "is after the last step", "Remove it."
        if not np.isin(per_step(self.peak_window, horizon), (0, 1)).all():
            yield "peak_window", "holds more than 0 and 1", "Give 1 where a step counts, else 0."

    def _least_bought(self, horizon: Horizon) -> Floats:
        due = np.arange(horizon.steps) == self.peak_step
        return np.where(due, self.peak_due * self.kwh_per_unit, 0.0)

    def build(self, model: DeviceModel) -> None:
        unit = self.kwh_per_unit
        most, least = unit * model.series(self.buy_limit), self._least_bought(model.horizon)
        bought = model.variable("bought", most, np.minimum(least, most), sized=True)
        model.give(self.carrier, self.efficiency * bought)
        model.pay(model.series(self.buy_price) / unit, bought)
        model.emit(self.emissions, bought, unit)
        sold = None
        if self.sell_price is not None:
            sold = model.variable("sold", unit * model.series(self.sell_limit), sized=True)
            model.take(self.carrier, sold / self.efficiency)
            model.pay(-model.series(self.sell_price) / unit, sold)
            model.either_or(bought, sold)
        if self.peak_price:
            self._build_peaks(model, bought)
        model.meter(self.carrier, bought, sold)

    def _build_peaks(self, model: DeviceModel, bought: Terms) -> None:
        counts, paid = model.series(self.peak_window) > 0, self.peak_so_far * self.kwh_per_unit
        for number, steps in enumerate(self.billing_periods(model.horizon)):
            rise = model.helpers_at("peak_rise", [number], np.inf)
            counted = [step for step in steps if counts[step]]
            model.at_most("below_peak", bought[counted], paid + rise, counted)
            model.charge(self.peak_price / self.kwh_per_unit * rise)
            paid = 0.0

    def audit(self, audit: Audit) -> None:
        unit = self.kwh_per_unit
        most = audit.series(self.buy_limit) * unit
        bought = audit.decision("bought", most, np.minimum(self._least_bought(audit.horizon), most))
        sold = np.zeros_like(bought)
        audit.pay("purchases", audit.series(self.buy_price), bought / unit)
        if self.sell_price is not None:
            sold = audit.decision("sold", audit.series(self.sell_limit) * unit)
            audit.pay("sales", -audit.series(self.sell_price), sold / unit)
        if self.heating_value is not None:
            audit.report("volume", bought / unit * audit.hours)
        if self.peak_price:
            # Each step is charged for what it adds to the peak, so that any window of steps
            # holds its own part of the charge.
            for steps, peaks in self._peaks(bought, audit.horizon):
                money = np.zeros_like(bought)
                money[steps] = self.peak_price * np.diff(peaks)
                audit.charge("peak charges", money)
        audit.not_both("buys and sells", bought, sold)
        audit.inject(self.carrier, bought * self.efficiency - sold / self.efficiency)
        audit.emit(self.emissions, bought / unit)
        audit.meter(self.carrier, bought, sold)

    def _peaks(self, bought: Floats, horizon: Horizon) -> Iterator[tuple[range, Floats]]:
        """Each billing period's steps, with its peak before the first of them and after each."""
        counted = bought / self.kwh_per_unit * per_step(self.peak_window, horizon)
        for steps in self.billing_periods(horizon):
            before = self.peak_so_far if steps[0] == 0 else 0.0
            yield steps, np.maximum.accumulate(np.append(before, counted[steps]))

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> PeakState | None:
        if steps == 0 or not self.peak_price:
            return None
        since = self.billing_periods(horizon, steps + 1)[-1][0]
        running = {each[0]: peaks for each, peaks in self._peaks(decisions["bought"], horizon)}
        return PeakState(peak_so_far=float(running[since][steps - since]) if since < steps else 0.0)

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> PeakEnd | None:
        """Left free, a day would avoid at some cost a peak that the next day then pays for."""
        for period, peaks in self._peaks(decisions["bought"], horizon) if self.peak_price else ():
            if period.start < steps < period.stop:
                so_far = peaks[: steps - period.start + 1]
                if not np.isclose(so_far[-1], so_far[0], atol=1e-9):
                    step = period.start + int(so_far.argmax()) - 1
                    return PeakEnd(peak_step=step, peak_due=float(so_far[-1]))
        return None
