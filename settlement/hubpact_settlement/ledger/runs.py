"""What a ledger holds, and the rules on which runs stand, overlap and reverse each other."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Protocol

from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.money import exact_sum

Amounts = tuple[Decimal, Decimal, Decimal, Decimal]
AMOUNTS = ("alone_cost", "operating_cost", "bill", "transfer")


class Paid(Protocol):
    """What the ledger takes from a settlement."""

    @property
    def currency(self) -> str: ...

    @property
    def rule(self) -> str: ...

    @property
    def bills(self) -> Collection[str]: ...

    def amounts(self, hub: str) -> Amounts: ...


@dataclass(frozen=True)
class Run:
    """What the entries of one booking share."""

    name: str
    day: date
    currency: str
    rule: str
    period: BillingPeriod | None
    """None for a run of format 1, which kept only the day."""
    reverses: str | None
    hubs: dict[str, Amounts]
    """Each hub's cost alone, operating cost, bill and transfer."""


@dataclass(frozen=True)
class Booking:
    """What became of a run that was offered to the ledger."""

    name: str | None
    """The name under which it stands; None if it overlaps other runs and is not booked."""
    new: bool
    corrects: Run | None = None
    overlaps: tuple[Run, ...] = ()


Placing = Callable[[Sequence[Run]], dict[str, BillingPeriod | None]]
"""For runs of format 1 that may touch a new run's period: their own, or None if it is unknown."""


@dataclass(frozen=True)
class Entry:
    """One hub's amounts in one run. A positive transfer is paid to the other hubs."""

    day: date
    run: str
    hub: str
    rule: str
    currency: str
    alone_cost: Decimal
    operating_cost: Decimal
    bill: Decimal
    transfer: Decimal
    period: BillingPeriod | None
    reverses: str | None
    """The run whose amounts this entry takes back."""


@dataclass(frozen=True)
class Balance:
    """One hub's totals over a period. A positive transfer is owed to the other hubs."""

    hub: str
    currency: str
    runs: int
    """The runs that stand."""
    alone_cost: Decimal
    operating_cost: Decimal
    bill: Decimal
    transfer: Decimal
    reversals: int


def total(entries: Sequence[Entry]) -> Balance:
    """The sum of one hub's entries."""
    sums = {name: exact_sum(getattr(e, name) for e in entries) for name in AMOUNTS}
    reversals = sum(entry.reverses is not None for entry in entries)
    standing = len(entries) - 2 * reversals
    return Balance(entries[0].hub, entries[0].currency, standing, **sums, reversals=reversals)


def standing_runs(runs: Sequence[Run]) -> list[Run]:
    gone = {run.reverses for run in runs}
    return [run for run in runs if run.reverses is None and run.name not in gone]


def overlapping(runs: Sequence[Run], period: BillingPeriod, placing: Placing | None) -> list[Run]:
    """The runs that share time with a period, each with its own as far as that is known."""
    early = [run for run in runs if run.period is None]
    found = placing(early) if placing else dict.fromkeys(run.name for run in early)
    placed = (
        run if run.period else replace(run, period=found[run.name])
        for run in runs
        if run.period or run.name in found
    )
    # An unknown period lies within its day at least; for hours without a date it may lie anywhere.
    return [
        run
        for run in placed
        if period.overlaps(run.period or BillingPeriod.of_date(run.day))
        or not (run.period or period.first_day)
    ]


def reversal_of(run: Run) -> Run:
    # Unlike the minus sign, `copy_negate` never rounds.
    hubs = {h: amounts_of(x.copy_negate() if x else x for x in own) for h, own in run.hubs.items()}
    return replace(run, name=f"{run.name}-reversal", reverses=run.name, hubs=hubs)


def false_reversals(runs: Sequence[Run]) -> Iterator[str]:
    standing: dict[str, Run] = {}
    for run in runs:
        if run.reverses is None:
            standing[run.name] = run
        elif not (wrong := standing.pop(run.reverses, None)) or reversal_of(wrong).hubs != run.hubs:
            yield f"run {run.name}: it does not take back the amounts of {run.reverses}"


def amounts_of(values: Iterable[str | Decimal]) -> Amounts:
    alone, operating, bill, transfer = amounts = [Decimal(value) for value in values]
    if not all(amount.is_finite() for amount in amounts):
        raise ValueError(amounts)
    return alone, operating, bill, transfer
