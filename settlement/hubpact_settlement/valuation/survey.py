"""Asking the valuer for coalitions in batches, with an eye on the clock."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from hubpact_settlement.options import LEAST_SAMPLES, Method, SettleOptions
from hubpact_settlement.result import Progress
from hubpact_settlement.valuation.table import CostTable, gray_rank

_BATCH_SECONDS = 5.0
"""Batches are planned to take about this long, which is how often progress is shown."""
_BATCHES_A_BUDGET = 30
"""At least, so that the clock is read in time."""
_BATCH_SIZES = (4, 256)
_VALUING_SHARE = 0.86
"""The rest of a sample's budget is for the last estimate."""
_CAUTION = 1.5
"""A batch may be this much slower than those before it."""


class Survey:
    """Fills a table. Work is counted in members, as a coalition's time grows with its size."""

    def __init__(
        self, table: CostTable, options: SettleOptions, progress: Callable[[Progress], None] | None
    ) -> None:
        self.table, self.options, self._progress = table, options, progress
        self._started = time.monotonic()
        self._members = 0
        self.stops: list[int] = []
        """How many coalitions were known at each stop. As `options.stops` they repeat this run."""

    def value_all(self, reason: str, *, may_give_up: bool) -> bool:
        """Value every coalition, unless the measured pace would overrun the budget."""
        left = self._new(sorted(range(1, self.table.grand), key=gray_rank))
        members = _members(left)
        while True:
            self._tell("exact", reason, len(left), self._pace * members)
            if not left:
                return True
            if may_give_up and self._gives_up(members):
                self.stops.append(len(self.table.values))
                return False
            members -= self._ask(self._take(left))

    def value_sample(self, planned: Sequence[int], reason: str, later: float) -> bool:
        """Value these coalitions, unless time runs out. About `later` more may follow them."""
        left = self._new(planned)
        later_members = later * _members(left) / max(len(left), 1)
        while left:
            seconds = min(self._pace * (_members(left) + later_members), self._seconds_to_value)
            self._tell("sampled", reason, len(left) + round(later), seconds)
            batch = self._take(left)
            in_time = self._in_time(batch)
            self._ask(in_time, quoted=True)
            if in_time != batch:
                self.stops.append(len(self.table.values))
                self._tell("sampled", reason, 0, 0.0)
                return False
        seconds = min(self._pace * later_members, self._seconds_to_value)
        self._tell("sampled", reason, round(later), seconds)
        return True

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def _seconds_to_value(self) -> float:
        return max(_VALUING_SHARE * self.options.budget - self._seconds, 0.0)

    @property
    def _pace(self) -> float:
        return self._seconds / self._members if self._members else self.options.member_seconds

    @property
    def _until_stop(self) -> float:
        """The coalitions that remain before the next of the stops that were asked for."""
        ahead = self.options.stops[len(self.stops) :]
        return ahead[0] - len(self.table.values) if ahead else math.inf

    def _gives_up(self, members: int) -> bool:
        """The first batches pay for cold starts, so an early forecast must be far off to count."""
        if self.options.stops:
            return self._until_stop <= 0
        spent = self._seconds / self.options.budget
        forecast = spent + self._pace * members / self.options.budget
        return spent > 0.1 and forecast > max(2 - 2 * spent, 1.1)

    def _in_time(self, batch: list[int]) -> list[int]:
        """As much of the batch as will end in time, or as any estimate needs."""
        if self.options.stops:
            fitting = int(min(self._until_stop, len(batch)))
        else:
            most = self._seconds_to_value / (_CAUTION * self._pace) if self._pace else math.inf
            fitting = sum(members <= most for members in accumulate(map(int.bit_count, batch)))
        needed = len(self.table.hubs) + 1 + LEAST_SAMPLES - len(self.table.values)
        return batch[: max(fitting, needed, 0)]

    def _new(self, coalitions: Iterable[int]) -> deque[int]:
        return deque(each for each in coalitions if each not in self.table.values)

    def _take(self, left: deque[int]) -> list[int]:
        batch: list[int] = []
        seconds = min(_BATCH_SECONDS, self.options.budget / _BATCHES_A_BUDGET)
        fewest, most = _BATCH_SIZES
        while left and len(batch) < most and (len(batch) < fewest or seconds > 0):
            batch.append(left.popleft())
            seconds -= batch[-1].bit_count() * self.options.member_seconds
        return batch

    def _ask(self, batch: Sequence[int], *, quoted: bool = False) -> int:
        self.table.ask(batch, quoted=quoted)
        self._members += (members := _members(batch))
        return members

    def _tell(self, method: Method, reason: str, to_come: int, seconds_left: float) -> None:
        if self._progress:
            done = len(self.table.values)
            self._progress(Progress(method, reason, done, done + to_come, seconds_left))


def _members(coalitions: Iterable[int]) -> int:
    return sum(map(int.bit_count, coalitions))
