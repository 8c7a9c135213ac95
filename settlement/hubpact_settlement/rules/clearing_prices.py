"""Each trade is paid at the price that cleared it."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.coalition import JointOutcome


def clearing_prices(outcome: JointOutcome) -> Floats | None:
    """Each hub's operating cost less its revenue; None if the plan came without prices."""
    if not outcome.trade_revenue.keys() >= set(outcome.hubs):
        return None
    return np.array([outcome.operating_cost[h] - outcome.trade_revenue[h] for h in outcome.hubs])
