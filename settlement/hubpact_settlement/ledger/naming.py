"""The names of runs in the ledger, and the periods that they reveal.

A name holds a digest of the public case, its horizon included. A run of format 1 has no period on
record, but a horizon that reproduces its name is the one that it covered.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from pydantic_core import to_json

from hubpact_core.case.days import label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import digest, terms_of
from hubpact_core.protocol.calls import Day
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.runs import Run

_UNDATED = "day-"
_LONGEST_DAYS = 366


def run_name(label: str, terms: str, rule: str, hubs: Mapping[str, Sequence[Decimal]]) -> str:
    """A day's label, and a digest of the public case's fingerprint `terms` and of the bills."""
    return _name(label, terms, _bills(rule, hubs))


def place_early_runs(
    case: PublicCase, day: Day, runs: Sequence[Run]
) -> dict[str, BillingPeriod | None]:
    """The period of each run of format 1 that may touch this day, or None if it is unknown."""
    period, label = BillingPeriod.of(case, day), label_of(case, day)
    found: dict[str, BillingPeriod | None] = {}
    if day.rolling:
        # Rolled days were booked one by one, each under its label.
        found = {run.name: period for run in runs if _label(run) == label}
        begins = case.time.time(0).date() if case.time.start else None
        runs = [r for r in runs if begins and r.day < begins and not _undated(r)]
    if isinstance(period.begins, datetime) and isinstance(period.ends, datetime):
        first, last = period.begins.date(), period.ends.date()
        dated = [run for run in runs if not _undated(run)]
        before = max((run.day for run in dated if run.day < first), default=first)
        runs = [run for run in dated if before <= run.day <= last]
    elif not case.seasons:
        runs = [run for run in runs if _undated(run)]
    return found | {run.name: _revealed(case, run) for run in runs}


def _revealed(case: PublicCase, run: Run) -> BillingPeriod | None:
    """The run's period, if its case had the public keys of this one but for start and steps."""
    label, terms = _label(run), terms_of(case)
    orders = ([hub for hub in case.hubs if hub in run.hubs], list(run.hubs))
    bills = {_bills(run.rule, {hub: run.hubs[hub] for hub in order}) for order in orders}
    for start in _starts(case, run):
        for steps in _lengths(case):
            tried = terms | {"time.start": to_json(start).decode(), "time.steps": str(steps)}
            if any(_name(label, digest(json.dumps(tried)), each) == run.name for each in bills):
                time = case.time.model_copy(update={"start": start, "steps": steps})
                whole = Day(0, 0, steps, 0, rolling=False)
                return BillingPeriod.of(case.model_copy(update={"time": time}), whole)
    return None


def _starts(case: PublicCase, run: Run) -> list[datetime | None]:
    if (start := case.time.start) is None or _undated(run):
        return [None]
    clocks = dict.fromkeys([start.time(), datetime.min.time()])
    return [datetime.combine(run.day, clock, start.tzinfo) for clock in clocks]


def _lengths(case: PublicCase) -> Iterator[int]:
    """The case's steps, then whole hours up to two days, then whole days, give or take an hour."""
    days = (24 * days + change for days in range(2, _LONGEST_DAYS + 1) for change in (0, -1, 1))
    steps = (round(hours * 3600 / case.time.step_seconds) for hours in (*range(1, 48), *days))
    yield from dict.fromkeys([case.time.steps, *filter(None, steps)])


def _bills(rule: str, hubs: Mapping[str, Sequence[Decimal]]) -> bytes:
    columns = {"alone_costs": 0, "bills": 2, "transfers": 3}
    table = {key: {hub: own[at] for hub, own in hubs.items()} for key, at in columns.items()}
    return to_json({"rule": rule, **table})


def _name(label: str, terms: str, bills: bytes) -> str:
    return f"{label}-{digest(terms, bills)[:10]}"


def _label(run: Run) -> str:
    return run.name.rpartition("-")[0]


def _undated(run: Run) -> bool:
    return run.name.startswith(_UNDATED)
