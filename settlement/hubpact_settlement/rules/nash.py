"""The Nash bargaining solution (Nash, Econometrica 18, 1950), with money that can be moved."""

from __future__ import annotations

from hubpact_core.arrays import Floats


def nash(alone: Floats, total: float) -> Floats:
    """Nash bargaining with going alone as the threat: where money can move, equal savings."""
    return alone - float(alone.sum() - total) / len(alone)
