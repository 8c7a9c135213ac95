"""Rules that share a cost by a formula.

A table of costs is an array indexed by coalition: bit `i` of the index is set if hub `i` is a
member, and the empty coalition costs nothing.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def membership(hubs: int) -> NDArray[np.bool_]:
    """A row per coalition and a column per hub."""
    coalitions = np.arange(2**hubs)
    return np.column_stack([coalitions >> hub & 1 == 1 for hub in range(hubs)])


def hub_count(costs: Floats) -> int:
    return len(costs).bit_length() - 1


def alone_costs(costs: Floats) -> Floats:
    return costs[[1 << hub for hub in range(hub_count(costs))]]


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


def nash(alone: Floats, total: float) -> Floats:
    """Nash bargaining with going alone as the threat: where money can move, equal savings."""
    return alone - float(alone.sum() - total) / len(alone)


def proportional(alone: Floats, total: float) -> Floats:
    """Savings in proportion to the size of the cost alone, so a hub that earns gains too."""
    size = float(np.abs(alone).sum())
    if size == 0:
        return nash(alone, total)
    return alone - float(alone.sum() - total) * np.abs(alone) / size


def no_worse_than_alone(bills: Floats, alone: Floats, total: float) -> Floats:
    """The nearest bills that sum to the total with none above alone.

    Every bill moves by one amount, except those that stop at the cost alone. If the total
    exceeds the costs alone, no such bills exist and the loss is shared equally.
    """
    saving = float(alone.sum() - total)
    if saving <= 0:
        return nash(alone, total)
    savings = alone - bills
    ranked = np.sort(savings)[::-1]
    shifts = (np.cumsum(ranked) - saving) / np.arange(1, len(ranked) + 1)
    return alone - np.maximum(savings - float(shifts.max()), 0)
