"""What a run reports of its feeder. Arrays over time have the axes (periods, steps)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hubpact_core.arrays import Floats, StoredFloats
from hubpact_core.envelope import Envelope


@dataclass(frozen=True)
class FeederState:
    """The AC power flow of one plan. It keeps every limit."""

    voltage: StoredFloats
    """Per unit, by period, step and bus."""
    carried_kva: StoredFloats
    """At the busier end, by period, step and branch."""
    loading: StoredFloats
    """As a share of the rating, in the same shape; zero for a branch without a rating."""
    losses: StoredFloats
    """kW, by period and step."""
    injection: StoredFloats
    reactive: StoredFloats
    """kW and kvar given to the feeder, by period, step and hub."""
    energy_lost: float
    """kWh over the horizon, weighted over periods."""


@dataclass(frozen=True)
class Room:
    """The market for room on the feeder, as it stood in the last negotiation."""

    slopes: StoredFloats
    """By slot, limit and hub: how much of the limit a kW more at the hub's meters uses."""
    spare: StoredFloats
    """By slot and limit: what is in no hub's envelope."""
    prices: StoredFloats
    """Per kWh given up, by hub, kind of room and slot."""
    lower_bound: float
    """No schedule that keeps these linear limits costs less."""


@dataclass(frozen=True)
class FeederOutcome:
    buses: tuple[str, ...]
    branches: tuple[str, ...]
    hub_buses: tuple[str, ...]
    """The bus of each hub."""
    together: FeederState
    alone: FeederState | None
    """With every hub on its own plan; None if one of them has none."""
    negotiations: int = 1
    binding: tuple[str, ...] = ()
    """The limits that some plan broke on the way, in words."""
    envelopes: dict[str, Envelope] = field(default_factory=dict)
    room: Room | None = None
    """None, and no envelopes, where the first plans kept every limit."""

    @property
    def given_up(self) -> Floats:
        """kW of room, by hub, kind and slot."""
        return np.array([envelope.given_up for envelope in self.envelopes.values()])
