"""The published rule of the non-cooperative market. Arrays are by hub, carrier and slot.

Each hub offers a net export. In a pool of n hubs,

    price = reference - slope * mean offer
    trade = own offer - mean offer

so trades and payments balance whatever is offered. Given the others' offers, a hub that sells one
kW more lowers the price by slope / (n - 1). An offer is thus a supply line, trade = offer +
(price - reference) / slope. Over links, those lines are cleared at nodal prices.
"""

from __future__ import annotations

import numpy as np

from hubpact_coordinator.agreement import Agreement
from hubpact_coordinator.network.exchanges import Network
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase


class PriceRule:
    """Takes its scale from the cooperative plan, so that `impact` has no unit.

    A mean offer as large as that plan's largest trade moves the price by `impact` times the mean
    clearing price.
    """

    def __init__(
        self, case: PublicCase, cooperative: Agreement, impact: float, usable: Floats
    ) -> None:
        """`usable` are the trade limits, or less where the community could not use them."""
        self.network = Network(case.exchange, cooperative.hubs, len(slot_hours(case)))
        self.reference = cooperative.prices
        limits, volume = cooperative.limits, np.abs(cooperative.trades)
        self.traders = (limits > 0) & ((limits > 0).sum(axis=0) > 1)
        """By hub and carrier: whether it trades, and has somebody to trade with."""
        largest, widest = volume.max(axis=(0, 2), initial=0.0), usable.max(axis=0)
        used = largest > 1e-9 * widest
        self.size = np.where(used, largest, np.where(widest > 0, widest, 1.0))
        """kW by carrier."""
        self.slope = impact * _mean_prices(cooperative, slot_hours(case)) / self.size
        """Currency per kWh, for each kW of the mean offer; by carrier."""
        count = self.traders.sum(axis=0).clip(min=2)
        self.own_slope = self.slope / (count - 1)
        """How far the price falls for each kW more that one hub sells."""
        # Behind a full link the whole change of an offer falls on one price: n times the effect
        # that the hub expects. Shorter steps keep that from swinging ever wider.
        self._leverage = np.where(self.network.pooled, count, 2) / (count - 1)

    def clear(self, offers: Floats) -> tuple[Floats, Floats]:
        """The trades and the prices."""
        traders = self.traders[:, :, None]
        at_no_price = np.where(traders, offers - self.reference / self.slope[:, None], 0.0)
        trades = self.network.project(at_no_price, np.where(traders, 1.0, np.inf))
        return trades, self.reference - self.slope[:, None] * (offers - trades)

    def offer_change(self, trade_change: Floats) -> Floats:
        """What one hub adds to its offer to move its trade that far."""
        return np.asarray(self._leverage[:, None] * trade_change)


def _mean_prices(cooperative: Agreement, hours: Floats) -> Floats:
    """By carrier, weighted by volume. One that is next to free borrows from the dearest.

    Where all are free, the saving on each kWh traded stands in.
    """
    prices, volume = np.abs(cooperative.prices), np.abs(cooperative.trades) * hours
    saved = sum(a.cost - cooperative.together[h].cost for h, a in cooperative.alone.items() if a)
    worth = 2 * saved / volume.sum() if saved > 0 and volume.any() else 1.0
    weights = volume + 1e-9 * (volume.max(initial=0.0) or 1.0)
    mean = (prices * weights).sum(axis=(0, 2)) / weights.sum(axis=(0, 2))
    dearest = mean.max(initial=0.0)
    return np.asarray(mean.clip(min=0.05 * dearest if dearest > 1e-6 * worth else worth))
