"""Progress and the summary, for a terminal."""

from __future__ import annotations

import sys
from typing import Self

from hubpact.result import Result
from hubpact_coordinator.agreement import Progress
from hubpact_settlement.result import Progress as SettlementProgress


class ProgressDisplay:
    def __init__(self, *, enabled: bool) -> None:
        self.enabled = enabled

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return

    def negotiation(self, progress: Progress) -> None:
        if self.enabled:
            print(progress, file=sys.stderr)

    def settlement(self, progress: SettlementProgress) -> None:
        if self.enabled:
            print(progress, file=sys.stderr)


def print_summary(result: Result) -> None:
    print(f"cost {result.cost:,.2f}")
