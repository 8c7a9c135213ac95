"""The alternating direction method of multipliers (ADMM), in its form for an exchange.

Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed optimization and statistical learning via the
alternating direction method of multipliers" (2011), section 7.3.2. In one round:

    offer   x = argmin  cost(x) - price * x + rho / 2 * (x - target)^2      at each hub
    relax   y = target + alpha * (x - target)
    target    = the projection of y - price / rho on the trades that the network can carry
    price     = price - rho * (y - target)
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.network.exchanges import Network, Way
from hubpact_coordinator.rounds import Talk, ask_all
from hubpact_coordinator.scale import Scale
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.protocol.messages import Offer, Opening, Signal, Stance

Restrictions = Mapping[str, tuple[int, ...]]


class Admm:
    """The iterates of one trial: prices, targets and offers, as arrays by hub, carrier and slot.

    Arrays are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, case: PublicCase, openings: Mapping[str, Opening]) -> None:
        self.members, self.hours = tuple(openings), slot_hours(case)
        self._exchange = case.exchange
        self.network = Network(case.exchange, self.members, len(self.hours))
        self.scale = Scale.of(list(openings.values()))
        self.limits = self.scale.limits
        shape = (*self.limits.shape, len(self.hours))
        self.traded = np.broadcast_to(self.limits[:, :, None] > 0, shape)
        self.prices = self.mean_prices = np.broadcast_to(self.scale.price, shape).copy()
        self.targets = self.trades = np.zeros(shape)
        self.carried = np.zeros(shape)
        """The trades nearest to the last offers that the network can carry."""
        self.rho_factor = np.ones(shape)
        self.offers: list[Offer] = []
        self.primal_residual = self.dual_residual = np.inf
        """In money: the worth of the offers' mismatch, and that of the targets' last move."""
        self.trial = 0
        self.polishing = False
        """Whether a mismatch that lingers raises every hub's rho, to move its price faster."""
        self._told_reach: Floats | None = None

    def step(
        self,
        stances: Mapping[str, Stance] | Stance = "follow",
        restrictions: Restrictions | None = None,
        seed: int = 0,
    ) -> Talk[None]:
        """One round: offers, then new targets and prices."""
        chosen = dict.fromkeys(self.members, stances) if isinstance(stances, str) else stances
        rho, last_trades, last_targets = self._rho_for(chosen), self.trades, self.targets
        yield from self.collect(self._signals(chosen, rho, restrictions or {}, seed))

        relaxed = last_targets + tuning.OVER_RELAXATION * (self.trades - last_targets)
        self.targets = self.project(relaxed - self.prices / rho, rho)
        prices = self.prices - rho * (relaxed - self.targets)
        self.prices = prices.clip(-self.scale.runaway, self.scale.runaway)

        memory = 0.0 if stances == "relax" else tuning.PRICE_MEMORY
        self.mean_prices = memory * self.mean_prices + (1 - memory) * self.prices
        last_mismatch, self.carried = last_trades - self.carried, self.project(self.trades, rho)
        self.primal_residual = self.worth(self.trades - self.carried)
        self.dual_residual = self.worth(self.targets - last_targets) / 2
        self._adapt_rho(last_trades, last_mismatch)
        self.scale = self.scale.after(self.prices, self.trades, self.carried)

    def converge(self, tolerance: float, most: int, hurry: Callable[[], bool]) -> Talk[None]:
        """Rounds until both residuals are within the tolerance."""
        for _ in range(most):
            if self.residual <= tolerance or self.diverged or hurry():
                return
            yield from self.step()

    def fork(self, trial: int, *barring: Way) -> Self:
        """A copy for another trial, which starts from the same prices and targets."""
        fork = copy.copy(self)
        fork.trial = trial
        barred = (*self.network.barred, *barring)
        fork.network = Network(self._exchange, self.members, len(self.hours), barred)
        return fork

    def collect(self, signals: Sequence[Signal]) -> Talk[None]:
        """Send each member its signal, and keep the offers."""
        self.offers = yield from ask_all(dict(zip(self.members, signals, strict=True)), Offer)
        self.trades = np.array([offer.trade for offer in self.offers])

    def project(self, wanted: Floats, weights: Floats) -> Floats:
        """The nearest trades that the network can carry."""
        pinned = np.where(self.traded, weights, np.inf)
        return self.network.project(np.where(self.traded, wanted, 0.0), pinned)

    @property
    def rho(self) -> Floats:
        price = np.maximum(self.scale.price, np.abs(self.prices) / tuning.HIGH_PRICE)
        return np.asarray(tuning.RHO * self.rho_factor * price / self.reach)

    @property
    def reach(self) -> Floats:
        """The trade limits in force; 1 where a hub does not trade, so that it can divide."""
        return np.where(self.traded, self.scale.reach[:, :, None], 1.0)

    @property
    def residual(self) -> float:
        """The larger of the two. Nothing has converged while a limit is about to be widened."""
        widening = self.scale.pressed.any() or self._told_reach is not self.scale.reach
        return np.inf if widening else max(self.primal_residual, self.dual_residual)

    @property
    def has_trade(self) -> bool:
        """Whether any carrier has two hubs that trade it."""
        return bool(((self.limits > 0).sum(axis=0) > 1).any())

    @property
    def diverged(self) -> bool:
        return bool(np.abs(self.prices).max(initial=0.0) >= self.scale.runaway)

    @property
    def imbalance(self) -> float:
        """The largest mismatch of the last offers, in kW."""
        return float(np.abs(self.trades - self.carried).sum(axis=0).max(initial=0.0))

    @property
    def estimate(self) -> float:
        """What the last offers would cost with their mismatch made good at the present prices."""
        surplus = (self.trades - self.carried) * self.prices * self.hours
        return sum(offer.cost for offer in self.offers) - float(surplus.sum())

    @property
    def tradable(self) -> float:
        """The worth of all that the members could trade within their reach."""
        return self.worth(self.reach * self.traded)

    @property
    def price_size(self) -> Floats:
        """The prices without their signs, and never below what is typical."""
        return np.maximum(self.scale.price, np.abs(self.prices))

    def worth(self, power: Floats) -> float:
        return float((np.abs(power) * self.price_size * self.hours).sum())

    def _signals(
        self, stances: Mapping[str, Stance], rho: Floats, restrictions: Restrictions, seed: int
    ) -> list[Signal]:
        reach, widened = self.scale.reach, self._told_reach is not self.scale.reach
        self._told_reach = reach
        return [
            Signal(
                self.trial,
                stance := stances.get(hub, "follow"),
                self.prices[i],
                self.targets[i],
                rho[i],
                restrictions=restrictions.get(hub, ()),
                seed=seed,
                reach=reach[i] if stance == "relax" or widened else None,
            )
            for i, hub in enumerate(self.members)
        ]

    def _rho_for(self, stances: Mapping[str, Stance]) -> Floats:
        """A hub that commits gets a rho by which it feels how far the others can give way."""
        rho = self.rho
        deciding = [
            i
            for i, offer in enumerate(self.offers)
            if not offer.decided and stances.get(self.members[i]) == "commit"
        ]
        if deciding:
            give = np.where(self.traded, 1 / rho, 0.0)
            others = np.maximum(give.sum(axis=0) - give[deciding], 1e-3 * give[deciding] + 1e-300)
            facing = tuning.COMMITTING_RHO * len(deciding) / others
            rho[deciding] = np.minimum(facing, rho[deciding] * tuning.MOST_RHO_FACTOR)
        return rho

    def _adapt_rho(self, last_trades: Floats, last_mismatch: Floats) -> None:
        """Raise rho where a hub stood still, as it will not take up any mismatch.

        That leaves more to those that will, and where all stand still it speeds up the price.
        """
        still = np.abs(self.trades - last_trades) < 1e-6 * self.reach
        if self.polishing:
            still |= (self.trades - self.carried) * last_mismatch > last_mismatch**2 / 4
        factor = self.rho_factor * np.where(still, 2.0, 0.5)
        self.rho_factor = factor.clip(1.0, tuning.MOST_RHO_FACTOR)
