"""What the coordinator's owner decides."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.case.days import Rolling
from hubpact_core.case.timetable import Clock


@dataclass(frozen=True, kw_only=True)
class Settings:
    search: SearchOptions = field(default_factory=SearchOptions)
    rolling: Rolling | None = None
    settle: bool = True
    deadline: float = 300.0
    """Seconds that a party has to join, to get ready for a day, and to answer each call."""
    delay: float = 0.0
    """Seconds added to each round, to study a slow network."""
    hours_before: float | None = None
    """Wait with each day until this long before it begins."""
    everyone: bool = False
    """Fail, rather than go on without a party."""
    clock: Clock = time.time

    @property
    def carries_on(self) -> bool:
        """Whether there may be a next day, so that the faults of one must not end the service."""
        return bool(self.rolling) and not self.everyone
