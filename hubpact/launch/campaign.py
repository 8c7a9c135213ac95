"""A seeded fault campaign: real services on loopback, killed at random, over a bad network."""

from __future__ import annotations

import random
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from hubpact.launch.processes import Processes
from hubpact.launch.stack import Layout, Stack
from hubpact_agents import record as hub_record
from hubpact_coordinator.service import record as coordinator_record
from hubpact_coordinator.service.server import Settings
from hubpact_core.case.days import Rolling
from hubpact_core.case.source import CaseSource, open_case
from hubpact_core.errors import HubpactError
from hubpact_core.protocol.calls import COORDINATOR, Party
from hubpact_core.wire.faults import Faults
from hubpact_settlement.options import SettleOptions

_HANG_SECONDS = 180.0
_ROLES = ("hub", "coordinator", "settlement")
_NEWS = ("loaded", "negotiation", "settlement", "closed")
_SETTINGS = Settings(rolling=Rolling(days=2), deadline=60.0)


def _hub(price: list[float], load: list[float], **devices: object) -> dict[str, object]:
    grid = {"kind": "supply", "carrier": "power", "buy_price": price}
    demand = {"kind": "demand", "carrier": "power", "load": load}
    return {"trade": {"power": {"limit": 20}}, "devices": {"grid": grid, "load": demand, **devices}}


_STORE = {"capacity": 90, "charge_limit": 9, "discharge_limit": 9, "charge_efficiency": 0.9}
CASE = {
    "currency": "EUR",
    "time": {"steps": 4, "step_hours": 12},
    "exchange": {"power": {}},
    "hubs": {
        "a": _hub([0.1, 0.4, 0.3, 0.2], [5, 8, 6, 7]),
        "b": _hub(
            [0.3, 0.3, 0.4, 0.5],
            [9, 4, 7, 5],
            store={"kind": "storage", "carrier": "power", **_STORE},
        ),
        "c": _hub([0.5, 0.2, 0.1, 0.4], [6, 7, 9, 8]),
    },
}
"""Two days, with a store that carries over. It is small, so that the solves take no time."""


@dataclass(frozen=True)
class Trial:
    seed: int
    kills: Counter[str]
    """Those that hit a running process, by role."""
    faults: tuple[str, ...]
    """The promises that were broken."""


@dataclass
class _Kill:
    """It falls a moment after the n-th news of a kind, so that short phases get their share."""

    process: str
    news: str
    count: int
    pause: float
    due: float = float("inf")


def campaign(runs: int, seed: int) -> Iterator[Trial]:
    """Each run is judged against one without faults."""
    source = open_case(CASE)
    with Processes() as processes:
        calm = _stack(processes, source, None)
        seen, _ = _drive(calm, [])
        expected = _books(calm)
        for number in range(seed, seed + runs):
            draw = random.Random(number)
            faults = Faults(number, *(draw.uniform(0, 0.04) for _ in range(3)))
            stack = _stack(processes, source, faults)
            try:
                _, kills = _drive(stack, _kills(draw, number, calm, seen))
                yield Trial(number, kills, tuple(judge(stack, expected)))
            except HubpactError as error:
                yield Trial(number, Counter(), (str(error),))
                stack.stop()
            shutil.rmtree(stack.layout.journals, ignore_errors=True)


def _stack(processes: Processes, source: CaseSource, faults: Faults | None) -> Stack:
    layout = Layout(journals=processes.scratch / str(faults and faults.seed), faults=faults)
    return Stack(processes, source, _SETTINGS, SettleOptions(), layout)


def _kills(draw: random.Random, number: int, calm: Stack, seen: Counter[str]) -> list[_Kill]:
    first_day = calm.solved(0)[0].agreement.rounds
    kills = []
    for role in [_ROLES[number % 3], *draw.choices(_ROLES, k=draw.randint(0, 3))]:
        process = f"hub {draw.choice(list(calm.source.hubs))}" if role == "hub" else role
        news = draw.choice(_NEWS)
        count = draw.randint(1, seen[news] - (news == "closed"))
        if draw.random() < 0.3:  # The last round of a day is followed by the two phases.
            news, count = "negotiation", draw.choice([first_day, seen["negotiation"]])
        kills.append(_Kill(process, news, count, draw.expovariate(1 / 0.02)))
    return kills


def _drive(stack: Stack, kills: list[_Kill]) -> tuple[Counter[str], Counter[str]]:
    """Until every process has ended by itself. Returns the news seen, and the kills that hit."""
    seen, end = Counter[str](), time.monotonic() + _HANG_SECONDS

    def hear(news: str, _: object) -> None:
        seen[news] += 1
        for kill in kills:
            if (kill.news, kill.count) == (news, seen[news]):
                kill.due = time.monotonic() + kill.pause

    listeners = {news: partial(hear, news) for news in _NEWS}
    while stack.running:
        if (now := time.monotonic()) > end:
            raise HubpactError(f"hang: {', '.join(sorted(stack.running))} did not end")
        for kill in kills:
            if kill.due <= now:
                kill.due = float("inf")
                stack.processes.kill(kill.process)
        stack.attend(listeners, min([1.0, *(kill.due - now for kill in kills)]))
    return seen, Counter(name.split()[0] for name in stack.restarts.elements())


def _books(stack: Stack) -> list[tuple[str, str, Decimal, Decimal]]:
    return [(each.run, each.hub, each.bill, each.transfer) for each in stack.ledger.entries()]


def judge(stack: Stack, expected: list[tuple[str, str, Decimal, Decimal]]) -> Iterator[str]:
    """What is wrong with a run that has ended, from each party's own records."""
    yield from stack.ledger.verify()
    if (books := _books(stack)) != expected:
        yield "a payment is lost, doubled or changed"
    for day in stack.days:
        agreed = coordinator_record.recall(stack.journal(COORDINATOR), day.number)
        journals = (stack.journal(Party("hub", hub)) for hub in stack.source.hubs)
        records = [each for journal in journals if (each := hub_record.recall(journal, day.number))]
        if not agreed or [each.plan for each in records] != [agreed.plan] * len(stack.source.hubs):
            yield f"day {day.number + 1}: the parties have different final plans"
            continue
        imbalance = np.abs(sum(each.schedule.trades for each in records)).max()
        if imbalance > 1e-6 * agreed.agreement.limits.max():
            yield f"day {day.number + 1}: the hubs' own schedules do not balance"
        for each in records:
            hub, line = each.schedule.hub, each.statement
            if (
                not line
                or (line.entry, hub, Decimal(line.bill), Decimal(line.transfer)) not in books
            ):
                yield f"day {day.number + 1}: the statement of {hub} is not in the ledger"
