"""Exchange ADMM among a coalition's members: one method a kind of round."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from hubpact_coordinator.network import Network
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import HubpactError, InfeasibleError
from hubpact_core.wire.messages import (
    Bound,
    Hubs,
    Offer,
    Opening,
    Quote,
    Refusal,
    Reply,
    Signal,
    Stance,
)

Answer = TypeVar("Answer", bound=Reply)

OVER_RELAXATION = 1.5
BALANCE_ROUNDS = 25


def expect(kind: type[Answer], hub: str, reply: Reply) -> Answer:
    if isinstance(reply, Refusal):
        raise InfeasibleError(f"Hub {hub} has no feasible plan, whatever it trades.")
    if not isinstance(reply, kind):
        raise HubpactError(f"Hub {hub} sent {type(reply).__name__} in place of {kind.__name__}.")
    return reply


class Market:
    """Prices, targets and the latest offers, as arrays by hub, carrier and slot."""

    def __init__(
        self,
        case: PublicCase,
        hubs: Hubs,
        openings: Mapping[str, Opening],
        after_round: Callable[[], None],
    ) -> None:
        self.hubs, self.members, self._after_round = hubs, tuple(openings), after_round
        self.hours = slot_hours(case)
        self.network = Network(case.exchange, self.members, len(self.hours))
        self.limits = np.array([opening.limits for opening in openings.values()])
        shape = (*self.limits.shape, len(self.hours))
        self.traded = np.broadcast_to(self.limits[:, :, None] > 0, shape)
        typical = np.array([opening.typical_prices for opening in openings.values()])
        self.price_scale = _price_scale(typical, self.limits)[:, None]
        self.reach = np.where(self.traded, self.limits[:, :, None], 1.0)
        self.prices = np.broadcast_to(self.price_scale, shape).copy()
        self.targets, self.trades = np.zeros(shape), np.zeros(shape)
        self.costs = np.zeros(len(self.members))
        self.deliverable = np.zeros(len(self.members), dtype=bool)
        self.stiffness = np.full(shape[1:], 0.7)
        self.imbalance = 0.0

    @property
    def weights(self) -> Floats:
        return np.asarray(self.stiffness * self.price_scale / self.reach)

    def step(self, stances: Mapping[str, Stance] | Stance = "follow") -> None:
        """One ADMM round: offers, then new targets and prices."""
        weights = self.weights
        self._collect(stances, self.targets, weights, np.zeros_like(weights))
        leaning = self.targets + OVER_RELAXATION * (self.trades - self.targets)
        self.targets = self._project(leaning - self.prices / weights, weights)
        self.prices = self.prices - weights * (leaning - self.targets)
        self._finish_round(self._project(self.trades, weights))

    def balance(self) -> bool:
        """Make the offers match exactly, at the present prices. Returns whether they do.

        The imbalance is shared out, and hubs pay a friction for not taking their share. Those
        that decline are spared next time, and the friction grows: so whoever can move most
        cheaply does.
        """
        reluctance = np.ones_like(self.trades) / self.reach
        friction = 0.01 * np.broadcast_to(self.price_scale, self.trades.shape)
        targets = self._carried(reluctance)
        for _ in range(BALANCE_ROUNDS):
            self._collect("firm", targets, self.weights, friction)
            declined = np.abs(self.trades - targets) > 1e-9 * self.reach
            reluctance = np.where(declined, 100 * reluctance, reluctance)
            least = np.where(self.traded, reluctance, np.inf).min(axis=0)
            reluctance = (reluctance / np.where(np.isfinite(least), least, 1.0)).clip(1.0, 1e6)
            friction = np.minimum(friction * 2.5, 1e4 * self.price_scale)
            targets = self._carried(reluctance)
            self._finish_round(targets)
            if not self.network.violations(self.trades, 0.1 * self.limits):
                break
        self.network.release()
        return not self.network.violations(self.trades, self.limits)

    def quote(self, prices: Floats, slack: float) -> tuple[list[Bound], float]:
        """Each hub's proven response to the prices alone, and the network's term of the bound."""
        share = slack / len(self.members)
        replies = self.hubs.ask(
            {hub: Quote(prices[i], share) for i, hub in enumerate(self.members)}
        )
        bounds = [expect(Bound, hub, replies[hub]) for hub in self.members]
        return bounds, self.network.bound(prices * self.hours, self.limits)

    def _collect(
        self,
        stances: Mapping[str, Stance] | Stance,
        targets: Floats,
        weights: Floats,
        friction: Floats,
    ) -> None:
        chosen = dict.fromkeys(self.members, stances) if isinstance(stances, str) else stances
        signals = {
            hub: Signal(
                self.prices[i], targets[i], weights[i], friction[i], chosen.get(hub, "follow")
            )
            for i, hub in enumerate(self.members)
        }
        replies = self.hubs.ask(signals)
        offers = [expect(Offer, hub, replies[hub]) for hub in self.members]
        self.trades = np.array([offer.trade for offer in offers])
        self.costs = np.array([offer.cost for offer in offers])
        self.deliverable = np.array([offer.deliverable for offer in offers])

    def _project(self, wanted: Floats, weights: Floats) -> Floats:
        pinned = np.where(self.traded, weights, np.inf)
        return self.network.project(np.where(self.traded, wanted, 0.0), pinned)

    def _carried(self, weights: Floats) -> Floats:
        targets = self._project(self.trades, weights)
        return self._project(self.trades, weights) if self.network.hold_directions() else targets

    def _finish_round(self, carried: Floats) -> None:
        self.imbalance = float(np.abs(self.trades - carried).sum(axis=0).max(initial=0.0))
        self._after_round()


def _price_scale(typical: Floats, limits: Floats) -> Floats:
    """For each carrier, the median of what its traders say a kWh is worth; never near zero."""
    scale = np.array(
        [
            np.median(prices[traded > 0]) if traded.any() else 0.0
            for prices, traded in zip(typical.T, limits.T, strict=True)
        ]
    )
    return scale.clip(min=0.05 * scale.max(initial=0.0) or 1.0)
