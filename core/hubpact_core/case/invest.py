"""The table that makes a device a candidate for investment."""

from __future__ import annotations

import math
from typing import Self

from pydantic import Field, model_validator

from hubpact_core.table import Table

HOURS_A_YEAR = 8760


def annuity(interest: float, lifetime: float) -> float:
    """The share of a loan that is paid in each year: r (1 + r)^n / ((1 + r)^n - 1)."""
    if not interest:
        return 1 / lifetime
    return interest / -math.expm1(-lifetime * math.log1p(interest))


class Invest(Table):
    """A device with this table is written at its largest size, and built at a share of that.

    Its limits, minimum output and levels shrink with it.
    """

    cost: float = Field(ge=0)
    """Price of a kW, or of a kWh of storage."""
    fixed_cost: float = Field(default=0.0, ge=0)
    """Paid once if the device is built at all."""
    lifetime: float = Field(gt=0)
    """Years over which the investment is paid off."""
    interest: float = Field(default=0.0, ge=0, lt=1)
    """Yearly rate, as a fraction: 0.05 is 5 %."""
    min: float = Field(default=0.0, ge=0)
    """The smallest size that can be built."""
    max: float | None = Field(default=None, gt=0)
    """The largest size; by default the device's capacity. A device that has no capacity needs it,
    as the size that its series describe."""
    step: float | None = Field(default=None, gt=0)
    """Sizes are whole multiples of this; without it they are continuous."""
    required: bool = False
    """Whether the device must be built."""
    size: float | None = Field(default=None, ge=0)
    """Settles the choice: the device is built, and paid for, at this size; 0 is not at all."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.required and not self.min and self.step is None:
            raise ValueError("a required device needs a smallest size. Give `min` or `step`.")
        return self

    def smallest(self) -> float:
        """The least size of a device that is built."""
        if self.step is None:
            return self.min
        return self.step * max(math.ceil(self.min / self.step - 1e-9), 1)

    def largest(self, written: float) -> float:
        """The greatest size of a device that is written at this one."""
        most = written if self.max is None else min(self.max, written)
        return most if self.step is None else self.step * math.floor(most / self.step + 1e-9)

    def price(self, size: float) -> float:
        """What a device of this size costs to build; one that is not built costs nothing."""
        return self.cost * size + self.fixed_cost if size > 0 else 0.0

    def yearly_cost(self, size: float) -> float:
        return self.price(size) * annuity(self.interest, self.lifetime)
