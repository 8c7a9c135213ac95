"""Exchange ADMM among a coalition's members, for one trial plan."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hubpact_coordinator.arbitrage import without_arbitrage
from hubpact_coordinator.network.exchanges import TOLERANCE, Network, Way
from hubpact_coordinator.rounds import Talk, expect
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.protocol.messages import (
    Arbitrage,
    Bound,
    Offer,
    Opening,
    Quote,
    Refusal,
    Signal,
    Stance,
)

OVER_RELAXATION = 1.5
STIFFNESS = 0.5
"""The least penalty weight, in units of price / trade limit."""
MOST_STIFFENING = 16.0
FACING = 2.0
"""A hub that commits takes the others to be this much stiffer than they seem nearby."""
BALANCE_ROUNDS = 25
MEMORY = 0.7
"""The share of the mean prices that a round leaves standing."""
RUNAWAY = 1e3
"""A price this many times any hub's highest means that the trades cannot be made to match."""
FIRST_REACH = 2.0
"""Trades are first limited to this many times the largest load of any member."""
WIDENING = 4.0
"""The factor by which such a limit grows once it has held a trade back for two rounds."""
ARBITRAGE_ROUNDS = 30

Restrictions = Mapping[str, tuple[int, ...]]


class DeadEndError(Exception):
    """A hub has no plan within the trial's restrictions."""


@dataclass(frozen=True)
class LagrangianBound:
    """No plan costs less than the hubs' and the network's best responses to any prices."""

    terms: dict[str, float]
    network: float
    prices: Floats

    @property
    def value(self) -> float:
        return sum(self.terms.values()) + self.network


class Market:
    """Prices, targets and the latest offers, as arrays by hub, carrier and slot.

    Arrays are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, case: PublicCase, openings: Mapping[str, Opening]) -> None:
        self.members, self.hours = tuple(openings), slot_hours(case)
        self._exchange = case.exchange
        self.network = Network(case.exchange, self.members, len(self.hours))
        self.limits = np.array([opening.limits for opening in openings.values()])
        shape = (*self.limits.shape, len(self.hours))
        self.traded = np.broadcast_to(self.limits[:, :, None] > 0, shape)
        typical = np.array([opening.typical_prices for opening in openings.values()])
        self.price_scale = _price_scale(typical, self.limits)[:, None]
        self._least_scale = float(self.price_scale.min(initial=1.0)) / 30
        load = max(opening.power_order for opening in openings.values())
        self.sizes = np.minimum(self.limits, FIRST_REACH * load or 1.0)
        """The trade limits in force. They are widened towards the true ones where they bind."""
        self._told: Floats | None = None
        self._pressed = np.zeros(shape, dtype=bool)
        dearest = max(opening.price_order for opening in openings.values())
        self._runaway = RUNAWAY * max(dearest, float(self.price_scale.max(initial=0.0)))
        self.prices = np.broadcast_to(self.price_scale, shape).copy()
        self.mean_prices = self.prices
        """Over the last few rounds. Prices circle their limit, so their mean is nearer to it."""
        self.targets = self.trades = self._carried = np.zeros(shape)
        self.stiffening = np.ones(shape)
        self.offers: list[Offer] = []
        self.unrest = np.inf
        """The worth of the last round's imbalance, or of the targets' move if that is more."""
        self.lane = self.rescalings = 0
        self._highest = float(self.price_scale.max(initial=0.0))
        self.impatient = False
        """Whether an imbalance that lingers stiffens every hub, so that its price moves faster."""

    def fork(self, lane: int, *barring: Way) -> Self:
        """A copy for another trial, which starts from the same prices and targets."""
        fork = copy.copy(self)
        fork.lane = lane
        barred = (*self.network.barred, *barring)
        fork.network = Network(self._exchange, self.members, len(self.hours), barred)
        return fork

    @property
    def reach(self) -> Floats:
        return np.where(self.traded, self.sizes[:, :, None], 1.0)

    @property
    def tradable(self) -> float:
        """The worth of all that the members could trade within their reach."""
        return self._worth(self.reach * self.traded)

    @property
    def weights(self) -> Floats:
        # Growing with the price lets a step in which load is shed reach its price in a few rounds.
        scale = np.maximum(self.price_scale, np.abs(self.prices) / 3)
        return np.asarray(STIFFNESS * self.stiffening * scale / self.reach)

    @property
    def diverged(self) -> bool:
        return bool(np.abs(self.prices).max(initial=0.0) >= self._runaway)

    @property
    def imbalance(self) -> float:
        """The largest mismatch of the last offers, in kW."""
        return float(np.abs(self.trades - self._carried).sum(axis=0).max(initial=0.0))

    @property
    def estimate(self) -> float:
        """What the last offers would cost with their imbalance made good at the present prices."""
        surplus = (self.trades - self._carried) * self.prices * self.hours
        return sum(offer.cost for offer in self.offers) - float(surplus.sum())

    def step(
        self,
        stances: Mapping[str, Stance] | Stance = "follow",
        restrictions: Restrictions | None = None,
        seed: int = 0,
    ) -> Talk[None]:
        """One ADMM round: offers, then new targets, prices and weights."""
        weights, before, aimed = self.weights, self.trades, self.targets
        widened, self._told = self._told is not self.sizes, self.sizes
        chosen = dict.fromkeys(self.members, stances) if isinstance(stances, str) else stances
        if deciding := [i for i in self._undecided() if chosen.get(self.members[i]) == "commit"]:
            weights = self._facing(weights, deciding)
        yield from self._collect(
            [
                Signal(
                    self.lane,
                    chosen.get(hub, "follow"),
                    self.prices[i],
                    aimed[i],
                    weights[i],
                    restrictions=(restrictions or {}).get(hub, ()),
                    seed=seed,
                    reach=self.sizes[i] if stances == "relax" or widened else None,
                )
                for i, hub in enumerate(self.members)
            ]
        )
        leaning = aimed + OVER_RELAXATION * (self.trades - aimed)
        self.targets = self.project(leaning - self.prices / weights, weights)
        prices = self.prices - weights * (leaning - self.targets)
        self.prices = prices.clip(-self._runaway, self._runaway)
        memory = 0.0 if stances == "relax" else MEMORY
        self.mean_prices = memory * self.mean_prices + (1 - memory) * self.prices
        # A hub that stood still will not take up any imbalance. Stiffening it leaves more to
        # those that will, and where all stand still it speeds up the price.
        still = np.abs(self.trades - before) < 1e-6 * self.reach
        had, self._carried = before - self._carried, self.project(self.trades, weights)
        if self.impatient:
            still |= (self.trades - self._carried) * had > had**2 / 4
        self.stiffening = (self.stiffening * np.where(still, 2.0, 0.5)).clip(1.0, MOST_STIFFENING)
        moved = self._worth(self.targets - aimed)
        self.unrest = max(self._worth(self.trades - self._carried), moved / 2)
        self._rescale()

    def _rescale(self) -> None:
        """Mend the first guesses of the trades' and the prices' size, where they prove wrong."""
        # Hubs that shed load alone take a kWh to be worth their penalty.
        highest = float(np.abs(self.prices[self.traded]).max(initial=self._least_scale))
        self.price_scale = self.price_scale.clip(max=3 * highest)
        if not self._highest / 10 < highest < self._highest * 10:
            self._highest, self.rescalings = highest, self.rescalings + 1
        edge = np.where(self.sizes < self.limits, 0.999 * self.sizes, np.inf)[:, :, None]
        pressed = (np.abs(self.trades) >= edge) & (np.abs(self._carried) >= edge)
        again, self._pressed = np.asarray((pressed & self._pressed).any(axis=2)), pressed
        if pressed.any():
            self.unrest = np.inf
        if again.any():
            wider = WIDENING * np.maximum(self.sizes, np.abs(self.trades).max(axis=2))
            self.sizes = np.where(again, np.minimum(wider, self.limits), self.sizes)
            self._pressed = pressed & ~again[:, :, None]
            self.rescalings += 1

    def balance(self) -> Talk[bool]:
        """Make the offers match exactly, at the present prices. Ends in whether they do.

        The imbalance is shared out, and hubs pay a friction for not taking their share. Those
        that decline are spared next time, and the friction grows: so whoever can move most
        cheaply does.
        """
        weights, reluctance = self.weights, self.stiffening
        scale = np.maximum(self.price_scale, np.abs(self.prices))
        self.project(self.trades, reluctance / self.reach)
        self.network.hold_directions()
        self._carried = self.project(self.trades, reluctance / self.reach)
        for tried in range(BALANCE_ROUNDS):
            friction = np.minimum(scale * 0.02 * 3.0**tried, self._runaway)
            yield from self._collect(
                [
                    Signal(
                        self.lane,
                        "firm",
                        *(each[i] for each in (self.prices, self._carried, weights, friction)),
                    )
                    for i in range(len(self.members))
                ]
            )
            declined = np.abs(self.trades - self._carried) > 1e-9 * self.reach
            reluctance = np.where(declined, 300 * reluctance, reluctance)
            least = np.where(self.traded, reluctance, np.inf).min(axis=0)
            reluctance = (reluctance / np.where(np.isfinite(least), least, 1.0)).clip(1.0, 1e7)
            self._carried = self.project(self.trades, reluctance / self.reach)
            if self._matched():
                break
        return not self.network.violations(self.trades, self.sizes)

    def quote(
        self, restrictions: Restrictions, slack: float | None = None
    ) -> Talk[LagrangianBound]:
        """The bound at the present prices, or at the nearest that leave no hub an arbitrage."""
        share = None if slack is None else slack / len(self.members)
        prices, found, bounds = self.prices, list[tuple[int, Arbitrage]](), list[LagrangianBound]()
        for _ in range(ARBITRAGE_ROUNDS):
            prices = self._pooled(prices)
            answers = yield {
                hub: Quote(prices[i], restrictions.get(hub, ()), share)
                for i, hub in enumerate(self.members)
            }
            if any(isinstance(answer, Refusal) for answer in answers.values()):
                raise DeadEndError
            quotes = [expect(Bound, hub, answers[hub]) for hub in self.members]
            terms = {hub: each.value for hub, each in zip(self.members, quotes, strict=True)}
            network = self.network.bound(prices * self.hours, self.limits)
            bounds.append(LagrangianBound(terms, network, prices))
            if not (new := [(i, a) for i, each in enumerate(quotes) for a in each.arbitrage]):
                break
            found += new
            reach = self.reach * self.traded
            revenue = without_arbitrage(
                self.prices * self.hours, found, self.network, self.targets, reach
            )
            if revenue is None or np.allclose(revenue, prices * self.hours, rtol=1e-12, atol=0):
                break
            prices = revenue / self.hours
        return max(bounds, key=lambda bound: bound.value)

    def _pooled(self, prices: Floats) -> Floats:
        """With one price in each pool: a large limit would multiply their rounding errors."""
        one = prices[self.limits.argmax(axis=0), np.arange(self.limits.shape[1])]
        return np.where(self.network.pooled[:, None], one, prices)

    def project(self, wanted: Floats, weights: Floats) -> Floats:
        """The nearest trades that the network can carry."""
        pinned = np.where(self.traded, weights, np.inf)
        return self.network.project(np.where(self.traded, wanted, 0.0), pinned)

    def _collect(self, signals: Sequence[Signal]) -> Talk[None]:
        answers = yield dict(zip(self.members, signals, strict=True))
        if any(isinstance(answer, Refusal) for answer in answers.values()):
            raise DeadEndError
        self.offers = [expect(Offer, hub, answers[hub]) for hub in self.members]
        self.trades = np.array([offer.trade for offer in self.offers])

    def _matched(self) -> bool:
        """Whether the offers are those that the network carries, well within its tolerance."""
        missed = np.abs(self.trades - self._carried).sum(axis=0).max(axis=1)
        smallest = np.where(self.sizes > 0, self.sizes, np.inf).min(axis=0)
        rounding = 1e-9 * np.abs(self.trades).max(axis=(0, 2))
        return bool((missed <= np.maximum(0.01 * TOLERANCE * smallest, rounding)).all())

    def _undecided(self) -> list[int]:
        return [i for i, offer in enumerate(self.offers) if not offer.decided]

    def _facing(self, weights: Floats, deciding: list[int]) -> Floats:
        """Weights with which the deciding hubs feel how far the others can give way."""
        give = np.where(self.traded, 1 / weights, 0.0)
        others = np.maximum(give.sum(axis=0) - give[deciding], 1e-3 * give[deciding] + 1e-300)
        facing = weights.copy()
        facing[deciding] = np.minimum(
            FACING * len(deciding) / others, weights[deciding] * MOST_STIFFENING
        )
        return facing

    def _worth(self, power: Floats) -> float:
        scale = np.maximum(self.price_scale, np.abs(self.prices))
        return float((np.abs(power) * scale * self.hours).sum())


def _price_scale(typical: Floats, limits: Floats) -> Floats:
    """For each carrier, the median of what its traders say a kWh is worth; never near zero."""
    # A hub that has no supply may know no price but its penalty for shedding load.
    typical = typical.clip(max=30 * typical[(limits > 0) & (typical > 0)].min(initial=np.inf))
    scale = np.array(
        [
            np.median(prices[traded > 0]) if traded.any() else 0.0
            for prices, traded in zip(typical.T, limits.T, strict=True)
        ]
    )
    return scale.clip(min=0.05 * scale.max(initial=0.0) or 1.0)
