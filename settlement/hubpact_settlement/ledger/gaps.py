"""What a ledger lacks. Its digests show a change, but not that an older copy was put back."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from hubpact_settlement.ledger.runs import Run
from hubpact_settlement.ledger.store import FILE_NAME, Ledger

_DAY = timedelta(days=1)
_LABEL = re.compile(r"\d{4}-\d\d-\d\d|day-\d+")


def missing_days(runs: Sequence[Run]) -> list[str]:
    """The spans of dates between these runs that none of them touches."""
    spans = sorted(span for run in runs if (span := _dates(run)))
    gaps = ((last + _DAY, first - _DAY) for (_, last), (first, _) in pairwise(spans))
    return [f"{a} to {b}" if a < b else str(a) for a, b in gaps if a <= b]


def lost_days(ledger: Ledger) -> Iterator[str]:
    """A fault for each day whose results lie beside the ledger, with bills that it lacks."""
    if ledger.path.name != FILE_NAME:
        return
    booked: dict[str, dict[str, list[float]]] = {}
    members = set()
    for entry in ledger.entries():
        members.add(entry.hub)
        if label := _LABEL.match(entry.run):
            booked.setdefault(label[0], {}).setdefault(entry.hub, []).append(float(entry.bill))
    for folder in sorted(ledger.path.parent.iterdir()):
        if not _LABEL.fullmatch(folder.name) or (folder / FILE_NAME).exists():
            continue
        bills, known = _bills_in(folder), booked.get(folder.name, {})
        if members.intersection(bills) and not all(
            any(math.isclose(bill, each, abs_tol=1e-9) for each in known.get(hub, ()))
            for hub, bill in bills.items()
        ):
            yield f"{folder.name} is missing: it was settled, but the ledger lacks its bills"


def _dates(run: Run) -> tuple[date, date] | None:
    if run.period is None:
        return None if run.name.startswith("day-") else (run.day, run.day)
    begins, ends = run.period.begins, run.period.ends
    if isinstance(begins, datetime) and isinstance(ends, datetime):
        return begins.date(), (ends - timedelta(seconds=1)).date()
    return None


def _bills_in(folder: Path) -> dict[str, float]:
    """From the results of the settlement service or of `roll`; none if there are neither."""
    unreadable = OSError, ValueError, LookupError, TypeError, AttributeError
    with suppress(*unreadable):
        bills = json.loads((folder / "settlement.json").read_bytes())["bills"]
        return {hub: float(bill) for hub, bill in bills.items()}
    with suppress(*unreadable):
        hubs = json.loads((folder / "summary.json").read_bytes())["hubs"]
        return {hub: float(costs["bill"]) for hub, costs in hubs.items()}
    return {}
