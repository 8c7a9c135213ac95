"""Conditional value at risk, in the linear form of Rockafellar and Uryasev.

CVaR = threshold + sum of probability * excess / (1 - level)
excess >= a scenario's cost - threshold,  excess >= 0
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import quicksum

from hubpact_core.case.uncertainty import Risk
from hubpact_core.model.sheet import Sheet


def risk_premium(
    sheet: Sheet, risk: Risk, costs: Sequence[Any], probabilities: Sequence[float], price: float
) -> Any:
    """What the aversion to risk adds to the expected cost of one season's scenarios.

    Money is counted in kWh at a typical `price`, because the solver scales it like an energy.
    """
    (threshold,) = sheet.variables(-np.inf, np.inf)
    excesses = sheet.variables(np.zeros(len(costs)), np.inf)
    for cost, excess in zip(costs, excesses, strict=True):
        sheet.at_most(cost / price - threshold, excess)
    expected = quicksum(share * cost for share, cost in zip(probabilities, costs, strict=True))
    tail = threshold + (np.array(probabilities) * excesses).sum() / (1 - risk.level)
    return risk.weight * (price * tail - expected)
