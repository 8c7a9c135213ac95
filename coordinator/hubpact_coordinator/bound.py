"""The Lagrangian bound (Geoffrion, "Lagrangean relaxation for integer programming", 1974).

Take any prices. In a joint plan the payments for trade cancel, up to what the network earns, so its
cost is the sum over hubs of cost less revenue, plus the network's part. No hub can do better than
its best response to those prices, nor can the network. So the sum of those is below every plan.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.arbitrage import without_arbitrage
from hubpact_coordinator.rounds import Talk, ask_all
from hubpact_core.arrays import Floats
from hubpact_core.protocol.messages import Arbitrage, Bound, Quote


@dataclass(frozen=True)
class LagrangianBound:
    terms: dict[str, float]
    """Each hub's least cost less revenue."""
    network: float
    prices: Floats

    @property
    def value(self) -> float:
        return sum(self.terms.values()) + self.network


def lagrangian_bound(
    admm: Admm, restrictions: Restrictions, slack: float | None = None
) -> Talk[LagrangianBound]:
    """The bound at ADMM's prices, or at the nearest that leave no hub an arbitrage.

    With a `slack`, hubs solve their MILPs to within that in all; without, their relaxations.
    """
    share = None if slack is None else slack / len(admm.members)
    prices, found, bounds = admm.prices, list[tuple[int, Arbitrage]](), list[LagrangianBound]()
    for _ in range(tuning.ARBITRAGE_ROUNDS):
        prices = _pooled(admm, prices)
        questions = {
            hub: Quote(own, restrictions.get(hub, ()), share)
            for hub, own in zip(admm.members, prices, strict=True)
        }
        responses = yield from ask_all(questions, Bound)
        terms = {hub: each.value for hub, each in zip(admm.members, responses, strict=True)}
        network = admm.network.bound(prices * admm.hours, admm.limits)
        bounds.append(LagrangianBound(terms, network, prices))
        if not (new := [(i, a) for i, each in enumerate(responses) for a in each.arbitrage]):
            break
        found += new
        revenue = without_arbitrage(
            admm.prices * admm.hours, found, admm.network, admm.targets, admm.reach * admm.traded
        )
        if revenue is None or np.allclose(revenue, prices * admm.hours, rtol=1e-12, atol=0):
            break
        prices = revenue / admm.hours
    return max(bounds, key=lambda bound: bound.value)


def _pooled(admm: Admm, prices: Floats) -> Floats:
    """With one price in each pool: a large limit would multiply their rounding errors."""
    one = prices[admm.limits.argmax(axis=0), np.arange(admm.limits.shape[1])]
    return np.where(admm.network.pooled[:, None], one, prices)
