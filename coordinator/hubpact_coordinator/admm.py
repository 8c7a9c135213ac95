"""The alternating direction method of multipliers (ADMM), in its form for an exchange.

Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed optimization and statistical learning via the
alternating direction method of multipliers" (2011), section 7.3.2. In one round:

    offer   x = argmin  cost(x) - price * x + rho / 2 * (x - target)^2      at each hub
    relax   y = target + alpha * (x - target)
    target    = the projection of y - price / rho on the trades that the network can carry
    price     = price - rho * (y - target)

Hubs on one tariff can pass grid power to each other at no gain and no loss, and ADMM would keep
whatever such trade it met on its way. So the first rounds charge a toll on all trade, which then
fades. A small enough toll picks the least trade among the cheapest plans (Mangasarian and Meyer,
"Nonlinear perturbation of linear programs", 1979).
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.caps import matched_caps
from hubpact_coordinator.network.exchanges import Network, Way
from hubpact_coordinator.refinements import ALL, Refinements
from hubpact_coordinator.rounds import Talk, ask_all
from hubpact_coordinator.scale import Scale
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.protocol.messages import AFRESH, Offer, Opening, Signal, Stance

Restrictions = Mapping[str, tuple[int, ...]]


class Admm:
    """The iterates of one trial: prices, targets and offers, as arrays by hub, carrier and slot.

    Arrays are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(
        self, case: PublicCase, openings: Mapping[str, Opening], refinements: Refinements = ALL
    ) -> None:
        self.refinements = refinements
        self.members, self.hours = tuple(openings), slot_hours(case)
        self._exchange = case.exchange
        self.network = Network(case.exchange, self.members, len(self.hours))
        self.scale = Scale.of(list(openings.values()), narrowed=refinements.reach)
        self.limits = self.scale.limits
        self.caps: list[Floats | None] = [None] * len(self.members)
        if refinements.caps:
            self.caps = matched_caps(list(openings.values()), self.network.pooled, len(self.hours))
        self._capping = False
        """Whether offers keep to the caps too. Bounds always do."""
        shape = (*self.limits.shape, len(self.hours))
        self.traded = np.broadcast_to(self.limits[:, :, None] > 0, shape)
        self.prices = self.mean_prices = np.broadcast_to(self.scale.price, shape).copy()
        self.targets = self.trades = np.zeros(shape)
        self.carried = np.zeros(shape)
        """The trades nearest to the last offers that the network can carry."""
        self.rho_factor = np.ones(shape)
        self.offers: list[Offer] = []
        self.recent: tuple[list[Offer], ...] = ()
        """The offers of the last rounds, since the hubs last let go of their decisions."""
        self.toll = 0.0
        """A share of the price that each kWh traded is charged. It fades from round to round."""
        self.detailed = [each.caps is not None for each in openings.values()]
        """For each member, whether it knows more than the messages of the first release."""
        self.standing = {hub: each.standing or 0.0 for hub, each in openings.items()}
        """The part of each member's cost that no plan changes."""
        self.primal_residual = self.dual_residual = np.inf
        """In money: the worth of the offers' mismatch, and that of the targets' last move."""
        self.dual_norm: float | None = None
        """The textbook's dual residual: the norm of rho times the targets' last move."""
        self._price_error = 0.0
        """That residual in money. Under a large fixed rho, targets creep while prices are wrong."""
        self.recommitted: Restrictions | None = None
        """The on/off decisions that a repair has had the hubs take in place of those they held."""
        self.trial = 0
        self._told_reach: Floats | None = None

    def begin(self, prices: Floats | None) -> None:
        """Put the toll on trade, and start from these prices if they fit the case."""
        self.toll = tuning.FIRST_TOLL * self.refinements.toll
        if not self.refinements.warm_start:
            self.prices = np.zeros_like(self.prices)
        elif prices is not None and prices.shape == self.prices.shape:
            self.prices = self.scale.ordinary(prices)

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
        earlier = () if stances in AFRESH else self.recent[1 - tuning.ROUNDS_KEPT :]
        self.recent = (*earlier, self.offers)

        alpha = tuning.OVER_RELAXATION if self.refinements.over_relaxation else 1.0
        relaxed = last_targets + alpha * (self.trades - last_targets)
        self.targets = self.project(relaxed - self.prices / rho, rho)
        prices = self.prices - rho * (relaxed - self.targets)
        self.prices = prices.clip(-self.scale.runaway, self.scale.runaway)

        memory = 0.0 if stances in AFRESH else tuning.PRICE_MEMORY
        self.mean_prices = memory * self.mean_prices + (1 - memory) * self.prices
        self.carried = self.project(self.trades, rho)
        self.primal_residual = self.worth(self.trades - self.carried)
        self.dual_residual = self.worth(self.targets - last_targets) / 2
        self.dual_norm = float(np.linalg.norm(error := rho * (self.targets - last_targets)))
        if self.refinements.rho is not None:
            self._price_error = float((np.abs(error) * self.reach * self.hours).sum())
        if self.refinements.adaptive_rho:
            self._adapt_rho(last_trades)
        self.toll *= tuning.TOLL_FADING * (self.toll > tuning.LEAST_TOLL)
        self.scale = self.scale.after(self.prices, self.trades, self.carried)

    def converge(
        self, tolerance: float, most: int, hurry: Callable[[], bool], *, free: bool = False
    ) -> Talk[None]:
        """Rounds until both residuals are within the tolerance.

        While the hubs are `free` of all restrictions, they are told their caps once an offer is no
        plan. Until then caps could only hide how far the offers are apart, and slow the prices.
        """
        for _ in range(most):
            settled = max(self.residual, self._price_error) <= tolerance
            if (settled and self.toll <= tuning.SETTLED_TOLL) or self.diverged or hurry():
                return
            self.toll *= tuning.TOLL_FADING ** (4 * settled)
            cap = free and not (self._capping or self.deliverable)
            cap = cap and any(each is not None for each in self.caps)
            self._capping |= cap
            afresh = cap or (free and not self.refinements.relaxations)
            yield from self.step(self.first_stance if afresh else "follow")

    @property
    def first_stance(self) -> Stance:
        """The textbook's hubs solve their full MILPs in every round."""
        return "relax" if self.refinements.relaxations else "decide"

    def fork(self, trial: int, *barring: Way) -> Self:
        """A copy for another trial, which starts from the same prices and targets."""
        fork = copy.copy(self)
        fork.trial = trial
        barred = (*self.network.barred, *barring)
        fork.network = Network(self._exchange, self.members, len(self.hours), barred)
        return fork

    def start_from(self, trades: Floats, prices: Floats, rho_factor: float = 1.0) -> None:
        """Go on from these trades, which the network can nearly carry, and these prices."""
        self.scale = self.scale.reaching(trades)
        self.prices, self.rho_factor = prices, np.full_like(self.rho_factor, rho_factor)
        self.targets = self.project(trades, self.rho)

    def look_further(self, restrictions: Restrictions) -> Talk[None]:
        """One round of relaxed offers within a far wider reach. The trial must end after it."""
        far = np.minimum(tuning.FAR_REACH * self.scale.reach, self.limits)
        # Hubs should go beyond the old reach, but stay well short of the new one.
        rho = self.rho / self.rho_factor / np.sqrt(tuning.FAR_REACH)
        signals = self._signals(dict.fromkeys(self.members, "relax"), rho, restrictions, 0)
        return self.collect([replace(s, reach=own) for s, own in zip(signals, far, strict=True)])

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
        if self.refinements.rho is not None:
            return self.refinements.rho * self.rho_factor
        high = np.abs(self.prices) / tuning.HIGH_PRICE * self.refinements.adaptive_rho
        price = np.maximum(self.scale.price, high)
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
    def deliverable(self) -> bool:
        """Whether the last offers keep all on/off and either-or rules."""
        return all(offer.deliverable for offer in self.offers)

    @property
    def commitments(self) -> Restrictions:
        """For each hub that has just committed, the restriction that would bring that back."""
        offers = zip(self.members, self.offers, strict=True)
        return {hub: (each.commitment,) for hub, each in offers if each.commitment is not None}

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
        self._told_reach, toll = reach, self.toll * self.price_size
        return [
            Signal(
                self.trial,
                stance := stances.get(hub, "follow"),
                self.prices[i],
                self.targets[i],
                rho[i],
                restrictions=restrictions.get(hub, ()),
                seed=seed,
                reach=reach[i] if stance in AFRESH or widened else None,
                toll=toll[i] if self.toll and self.detailed[i] else None,
                caps=self.caps[i] if stance in AFRESH and self._capping else None,
                quadratic=self.detailed[i] and not self.refinements.linear_penalty,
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
        if deciding and self.refinements.adaptive_rho:
            give = np.where(self.traded, 1 / rho, 0.0)
            others = np.maximum(give.sum(axis=0) - give[deciding], 1e-3 * give[deciding] + 1e-300)
            facing = tuning.COMMITTING_RHO * len(deciding) / others
            rho[deciding] = np.minimum(facing, rho[deciding] * tuning.MOST_RHO_FACTOR)
        return rho

    def _adapt_rho(self, last_trades: Floats) -> None:
        """Raise rho where a hub stood still, as it will not take up any mismatch.

        That leaves more to those that will, and where all stand still it speeds up the price.
        """
        still = np.abs(self.trades - last_trades) < 1e-6 * self.reach
        factor = self.rho_factor * np.where(still, 2.0, 0.5)
        self.rho_factor = factor.clip(1.0, tuning.MOST_RHO_FACTOR)
