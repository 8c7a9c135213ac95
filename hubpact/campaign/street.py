"""The campaign's community. It is small enough for its bills to be worked out without a solver."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

from hubpact_core.case.days import Day, steps_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import day_at

FOUNDERS = ("a", "b", "c")
CASE = {
    "format": 1,
    "currency": "EUR",
    "time": {"steps": 24, "start": "2025-03-27T00:00", "timezone": "Europe/Berlin"},
    "exchange": {"power": {}},
}
"""The clocks go forward on its fourth day, and back on its 214th."""
FORECAST = "forecast.csv"
_COLUMNS = ("price", "load", "heat")
_TANK = {"capacity": 30, "charge_limit": 5, "discharge_limit": 5, "charge_efficiency": 0.9}


def hub_table(name: str) -> dict[str, Any]:
    """Hub b also has a heat store. It carries over from day to day, and adds nothing to trade.

    Its first level is given and no two heat prices tie, so it stands as in the hub's life alone.
    """
    price, load, heat = ({"file": FORECAST, "column": column} for column in _COLUMNS)
    devices: dict[str, dict[str, Any]] = {
        "grid": {"kind": "supply", "carrier": "power", "buy_price": price},
        "load": {"kind": "demand", "carrier": "power", "load": load},
    }
    if name == "b":
        devices["mains"] = {"kind": "supply", "carrier": "heat", "buy_price": heat}
        devices["rooms"] = {"kind": "demand", "carrier": "heat", "load": 2}
        devices["tank"] = {"kind": "storage", "carrier": "heat", "initial_level": 10, **_TANK}
    return {"trade": {"power": {"limit": 60}}, "devices": devices}


@dataclass(frozen=True)
class Street:
    case: PublicCase
    seed: int

    def day(self, number: int) -> Day:
        return day_at(self.case, number)

    def series(self, hub: str, number: int) -> list[tuple[float, float, float]]:
        """The columns in each hour of a day. They change every six hours."""
        draw = random.Random(f"{self.seed} {hub} {number}")
        blocks = [
            (draw.randint(2, 10) / 20, float(draw.randint(2, 9)), draw.uniform(0.1, 0.5))
            for _ in range(5)
        ]
        return [blocks[hour // 6] for hour in range(self.day(number).steps)]

    def forecast(self, hub: str, days: Iterable[int], revised: int = 0) -> bytes:
        """A file with these days. Those before `revised` hold other loads than were planned."""
        lines = [",".join(("time", *_COLUMNS))]
        for number in days:
            rows = zip(steps_of(self.day(number)), self.series(hub, number), strict=True)
            for step, (price, load, heat) in rows:
                stamp = self.case.time.time(step).isoformat()
                lines.append(f"{stamp},{price},{load + 3 * (number < revised)},{heat}")
        return "\n".join(lines).encode()

    def savings(self, hubs: Sequence[str], number: int) -> dict[str, float]:
        """By Shapley's rule. In each hour a group buys all through its cheapest member."""
        series = {hub: self.series(hub, number) for hub in hubs}

        def cost(group: Sequence[str]) -> float:
            hours = zip(*(series[hub] for hub in group), strict=True)
            return sum(min(p for p, *_ in hour) * sum(kw for _, kw, _ in hour) for hour in hours)

        orders, saved = list(permutations(hubs)), {hub: cost([hub]) for hub in hubs}
        for order in orders:
            for place, hub in enumerate(order):
                saved[hub] -= (cost(order[: place + 1]) - cost(order[:place])) / len(orders)
        return saved
