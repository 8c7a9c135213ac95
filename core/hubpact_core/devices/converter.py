"""One carrier in, others out, in fixed ratios."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Positive
from hubpact_core.devices.commitment import Committed
from hubpact_core.devices.model import DeviceModel
from hubpact_core.errors import Fault


class Converting(Committed):
    """What a converter shares with its presets, which differ in how they state the ratios.

    output of a carrier = its efficiency * input
    min_output * on <= rated flow <= capacity * on
    cost = (output_cost * sum of outputs + input_cost * input) * hours
    """

    input: Carrier
    """What it uses."""
    capacity: Amount
    """Most kW of the rated flow."""
    min_output: Amount = 0.0
    """Least kW of the rated flow while it is on."""
    output_cost: float = 0.0
    """Currency per kWh of all outputs."""
    input_cost: Series = 0.0
    """Currency per kWh of input on top of the supply's price; negative for a subsidy."""
    emissions: dict[str, Series] = Field(default_factory=dict)
    """kg of each pollutant per kWh of the rated flow."""

    SIZED = ("capacity", "min_output", *Committed.SIZED)
    OUTPUT = "rated"

    @abstractmethod
    def ratios(self, horizon: Horizon) -> tuple[Floats | float, dict[str, float]]:
        """kW of input, and of each output, per kW of the rated flow."""

    @property
    def output_range(self) -> tuple[float, float]:
        return self.min_output, self.capacity

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if self.min_output > self.capacity:
            yield "min_output", f"is above the capacity of {self.capacity:g}", "Lower it."
        else:
            yield from super().faults(horizon)

    def build(self, model: DeviceModel) -> None:
        rated = model.variable("rated", self.capacity, sized=True)
        used, made = self.ratios(model.horizon)
        model.take(self.input, used * rated)
        for carrier, ratio in made.items():
            model.give(carrier, ratio * rated)
        price = self.output_cost * sum(made.values()) + model.series(self.input_cost) * used
        model.pay(price, rated)
        model.emit(self.emissions, rated)
        if (on := self.build_operation(model, rated)) is not None:
            model.while_on("rated", on, rated, self.min_output)

    def audit(self, audit: Audit) -> None:
        rated = audit.decision("rated", self.capacity)
        on = self.audit_operation(audit, rated)
        audit.between("runs only while on", rated, on * self.min_output, on * self.capacity)
        used, made = self.ratios(audit.horizon)
        audit.inject(self.input, -rated * used)
        audit.pay("purchases", audit.series(self.input_cost), rated * used)
        for carrier, ratio in made.items():
            audit.inject(carrier, rated * ratio)
            audit.pay("operation", self.output_cost, rated * ratio)
        audit.emit(self.emissions, rated)


class Converter(Converting):
    """A boiler, a chiller, an electrolyser, or a CHP unit with one heat-to-power ratio."""

    kind: Literal["converter"] = "converter"
    outputs: dict[Carrier, Positive] = Field(min_length=1)
    """kWh of each carrier made per kWh of input."""
    rated_on: Carrier | None = None
    """The input or an output; may be left out when there is one output."""

    @property
    def rated_per_input(self) -> float:
        """kW of the rated flow per kW of input."""
        return self.outputs.get(self.rated_on or next(iter(self.outputs)), 1.0)

    def ratios(self, horizon: Horizon) -> tuple[float, dict[str, float]]:
        rated = self.rated_per_input
        return 1 / rated, {carrier: each / rated for carrier, each in self.outputs.items()}

    def carriers(self) -> set[str]:
        return {self.input, *self.outputs}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        choices = f"Set it to one of: {', '.join(sorted(self.carriers()))}."
        if self.rated_on is None and len(self.outputs) > 1:
            yield "rated_on", "is needed, as there are several outputs", choices
        elif self.rated_on is not None and self.rated_on not in self.carriers():
            yield "rated_on", f"{self.rated_on!r} is neither the input nor an output", choices
        yield from super().faults(horizon)
