"""Everything that the coordinator and a hub say to each other in a negotiation.

Arrays have a row for each exchanged carrier and a column for each slot. Trades are net exports in
kW and prices are currency per kWh. No message has a field for a load, a device or its schedule.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from hubpact_core.arrays import Floats
from hubpact_core.envelope import Envelope

Stance = Literal["relax", "follow", "commit", "firm"]
"""What a hub does about its on/off decisions before it answers a signal.

relax: let go of them, and answer with the linear relaxation.
follow: keep whatever it holds.
commit: choose them afresh with its MILP, and hold them.
firm: keep them, and hold either-or rules too, so that the offer can be delivered.
"""


@dataclass(frozen=True)
class Open:
    """Begin a negotiation: forget all earlier ones."""

    envelope: Envelope | None = None
    """The hub's limits on the feeder. With them, arrays gain a row for each kind of room."""


@dataclass(frozen=True)
class Opening:
    limits: Floats
    """The trade limit of each carrier."""
    typical_prices: Floats
    """About what a kWh of each carrier is worth to the hub. It sets the penalty's scale."""


@dataclass(frozen=True)
class Signal:
    """Answer with the trade that minimises cost - revenue + a penalty for missing the target."""

    prices: Floats
    target: Floats
    weight: Floats
    """The penalty is weight / 2 * miss^2 + friction * |miss|, for each hour."""
    friction: Floats
    stance: Stance


@dataclass(frozen=True)
class Offer:
    trade: Floats
    cost: float
    """The hub's own cost of that trade, before any payment for it."""
    deliverable: bool
    """Whether the plan behind it keeps all on/off and either-or rules."""


@dataclass(frozen=True)
class Quote:
    """Prove the least that cost - revenue can be at these prices, to within `slack`."""

    prices: Floats
    slack: float


@dataclass(frozen=True)
class Bound:
    value: float
    trade: Floats
    cost: float


@dataclass(frozen=True)
class Confirm:
    """Deliver exactly this trade: solve the full MILP for it, and verify the plan."""

    trade: Floats


@dataclass(frozen=True)
class Confirmation:
    cost: float
    lower_bound: float
    """No plan of the hub delivers this trade for less."""
    emissions: dict[str, float]
    injection: Floats | None
    """kW of electricity at the hub's meters, by period and step; only where there is a feeder."""


@dataclass(frozen=True)
class Refusal:
    """The hub has no plan for what was asked."""


Request = Open | Signal | Quote | Confirm
Reply = Opening | Offer | Bound | Confirmation | Refusal


class Hubs(Protocol):
    """The coordinator's way to reach the hubs."""

    def ask(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        """One round: send each named hub its request, and wait for all the replies."""
        ...
