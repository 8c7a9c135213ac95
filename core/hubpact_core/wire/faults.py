"""A bad network on purpose: seeded loss, delay and repetition of outgoing messages."""

from __future__ import annotations

import heapq
import random
import time
from collections.abc import Callable
from dataclasses import dataclass

Send = Callable[[list[bytes]], object]


@dataclass(frozen=True)
class Faults:
    """The chance of each fault, for each message."""

    seed: int
    drop: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    longest_delay: float = 0.2


class FaultySender:
    """Late messages leave with the next one that is sent after their time, so out of order."""

    def __init__(self, send: Send, faults: Faults, name: str) -> None:
        self._send, self._faults = send, faults
        self._random = random.Random(f"{faults.seed} {name}")
        self._late: list[tuple[float, list[bytes]]] = []

    def __call__(self, frames: list[bytes]) -> None:
        faults, draw, now = self._faults, self._random.random, time.monotonic()
        while self._late and self._late[0][0] <= now:
            self._send(heapq.heappop(self._late)[1])
        for _ in range((draw() >= faults.drop) + (draw() < faults.repeat)):
            if draw() < faults.delay:
                heapq.heappush(self._late, (now + draw() * faults.longest_delay, frames))
            else:
                self._send(frames)
