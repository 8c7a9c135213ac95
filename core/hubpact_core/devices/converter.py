"""One carrier in, others out, in fixed ratios."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.base import Amount, Carrier, Fault, Positive
from hubpact_core.devices.commitment import Committed

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel


class Converter(Committed):
    """A boiler, a chiller, an electrolyser, or a CHP unit with one heat-to-power ratio.

    output of a carrier = its efficiency * input
    min_output * on <= rated flow <= capacity * on
    cost = output_cost * sum of outputs * hours
    """

    kind: Literal["converter"] = "converter"
    input: Carrier
    """What it uses."""
    outputs: dict[Carrier, Positive] = Field(min_length=1)
    """kWh of each carrier made per kWh of input."""
    capacity: Amount
    """Most kW of the rated flow."""
    min_output: Amount = 0.0
    """Least kW of the rated flow while it is on."""
    rated_on: Carrier | None = None
    """The input or an output; may be left out when there is one output."""
    output_cost: float = 0.0
    """Currency per kWh of all outputs."""
    emissions: dict[str, Series] = Field(default_factory=dict)
    """kg of each pollutant per kWh of the rated flow."""

    SIZED = ("capacity", "min_output")

    @property
    def rated_per_input(self) -> float:
        """kW of the rated flow per kW of input."""
        return self.outputs.get(self.rated_on or next(iter(self.outputs)), 1.0)

    @property
    def commits(self) -> bool:
        return self.min_output > 0 or self.remembers

    def carriers(self) -> set[str]:
        return {self.input, *self.outputs}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        choices = f"Set it to one of: {', '.join(sorted(self.carriers()))}."
        if self.rated_on is None and len(self.outputs) > 1:
            yield "rated_on", "is needed, as there are several outputs", choices
        elif self.rated_on is not None and self.rated_on not in self.carriers():
            yield "rated_on", f"{self.rated_on!r} is neither the input nor an output", choices
        if self.min_output > self.capacity:
            yield "min_output", f"is above the capacity of {self.capacity:g}", "Lower it."

    def build(self, model: DeviceModel) -> None:
        rated = model.variable("rated", self.capacity, sized=True)
        used = rated / self.rated_per_input
        model.inject(self.input, -used)
        for carrier, efficiency in self.outputs.items():
            model.inject(carrier, efficiency * used)
        model.pay(self.output_cost * sum(self.outputs.values()), used)
        model.emit(self.emissions, rated)
        if self.commits:
            model.while_on(self.build_commitment(model), rated, self.min_output)

    def audit(self, audit: Audit) -> None:
        rated = audit.decision("rated", self.capacity)
        if self.commits:
            on = self.audit_commitment(audit)
            audit.between("runs only while on", rated, on * self.min_output, on * self.capacity)
        used = rated / self.rated_per_input
        audit.inject(self.input, -used)
        for carrier, efficiency in self.outputs.items():
            audit.inject(carrier, used * efficiency)
            audit.pay("operation", self.output_cost, used * efficiency)
        audit.emit(self.emissions, rated)
