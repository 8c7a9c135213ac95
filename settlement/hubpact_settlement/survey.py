"""Asking the valuer for coalitions in batches, with an eye on the clock."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from hubpact_settlement.options import OVERRUN, Method, SettleOptions
from hubpact_settlement.result import Progress
from hubpact_settlement.table import CostTable, gray_rank

_BATCH_MEMBERS = 320
"""Batches hold about this many members, so that progress is shown every few seconds."""


class Survey:
    """Fills a table. Work is counted in members, as a coalition's time grows with its size."""

    def __init__(
        self, table: CostTable, options: SettleOptions, progress: Callable[[Progress], None] | None
    ) -> None:
        self.table, self.options, self._progress = table, options, progress
        self._started = time.monotonic()
        self._work = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def overrun(self) -> bool:
        return self.seconds > OVERRUN * self.options.budget

    def _seconds_for(self, coalitions: Sequence[int]) -> float:
        pace = self.seconds / self._work if self._work else self.options.member_seconds
        return pace * sum(map(int.bit_count, coalitions))

    def missing(self, coalitions: Sequence[int]) -> list[int]:
        return [c for c in dict.fromkeys(coalitions) if c not in self.table.values]

    def report(self, method: Method, reason: str, planned: Sequence[int]) -> None:
        if self._progress:
            left, done = self.missing(planned), len(self.table.values)
            self._progress(
                Progress(method, reason, done, done + len(left), self._seconds_for(left))
            )

    def ask(self, coalitions: Sequence[int]) -> None:
        new = self.missing(coalitions)
        self.table.ask(new)
        self._work += sum(map(int.bit_count, new))

    def next_batch(self, planned: Sequence[int]) -> list[int]:
        batch, members = [], 0
        for coalition in planned:
            if members >= _BATCH_MEMBERS:
                break
            if coalition not in self.table.values:
                batch.append(coalition)
                members += coalition.bit_count()
        return batch

    def value_all(self, reason: str, *, may_give_up: bool) -> bool:
        """Value every coalition, unless the measured pace would overrun the budget by far."""
        left = sorted(self.missing(range(1, self.table.grand)), key=gray_rank)
        self.report("exact", reason, left)
        while left:
            batch = self.next_batch(left)
            self.ask(batch)
            left = left[len(batch) :]
            self.report("exact", reason, left)
            # The first batches pay for cold starts, so the pace counts only after a while.
            budget = self.options.budget
            slow = self.seconds + self._seconds_for(left) > OVERRUN * budget
            if may_give_up and left and slow and self.seconds > budget / 4:
                return False
        return True
