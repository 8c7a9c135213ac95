"""What every rule must keep to: no hub pays more than it would alone."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.nash import nash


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
