"""Who would gain by leaving, and the most that anyone could."""

from __future__ import annotations

import math

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.result import Blocking, CoreVerdict
from hubpact_settlement.valuation.table import CostTable, indices

_NOISE = 1e-7
"""A gain below this fraction of the community's costs is the solver's noise."""


def judge(table: CostTable, bills: Floats) -> CoreVerdict:
    """Compare the bills with every coalition valued, and bound the gain of all the others."""
    noise = _NOISE * float(np.abs(table.alone).sum() + abs(table.total))
    blocking, bound = [], 0.0
    for coalition, value in sorted(table.values.items()):
        if coalition != table.grand:
            paid = float(bills[indices(coalition)].sum())
            bound = max(bound, paid - value.lower_bound)
            if paid - value.cost > noise:
                blocking.append(Blocking(value.members, paid - value.cost))
    if not table.complete:
        bound = _price_gain_bound(table, bills)
    known = table.complete or bound <= noise
    return CoreVerdict(
        stable=False if blocking else (True if known else None),
        blocking=tuple(sorted(blocking, key=lambda coalition: -coalition.gain)),
        gain_bound=bound if math.isfinite(bound) else None,
    )


def _price_gain_bound(table: CostTable, bills: Floats) -> float:
    """A bound on every coalition's gain, found without enumeration.

    A coalition costs at least its members' price bounds plus the network's, so the worst case is
    the coalition of all who pay more than their price bound.
    """
    if table.price_bounds is None:
        return math.inf
    above = float(np.maximum(bills - table.price_bounds, 0).sum())
    return max(above - table.outcome.network_bound, 0.0)
