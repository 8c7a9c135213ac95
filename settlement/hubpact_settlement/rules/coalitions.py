"""A game as a table of costs.

The table is an array indexed by coalition: bit `i` of the index is set if hub `i` is a
member, and the empty coalition costs nothing.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hubpact_core.arrays import Floats


def membership(hubs: int) -> NDArray[np.bool_]:
    """A row per coalition and a column per hub."""
    coalitions = np.arange(2**hubs)
    return np.column_stack([coalitions >> hub & 1 == 1 for hub in range(hubs)])


def hub_count(costs: Floats) -> int:
    return len(costs).bit_length() - 1


def alone_costs(costs: Floats) -> Floats:
    return costs[[1 << hub for hub in range(hub_count(costs))]]
