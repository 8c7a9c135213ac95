"""The end of a run, however it was made."""

from __future__ import annotations

from dataclasses import dataclass

from hubpact_coordinator.agreement import Agreement
from hubpact_core.case.public import PublicCase
from hubpact_core.schedule import HubSchedule
from hubpact_settlement.result import Settlement


@dataclass(frozen=True)
class Solved:
    """Everything that a run ends with, the hubs' private schedules included."""

    case: PublicCase
    agreement: Agreement
    together: dict[str, HubSchedule]
    alone: dict[str, HubSchedule | None]
    settlement: Settlement | None
