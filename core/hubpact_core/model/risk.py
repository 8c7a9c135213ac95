"""Conditional value at risk, in the linear form of Rockafellar and Uryasev.

CVaR = threshold + sum of probability * excess / (1 - level)
excess >= a scenario's cost - threshold,  excess >= 0
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import quicksum

from hubpact_core.case.periods import Period
from hubpact_core.case.uncertainty import Risk
from hubpact_core.devices.parts import Name
from hubpact_core.model.builder import ModelBuilder

RISK = "(risk)"


def risk_premium(
    builder: ModelBuilder,
    risk: Risk,
    scenarios: Sequence[Period],
    costs: Sequence[Any],
    price: float,
) -> Any:
    """What the aversion to risk adds to the expected cost of one season's scenarios.

    Money is counted in kWh at a typical `price`, because the solver scales it like an energy.
    """
    season, probabilities = scenarios[0].season, [each.probability for each in scenarios]
    (threshold,) = builder.variables(Name(RISK, "threshold", season, [()]), -np.inf, np.inf)
    excesses = builder.variables(Name(RISK, "excess", season), np.zeros(len(costs)), np.inf)
    beyond = np.array([cost / price - threshold for cost in costs], dtype=object)
    builder.at_most(Name(RISK, "cost_above_threshold", season), beyond, excesses)
    expected = quicksum(share * cost for share, cost in zip(probabilities, costs, strict=True))
    tail = threshold + (np.array(probabilities) * excesses).sum() / (1 - risk.level)
    return risk.weight * (price * tail - expected)
