"""Periods: the horizons, each with a weight, over which a case's cost is summed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.base import Table

if TYPE_CHECKING:
    from hubpact_core.case.hub import Hub
    from hubpact_core.case.public import PublicCase


class PeriodKeys(Table):
    """The public keys that make more than one period."""


class HubPeriodKeys(Table):
    """The keys that say how a hub differs between periods."""


@dataclass(frozen=True)
class Period:
    name: str = ""
    weight: float = 1.0
    market: int = 0
    """Periods of one market share their trades and their on/off decisions."""


def periods_of(case: PublicCase) -> tuple[Period, ...]:
    return (Period(),)


def hub_in_period(hub: Hub, case: PublicCase, period: Period) -> Hub:
    """The hub with that period's series."""
    return hub


def slot_hours(case: PublicCase) -> Floats:
    """The weighted hours of each slot. A slot is a step of a market: what a trade is made for."""
    periods = periods_of(case)
    weights = np.bincount([p.market for p in periods], [p.weight for p in periods])
    return np.repeat(weights * case.time.step_hours, case.time.steps).astype(float)
