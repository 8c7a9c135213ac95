"""A game that is close to the real one, and whose coalitions cost nothing to value.

At any prices, the members' best responses add up to a lower bound on a coalition's cost, and at the
coalition's own prices it is nearly tight. So the best bound from the prices of some coalitions is
a close guess for all the others. Sampling then has only the difference to estimate.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.coalitions import membership
from hubpact_settlement.rules.shapley import shapley

_ENUMERATED_HUBS = 12
_ADDITIONS = 3e8
"""For the orders of joining, beyond that many hubs."""
_CIRCLES = (8, 400)
_WIDENING = 1.5
"""Of the standard errors. What several sets of prices leave over is rougher than the estimator
assumes, and without this its 95 % intervals were measured to cover 90 %."""


class Surrogate:
    """`quotes` holds what each hub would pay at the prices of some coalitions, by coalition."""

    def __init__(self, quotes: Mapping[int, Floats]) -> None:
        self._place = {coalition: at for at, coalition in enumerate(quotes)}
        self._quotes = np.array(list(quotes.values())).T
        self.widening = _WIDENING if len(quotes) > 1 else 1.0

    def costs(self, rows: Floats) -> Floats:
        return np.asarray((rows @ self._quotes).max(axis=1))

    def unaided_costs(self, coalitions: Sequence[int], rows: Floats) -> Floats:
        """Without each coalition's own prices, so that it is as far off as one not yet valued."""
        bounds = rows @ self._quotes
        for row, coalition in enumerate(coalitions):
            if coalition in self._place and len(self._place) > 1 and not rows[row].all():
                bounds[row, self._place[coalition]] = -np.inf
        return np.asarray(bounds.max(axis=1))

    def shapley(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Its Shapley values, and their standard errors."""
        hubs, count = self._quotes.shape
        if count == 1:
            return self._quotes[:, 0], np.zeros(hubs)
        if hubs <= _ENUMERATED_HUBS:
            return shapley(self.costs(membership(hubs).astype(float))), np.zeros(hubs)
        circles = int(np.clip(_ADDITIONS / hubs**2 / count, *_CIRCLES))
        means = np.array([self._around(random.permutation(hubs).tolist()) for _ in range(circles)])
        return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(circles)

    def _around(self, circle: Sequence[int]) -> Floats:
        """The mean of what each hub adds, over the orders that go either way round a circle.

        Each hub takes each place equally often, which removes most of the variance.
        """
        hubs = len(circle)
        sums = np.cumsum(self._quotes[np.tile(circle, 2)], axis=0)
        # By the place just before an arc of the circle, and by the arc's length.
        arcs = np.array([(sums[at : at + hubs + 1] - sums[at]).max(axis=1) for at in range(hubs)])
        place, length = np.arange(hubs)[:, None], np.arange(1, hubs + 1)
        as_last = arcs[place - length, length] - arcs[place - length, length - 1]
        as_first = arcs[place - 1, length] - arcs[place, length - 1]
        return np.asarray((as_last + as_first).mean(axis=1)[np.argsort(circle)] / 2)
