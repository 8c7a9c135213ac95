"""Combined heat and power."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices import polygon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Efficiency
from hubpact_core.devices.commitment import Committed
from hubpact_core.devices.fuel_curve import FuelCurve
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.polygon import Point
from hubpact_core.errors import Fault

_INDEPENDENT_KEYS = ("heat_capacity", "min_heat", "total_capacity", "min_total")


class Chp(Committed):
    """Makes electricity (P) and heat (H) from a fuel. While on, (P, H) lies in a region.

    with `region`:       the polygon, convex or not;  fuel = the curve at (P, H)
    with efficiencies:   min_output <= P <= capacity;  fuel = P / electric_efficiency
                         and H = heat_efficiency * fuel
    with `independent`:  P, H and P + H each within limits
                         fuel = P / electric_efficiency + H / heat_efficiency
    cost = (output_cost * (P + H) + input_cost * fuel) * hours
    """

    kind: Literal["chp"] = "chp"
    input: Carrier = "gas"
    """Its fuel."""
    region: tuple[tuple[Amount, Amount], ...] | None = Field(None, min_length=1, max_length=40)
    """The corners as [kW of electricity, kW of heat], in order around the outline."""
    fuel: FuelCurve | None = None
    """Its fuel curve, in place of the two efficiencies."""
    electric_efficiency: Efficiency | None = None
    """kWh of electricity per kWh of fuel."""
    heat_efficiency: Efficiency | None = None
    """kWh of heat per kWh of fuel."""
    capacity: Amount | None = None
    """Most kW of electricity, in place of a region."""
    min_output: Amount = 0.0
    """Least kW of electricity while it is on."""
    independent: bool = False
    """It sets electricity and heat apart from each other, and burns fuel for each."""
    heat_capacity: Amount | None = None
    """Most kW of heat of an independent unit."""
    min_heat: Amount = 0.0
    """Least kW of heat of an independent unit that is on."""
    total_capacity: Amount | None = None
    """Most kW of electricity plus heat of an independent unit."""
    min_total: Amount = 0.0
    """Least kW of electricity plus heat of an independent unit that is on."""
    output_cost: float = 0.0
    """Currency per kWh of electricity and of heat."""
    input_cost: Series = 0.0
    """Currency per kWh of fuel on top of the supply's price; negative for a subsidy."""
    emissions: dict[str, Series] = Field(default_factory=dict)
    """kg of each pollutant per kWh of electricity."""

    SIZED = ("capacity", "min_output", *_INDEPENDENT_KEYS, *Committed.SIZED)
    OUTPUT = "power"

    @property
    def corners(self) -> list[Point]:
        """The outline of the region, however it was given."""
        if self.region is not None:
            return list(self.region)
        low, high = self.min_output, self.capacity or 0.0
        if not self.independent:
            ratio = (self.heat_efficiency or 0.0) / (self.electric_efficiency or 1.0)
            return [(low, low * ratio), (high, high * ratio)]
        most = self.heat_capacity or 0.0
        box = [(low, self.min_heat), (high, self.min_heat), (high, most), (low, most)]
        box = polygon.clipped(box, (-1, -1), -self.min_total)
        total = self.total_capacity
        return box if total is None else polygon.clipped(box, (1, 1), total)

    @property
    def curve(self) -> FuelCurve:
        """The fuel curve, however it was given."""
        if self.fuel is not None:
            return self.fuel
        heat = 1 / (self.heat_efficiency or 1.0) if self.independent else 0.0
        return FuelCurve(power=1 / (self.electric_efficiency or 1.0), heat=heat)

    @property
    def output_range(self) -> tuple[float, float]:
        return min(self.corners)[0], max(self.corners)[0]

    @property
    def rating(self) -> float:
        return self.capacity if self.capacity is not None else self.output_range[1]

    @property
    def commits(self) -> bool:
        return super().commits or self.curve.constant != 0 or (0, 0) not in self.corners

    def carriers(self) -> set[str]:
        return {self.input, "electricity", "heat"}

    def scaled(self, share: float) -> Self:
        region = self.region and tuple((share * power, share * heat) for power, heat in self.region)
        update = {"region": region, "fuel": self.fuel and self.fuel.scaled(share)}
        return super().scaled(share).model_copy(update=update)

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if found := [*self._form_faults(), *self._limit_faults()]:
            yield from found
        elif not self.corners:
            remedy = "Widen min_total and total_capacity."
            yield "total_capacity", "leaves the unit no operating point", remedy
        elif crossed := polygon.crossing(self.corners):
            one, other = (" to ".join(f"({p:g}, {h:g})" for p, h in edge) for edge in crossed)
            remedy = "List the corners in order around the outline, each once."
            yield "region", f"crosses itself: the edge from {one} meets that from {other}", remedy
        else:
            yield from self.curve.faults(self.corners)
            yield from super().faults(horizon)

    def _form_faults(self) -> Iterator[Fault]:
        for key in ("electric_efficiency", "heat_efficiency"):
            if self.fuel is not None and getattr(self, key) is not None:
                yield key, "contradicts the fuel curve", "Give efficiencies or fuel, not both."
            elif self.fuel is None and self.region is None and getattr(self, key) is None:
                yield key, "is missing", "Give both efficiencies, or a region and a fuel curve."
        efficiencies = self.electric_efficiency and self.heat_efficiency
        if self.region and self.fuel is None and not (self.independent and efficiencies):
            yield "fuel", "is needed with a region", "Give fuel = { power = ..., heat = ... }."

    def _limit_faults(self) -> Iterator[Fault]:
        if self.region is not None:
            for key in ("capacity", "min_output", *_INDEPENDENT_KEYS):
                if getattr(self, key):
                    yield key, "is set by the region", "Remove it, or the region."
            return
        for key in () if self.independent else _INDEPENDENT_KEYS:
            if getattr(self, key):
                yield key, "is for independent outputs", "Set independent = true, or remove it."
        limits = {"min_output": "capacity", "min_heat": "heat_capacity"}
        for least, most in list(limits.items())[: 1 + self.independent]:
            if getattr(self, most) is None:
                yield most, "is missing", "Give it in kW, or give a region."
            elif getattr(self, least) > getattr(self, most):
                yield least, f"is above the {most} of {getattr(self, most):g}", "Lower it."

    def build(self, model: DeviceModel) -> None:
        corners, most = self.corners, np.max(self.corners, axis=0)
        power, heat = model.variable("power", most[0]), model.variable("heat", most[1])
        fuel = model.variable("fuel", max(self.curve.most(corners), 0.0))
        # In kW like all else, so that the solver scales it along with the flows.
        full = float(most.max()) or 1.0
        running = model.helper("running", full, 0.0 if self.commits else full, sized=True)
        if (on := self.build_operation(model, power)) is not None:
            model.while_on("running", on, running, full)
        self._build_region(model, power, heat, running)
        model.equal("fuel_curve", fuel, self.curve.build(model, corners, (power, heat), running))
        model.take(self.input, fuel)
        model.give("electricity", power)
        model.give("heat", heat)
        model.pay(self.output_cost, power + heat)
        model.pay(model.series(self.input_cost), fuel)
        model.emit(self.emissions, power)

    def _build_region(self, model: DeviceModel, power: Terms, heat: Terms, running: Terms) -> None:
        """(P, H) is a weighted mean of the corners of one convex piece. Relaxed, it is the hull."""
        full, weighted, rest = running[0].ub, [], running
        pieces = polygon.convex_pieces(self.corners)
        for number, piece in enumerate(pieces):
            name, used = f"piece {number}", rest
            weights = [model.helper(f"{name} corner {at}", full) for at in range(len(piece))]
            if piece is not pieces[-1]:
                used, others = model.helper(name, full), model.helper(f"after {name}", full)
                model.equal(f"{name} choice", used + others, rest)
                model.either_or(used, others)
                rest = others
            model.equal(f"{name} weights", sum(weights), used)
            weighted += list(zip(piece, weights, strict=True))
        for axis, (name, output) in enumerate({"power": power, "heat": heat}.items()):
            mean = sum(corner[axis] / full * weight for corner, weight in weighted)
            model.equal(f"{name} in region", output, mean)

    def audit(self, audit: Audit) -> None:
        power, heat = audit.decision("power", np.inf), audit.decision("heat", np.inf)
        on = self.audit_operation(audit, power)
        outside = np.where(on, polygon.distance(self.corners, power, heat), np.hypot(power, heat))
        audit.at_most("runs within its region, and only while on", outside, 0.0)
        fuel = on * self.curve.at(power, heat)
        audit.report("fuel", fuel)
        audit.inject(self.input, -fuel)
        audit.inject("electricity", power)
        audit.inject("heat", heat)
        audit.pay("operation", self.output_cost, power + heat)
        audit.pay("purchases", audit.series(self.input_cost), fuel)
        audit.emit(self.emissions, power)
