"""What settlement hands back."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, ConfigDict

from hubpact_core.coalition import CoalitionValue
from hubpact_settlement.options import Method


@dataclass(frozen=True)
class Progress:
    """How far the valuing of coalitions has come."""

    method: Method
    reason: str
    done: int
    total: int
    """The most coalitions that will be valued."""
    seconds_left: float


@dataclass(frozen=True)
class Blocking:
    """Hubs that would pay `gain` less by leaving together."""

    members: tuple[str, ...]
    gain: float


@dataclass(frozen=True)
class CoreVerdict:
    """Whether the bills hold the community together."""

    stable: bool | None
    """Whether no coalition gains with the best plan found for it; None where that is not known."""
    blocking: tuple[Blocking, ...]
    """The largest gain first."""
    gain_bound: float | None
    """Proven from lower bounds: no coalition could gain more, valued or not."""


class Settlement(BaseModel):
    """Bills for one run. Money is exact: `bills` = `operating_costs` + `transfers`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, ser_json_inf_nan="strings"
    )

    format: Literal[1] = 1
    currency: str
    rule: str
    method: Method
    reason: str
    """Why this method was used."""
    alone_costs: dict[str, Decimal]
    operating_costs: dict[str, Decimal]
    bills: dict[str, Decimal]
    transfers: dict[str, Decimal]
    """What each hub pays to the others. They sum to exactly zero."""
    intervals: dict[str, tuple[float, float]] = {}
    """Around each Shapley bill: proven from the gaps if exact, a confidence interval if sampled."""
    confidence: float | None = None
    """The level of sampled intervals."""
    error: float | None = None
    """The widest interval's half-width as a fraction of the mean saving."""
    emission_shares: dict[str, dict[str, float]] = {}
    """Shapley shares in kg, by hub and pollutant."""
    coalitions: tuple[CoalitionValue, ...]
    core: CoreVerdict
    notes: tuple[str, ...] = ()
    """Anything else the user should be told."""

    def amounts(self, hub: str) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """A hub's cost alone, operating cost, bill and transfer."""
        costs = self.alone_costs[hub], self.operating_costs[hub]
        return *costs, self.bills[hub], self.transfers[hub]

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Settlement:
        return cls.model_validate_json(text)
