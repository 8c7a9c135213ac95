"""A hub's right to use the feeder. It is public, as the coordinator grants it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_core.arrays import Floats, StoredFloats

HEADROOM = ("(room to draw)", "(room to feed in)")
"""The carriers that a negotiation gains once the feeder binds. Exporting one gives room up."""
UNLIMITED = 1e12
"""Stands for no limit, as messages hold finite numbers only."""


@dataclass(frozen=True)
class Envelope:
    """floor + room to draw given up <= kW at the hub's meters <= ceiling - room to feed in given up

    With no room traded, it is what the hub may do alone.
    """

    floor: StoredFloats
    ceiling: StoredFloats
    """By period and step."""
    reach: float
    """The most room that the hub may give up or take over, in kW."""
    trading: bool
    """Whether it may trade energy too."""
    given_up: StoredFloats
    """The room it has agreed to give up, by kind and slot; zero until there is an agreement."""

    def extended(self, trade: Floats | None) -> Floats | None:
        """An agreed trade of energy with the room that goes with it. None, alone, stays None."""
        return None if trade is None else np.vstack([trade, self.given_up])

    def same_terms(self, other: Envelope) -> bool:
        return (
            (self.reach, self.trading) == (other.reach, other.trading)
            and np.array_equal(self.floor, other.floor)
            and np.array_equal(self.ceiling, other.ceiling)
        )
