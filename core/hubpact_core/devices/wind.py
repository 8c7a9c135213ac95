"""A wind turbine, from wind speed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series, per_step
from hubpact_core.devices.base import Amount, Positive
from hubpact_core.devices.renewable import Generating
from hubpact_core.errors import Fault


class Wind(Generating):
    """A turbine with an idealised power curve.

    part = (speed - cut_in) / (rated_speed - cut_in),  held between 0 and 1
    available = capacity * part (linear),  or capacity * part^3 (cubic)
    available = 0 from cut_out upwards
    """

    kind: Literal["wind"] = "wind"
    capacity: Amount
    """Rated kW."""
    speed: Series
    """m/s at the height of the rotor."""
    cut_in: Amount = 3.0
    """m/s at which it starts."""
    rated_speed: Positive = 12.0
    """m/s at which it reaches its capacity."""
    cut_out: Positive = 25.0
    """m/s at which it shuts down."""
    curve: Literal["linear", "cubic"] = "cubic"
    """How the output rises between cut-in and rated speed."""

    SIZED = ("capacity",)

    def availability(self, horizon: Horizon) -> Floats:
        speed = per_step(self.speed, horizon)
        part = ((speed - self.cut_in) / (self.rated_speed - self.cut_in)).clip(0, 1)
        output = self.capacity * part ** (3 if self.curve == "cubic" else 1)
        return np.where(speed < self.cut_out, output, 0.0)

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        yield from self.negative(horizon, "speed")
        if not self.cut_in < self.rated_speed <= self.cut_out:
            found = f"is not between cut_in ({self.cut_in:g}) and cut_out ({self.cut_out:g})"
            yield "rated_speed", found, "Give the three speeds in rising order."
