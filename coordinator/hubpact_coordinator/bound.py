"""The Lagrangian bound (Geoffrion, "Lagrangean relaxation for integer programming", 1974).

Take any prices. In a joint plan the payments for trade cancel, up to what the network earns, so its
cost is the sum over hubs of cost less revenue, plus the network's part. No hub can do better than
its best response to those prices, nor can the network. So the sum of those is below every plan.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.rounds import Talk, ask_all
from hubpact_core.arrays import Floats
from hubpact_core.protocol.messages import Bound, Quote

_ROUNDING = 1e-13


@dataclass(frozen=True)
class LagrangianBound:
    responses: dict[str, Bound]
    """Each hub's best response."""
    network: float
    prices: Floats

    @property
    def terms(self) -> dict[str, float]:
        """Each hub's least cost less revenue."""
        return {hub: each.value for hub, each in self.responses.items()}

    @cached_property
    def value(self) -> float:
        """Rounded down, as the best prices would otherwise prove a last digit too much."""
        terms = [*self.terms.values(), self.network]
        return sum(terms) - _ROUNDING * sum(map(abs, terms))


def lagrangian_bound(
    admm: Admm, prices: Floats, restrictions: Restrictions, slack: float | None = None
) -> Talk[LagrangianBound]:
    """One round, which proves a bound from these prices.

    With a `slack`, hubs solve their MILPs to within that in all; without, their relaxations.
    """
    share, prices = None if slack is None else slack / len(admm.members), _pooled(admm, prices)
    questions = {
        hub: Quote(own, restrictions.get(hub, ()), share, caps)
        for hub, own, caps in zip(admm.members, prices, admm.caps, strict=True)
    }
    responses = dict(zip(admm.members, (yield from ask_all(questions, Bound)), strict=True))
    return LagrangianBound(responses, admm.network.bound(prices * admm.hours, admm.limits), prices)


def _pooled(admm: Admm, prices: Floats) -> Floats:
    """With one price in each pool: a large limit would multiply their rounding errors."""
    one = prices[admm.limits.argmax(axis=0), np.arange(admm.limits.shape[1])]
    return np.where(admm.network.pooled[:, None], one, prices)
