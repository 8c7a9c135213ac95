"""A CHP unit's fuel as a convex quadratic function of its power and heat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats, Terms
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.polygon import Point, distance, edges
from hubpact_core.errors import Fault
from hubpact_core.table import Table

_LEAST_SHARE = 0.1
"""The error is a share of the least fuel, but no finer than of this much of the most."""


class FuelCurve(Table):
    """kW of fuel while the unit is on, at P kW of electricity and H kW of heat.

    fuel = constant + power P + heat H + power_squared P^2 + heat_squared H^2 + power_heat P H
    """

    constant: float = 0.0
    """kW of fuel."""
    power: float = 0.0
    """The factor of P."""
    heat: float = 0.0
    """The factor of H."""
    power_squared: float = 0.0
    """The factor of P^2."""
    heat_squared: float = 0.0
    """The factor of H^2."""
    power_heat: float = 0.0
    """The factor of P H."""
    error: float = Field(default=1e-3, ge=1e-6, le=1e-3)
    """The most by which the search may underrate the fuel, as a share. Plans use the true fuel."""

    @property
    def curvature(self) -> Floats:
        mixed = self.power_heat / 2
        return np.array([[self.power_squared, mixed], [mixed, self.heat_squared]])

    def at(self, power: Any, heat: Any) -> Any:
        linear = self.constant + self.power * power + self.heat * heat
        bent = self.power_squared * power**2 + self.heat_squared * heat**2
        return linear + bent + self.power_heat * power * heat

    def scaled(self, share: float) -> FuelCurve:
        """The curve of a unit of this share of the size, with the same efficiencies."""
        bent = ("power_squared", "heat_squared", "power_heat")
        update = {key: getattr(self, key) / share if share else 0.0 for key in bent}
        return self.model_copy(update=update | {"constant": self.constant * share})

    def least(self, corners: Sequence[Point]) -> float:
        """The least fuel in a region: at a corner, on an edge, or at the curve's lowest point."""
        slope, points = np.array([self.power, self.heat]), list(np.array(corners))
        for start, end in np.array(edges(corners)):
            way = end - start
            if (bend := 2 * way @ self.curvature @ way) > 0:
                part = -(slope + 2 * self.curvature @ start) @ way / bend
                points.append(start + np.clip(part, 0, 1) * way)
        lowest = np.linalg.pinv(2 * self.curvature) @ -slope
        if not distance(corners, lowest[:1], lowest[1:])[0]:
            points.append(lowest)
        return float(min(self.at(*point) for point in points))

    def most(self, corners: Sequence[Point]) -> float:
        return float(max(self.at(*corner) for corner in corners))

    def faults(self, corners: Sequence[Point]) -> Iterator[Fault]:
        bends = np.linalg.eigvalsh(self.curvature)
        if bends[0] < -1e-12 * abs(bends[1]):
            remedy = (
                "It needs power_squared >= 0, heat_squared >= 0 and "
                "power_heat^2 <= 4 * power_squared * heat_squared."
            )
            yield "fuel", "the curve is not convex", remedy
        elif (least := self.least(corners)) < -1e-9 * abs(self.most(corners)):
            yield "fuel", f"falls to {least:g} kW within the region", "Check its factors' signs."

    def build(
        self, model: DeviceModel, corners: Sequence[Point], outputs: Sequence[Terms], running: Terms
    ) -> Terms:
        """The fuel for power and heat. `running` is the size that is on, and 0 while off.

        Along its two principal axes the curve is a sum of two squares of one variable each, so
        the number of tangents grows with the square root of the accuracy only.
        """
        full = running[0].ub
        fuel: Terms = self.constant / full * running
        fuel = fuel + self.power * outputs[0] + self.heat * outputs[1]
        bends, axes = np.linalg.eigh(self.curvature)
        allowed = self.error * max(self.least(corners), _LEAST_SHARE * self.most(corners))
        curved = bends > 1e-12 * bends[1]
        for number, (bend, axis) in enumerate(zip(bends[curved], axes.T[curved], strict=True)):
            factors = np.sqrt(bend * full) * axis
            reach = np.array(corners) @ factors
            along = factors[0] * outputs[0] + factors[1] * outputs[1]
            error = allowed / curved.sum()
            span = reach.min(), reach.max()
            fuel = fuel + model.square(f"fuel axis {number}", along, running, span, error)
        return fuel
