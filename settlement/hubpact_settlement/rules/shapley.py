"""The Shapley value (Shapley, "A value for n-person games", 1953)."""

from __future__ import annotations

import math

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.coalitions import hub_count


def shapley(costs: Floats) -> Floats:
    """What each hub adds to the cost, averaged over all orders of joining."""
    return _mean_marginal(costs, costs)


def shapley_range(costs: Floats, lower_bounds: Floats) -> tuple[Floats, Floats]:
    """The least and greatest Shapley values of any table between the bounds and the costs."""
    return _mean_marginal(lower_bounds, costs), _mean_marginal(costs, lower_bounds)


def _mean_marginal(joined: Floats, before: Floats) -> Floats:
    hubs = hub_count(joined)
    weights = np.array([1 / (hubs * math.comb(hubs - 1, size)) for size in range(hubs)])
    coalitions = np.arange(2**hubs)
    shares = []
    for hub in range(hubs):
        others = coalitions[coalitions >> hub & 1 == 0]
        added = joined[others | 1 << hub] - before[others]
        shares.append(weights[np.bitwise_count(others)] @ added)
    return np.array(shares)
