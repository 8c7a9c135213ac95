"""A hub's right to use the feeder. It is public, as the coordinator grants it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_core.arrays import Floats, StoredFloats

HEADROOM = ("(room to draw)", "(room to feed in)")
"""The carriers that a negotiation gains once the feeder binds. An export gives headroom up."""
UNLIMITED = 1e12
"""Stands for no limit, as messages hold finite numbers only."""


@dataclass(frozen=True)
class Envelope:
    """The kW at a hub's meters stay between `floor` and `ceiling`.

    Giving up headroom to draw raises the floor, and giving up headroom to feed in lowers the
    ceiling. With no headroom traded, the envelope is what the hub may do alone.
    """

    floor: StoredFloats
    ceiling: StoredFloats
    """By period and step."""
    reach: float
    """The most headroom that the hub may give up or take over, in kW."""
    trading: bool
    """Whether it may trade energy too."""
    given_up: StoredFloats
    """The headroom that it has agreed to give up, by kind and slot; zero before an agreement."""

    def extended(self, trade: Floats | None) -> Floats | None:
        """An agreed trade of energy with its headroom. None, for alone, stays None."""
        return None if trade is None else np.vstack([trade, self.given_up])

    def same_terms(self, other: Envelope) -> bool:
        return (
            (self.reach, self.trading) == (other.reach, other.trading)
            and np.array_equal(self.floor, other.floor)
            and np.array_equal(self.ceiling, other.ceiling)
        )
