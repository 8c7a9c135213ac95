"""Savings in proportion to the costs alone."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.nash import nash


def proportional(alone: Floats, total: float) -> Floats:
    """Savings in proportion to the size of the cost alone, so a hub that earns gains too."""
    size = float(np.abs(alone).sum())
    if size == 0:
        return nash(alone, total)
    return alone - float(alone.sum() - total) * np.abs(alone) / size
