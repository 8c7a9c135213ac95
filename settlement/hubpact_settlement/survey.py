"""Asking the valuer for coalitions in batches, with an eye on the clock."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from hubpact_settlement.options import LEAST_SAMPLES, OVERRUN, Method, SettleOptions
from hubpact_settlement.result import Progress
from hubpact_settlement.table import CostTable, gray_rank

_BATCH_SECONDS = 5.0
"""Batches are planned to take about this long, which is how often progress is shown."""
_BATCH_SIZES = (4, 256)


class Survey:
    """Fills a table. Work is counted in members, as a coalition's time grows with its size."""

    def __init__(
        self, table: CostTable, options: SettleOptions, progress: Callable[[Progress], None] | None
    ) -> None:
        self.table, self.options, self._progress = table, options, progress
        self._started = time.monotonic()
        self._members = 0

    def value_all(self, reason: str, *, may_give_up: bool) -> bool:
        """Value every coalition, unless the measured pace would overrun the budget by far."""
        budget = self.options.budget
        every = sorted(range(1, self.table.grand), key=gray_rank)
        for seconds_left in self._batches(every, "exact", reason, 0):
            # The first batches pay for cold starts, so the pace counts only after a while.
            slow = self._seconds > budget / 4 and self._seconds + seconds_left > OVERRUN * budget
            if may_give_up and slow:
                return False
        return True

    def value_sample(self, planned: Sequence[int], reason: str, later: float) -> bool:
        """Value these coalitions, unless time runs out. About `later` more may follow them."""
        least = len(self.table.hubs) + 1 + LEAST_SAMPLES
        for _ in self._batches(planned, "sampled", reason, later):
            if self._seconds > OVERRUN * self.options.budget and len(self.table.values) >= least:
                return False
        return True

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _batches(
        self, planned: Sequence[int], method: Method, reason: str, later: float
    ) -> Iterator[float]:
        """Before each batch is valued, yield the seconds that are left at the pace so far."""
        left = deque(c for c in planned if c not in self.table.values)
        members = sum(map(int.bit_count, left))
        later_members = later * members / max(len(left), 1)
        while True:
            pace = self._seconds / self._members if self._members else self.options.member_seconds
            seconds_left, done = pace * (members + later_members), len(self.table.values)
            if self._progress:
                total = done + len(left) + round(later)
                self._progress(Progress(method, reason, done, total, seconds_left))
            if not left:
                return
            yield seconds_left
            batch = self._take(left)
            self.table.ask(batch)
            self._members += sum(map(int.bit_count, batch))
            members -= sum(map(int.bit_count, batch))

    def _take(self, left: deque[int]) -> list[int]:
        batch: list[int] = []
        seconds, (fewest, most) = 0.0, _BATCH_SIZES
        while left and len(batch) < most and (len(batch) < fewest or seconds < _BATCH_SECONDS):
            batch.append(left.popleft())
            seconds += batch[-1].bit_count() * self.options.member_seconds
        return batch
