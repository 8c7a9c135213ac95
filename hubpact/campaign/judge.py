"""What is wrong with a run, from each party's own folder."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal

import numpy as np

from hubpact.campaign.site import Site
from hubpact_settlement.ledger.gaps import lost_days
from hubpact_settlement.ledger.runs import Run
from hubpact_settlement.ledger.store import Ledger

_MONEY = 0.05
"""How far a saving may lie from the exact one. A day costs about 100, and is proven to `GAP`."""
_KW = 1e-3
Followed = Mapping[str, str]
"""For each hub that was running as a day began: the joint plan that it held, or else ""."""


def plans(site: Site, day: int, hubs: Collection[str]) -> Iterator[str]:
    """As the day begins, each running hub has a whole schedule, and their trades balance."""
    steps, total = site.street.day(day).steps, 0.0
    for hub in hubs:
        file = site.folder(f"hub-{hub}") / "out" / site.label(day) / "schedule.csv"
        rows = (
            list(csv.DictReader(file.read_text("utf-8-sig").splitlines())) if file.exists() else []
        )
        trade = np.array([float(row["power_kw"]) for row in rows if row["kind"] == "trade"])
        if sum(row["device"] == "load" for row in rows) != steps:
            yield f"{site.label(day)}: hub {hub} has no plan"
        elif len(trade):
            total = total + trade
    if np.abs(total).max() > _KW:
        yield f"{site.label(day)}: the hubs' own schedules do not balance"


def books(site: Site, followed: Sequence[Followed], rough: Collection[int]) -> Iterator[str]:
    """Each day is booked once, for the hubs that followed its plan, at their Shapley savings.

    On the `rough` days the bills may have gone ahead without a member, and need only agree.
    """
    ledger = Ledger(site.folder("settlement") / "out")
    yield from ledger.verify()
    yield from lost_days(ledger)
    runs = {run.name[:10]: run for run in ledger.standing()}
    if sorted(name[:10] for name in ledger.runs()) != [*map(site.label, range(len(followed)))]:
        yield "the ledger does not hold each day exactly once"
    for day, held in enumerate(followed):
        if run := runs.get(site.label(day)):
            faults = [*_statements(site, day, run, held)]
            faults += _savings(site, day, run) if day not in rough else ()
            yield from (f"{site.label(day)}: {fault}" for fault in faults)


def _statements(site: Site, day: int, run: Run, held: Followed) -> Iterator[str]:
    if (traded := {hub for hub, plan in held.items() if plan}) != run.hubs.keys():
        yield f"{sorted(traded)} followed a joint plan, and {sorted(run.hubs)} are billed"
    if len({held[hub] for hub in traded}) > 1:
        yield "the hubs followed different plans"
    for hub, amounts in run.hubs.items():
        told = site.statement(hub, day)
        line = told.get("settlement") or {}
        keys = "alone_cost", "operating_cost", "bill", "transfer"
        if line.get("entry") != run.name or tuple(Decimal(line[k]) for k in keys) != amounts:
            refused = told.get("refused", {}).get("reason", "it has none")
            yield f"the statement of {hub} is not that in the ledger: {refused}"


def _savings(site: Site, day: int, run: Run) -> Iterator[str]:
    for hub, exact in site.street.savings(list(run.hubs), day).items():
        alone, _, bill, _ = run.hubs[hub]
        if abs(float(alone - bill) - exact) > _MONEY:
            yield f"hub {hub} saves {alone - bill:.2f}, and by the rule {exact:.2f}"
