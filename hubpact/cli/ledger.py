"""`hubpact ledger`: read and check the books."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hubpact.cli._columns import print_columns
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_settlement.ledger.gaps import lost_days, missing_days
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.runs import Balance, Entry, total
from hubpact_settlement.ledger.store import Ledger


class _BalancesByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in self.commands and Path(args[0]).exists():
            args = ["balances", *args]
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=_BalancesByDefault,
    help="List balances, print statements, export and verify a ledger.",
    no_args_is_help=True,
    add_completion=False,
)

_DAY = ["%Y-%m-%d"]
Books = Annotated[Path, typer.Argument(metavar="LEDGER", help="The ledger or its folder.")]
Hub = Annotated[str | None, typer.Option(help="Only this hub.")]
First = Annotated[datetime | None, typer.Option("--from", formats=_DAY, help="The first day.")]
Last = Annotated[datetime | None, typer.Option("--to", formats=_DAY, help="The last day.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with amounts as strings.")]
_HEADINGS = ["alone", "operating", "bill", "transfer"]
_SIGN = "A positive transfer is owed to the other hubs."


@app.command()
def balances(
    ledger: Books, first: First = None, last: Last = None, as_json: AsJson = False
) -> None:
    """Each hub's totals: what it owes the others, or is owed."""
    totals = Ledger(ledger).balances(*_period(first, last))
    if as_json:
        print(json.dumps([_plain(balance) for balance in totals], indent=2))
    elif totals:
        rows = [[balance.hub, str(balance.runs), *_amounts(balance)] for balance in totals]
        print_columns(["hub", "runs", *_HEADINGS], rows)
        print(f"Amounts are in {totals[0].currency}. {_SIGN}")
        if any(balance.reversals for balance in totals):
            print("Corrections are included: `hubpact ledger statement` shows each reversal.")
    else:
        print("Nothing is booked for this period.")


@app.command()
def statement(ledger: Books, hub: Hub = None, first: First = None, last: Last = None) -> None:
    """Each hub's bills in a period, run by run, with corrections and the total."""
    entries = _entries(ledger, hub, first, last)
    for name in sorted({entry.hub for entry in entries}):
        own = [entry for entry in entries if entry.hub == name]
        print(f"Statement for {name}, {own[0].day} to {own[-1].day}, in {own[0].currency}")
        rows = [[str(entry.day), entry.run, entry.rule, *_amounts(entry)] for entry in own]
        rows.append(["total", "", "", *_amounts(total(own))])
        print_columns(["day", "run", "rule", *_HEADINGS], rows, labels=3)
        print(*_remarks(own), "", sep="\n")
    print(_SIGN if entries else "Nothing is booked for this period.")


@app.command()
def export(
    ledger: Books,
    out: Annotated[Path | None, typer.Option(help="A file instead of standard output.")] = None,
    hub: Hub = None,
    first: First = None,
    last: Last = None,
) -> None:
    """The entries as CSV, a row per run and hub."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [field.name for field in fields(Entry)], lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(_plain, _entries(ledger, hub, first, last)))
    if out is None:
        print(text.getvalue(), end="")
        return
    if out.exists() and out.samefile(Ledger(ledger).path):
        raise InputError(Problem(str(out), "--out", "is the ledger itself", "Name another file."))
    try:
        out.write_text(text.getvalue(), encoding="utf-8")
    except OSError as error:
        message = f"cannot be written ({error.strerror})"
        raise InputError(Problem(str(out), "--out", message, "Name another file.")) from None


@app.command()
def verify(ledger: Books) -> None:
    """Check that every run balances, that nothing changed after booking, and what is missing."""
    books = Ledger(ledger)
    faults = books.verify() or list(lost_days(books))
    if not faults and not books.runs():
        faults = ["it is empty: nothing was ever booked, or the file was cut"]
    if faults:
        raise HubpactError("\n  - ".join([f"{books.path}: the books are not sound:", *faults]))
    print(f"The books balance. Runs checked: {len(books.runs())}.")
    if missing := missing_days(books.standing()):
        print(f"Missing days, for which nothing is booked: {', '.join(missing)}.")
    for run in dict.fromkeys(entry.reverses for entry in books.entries() if entry.reverses):
        print(f"Reversed: {run}.")


def _period(first: datetime | None, last: datetime | None) -> tuple[date | None, date | None]:
    if first and last and first > last:
        raise InputError(Problem("", "--from", "is after --to", "Swap the two days."))
    return first.date() if first else None, last.date() if last else None


def _entries(
    ledger: Path, hub: str | None, first: datetime | None, last: datetime | None
) -> Sequence[Entry]:
    books = Ledger(ledger)
    entries = books.entries(hub, *_period(first, last))
    if hub is not None and not entries and not books.entries(hub):
        remedy = f"Its hubs are: {', '.join(b.hub for b in books.balances()) or 'none'}."
        raise InputError(Problem(str(books.path), "--hub", f"has no hub {hub!r}", remedy))
    return entries


def _remarks(entries: Sequence[Entry]) -> Iterator[str]:
    """What a row does not show: the run that it reverses, or a period other than its day."""
    for entry in entries:
        if entry.reverses:
            yield f"Correction: {entry.run} reverses {entry.reverses}."
        elif entry.period and not entry.period.matches(BillingPeriod.of_date(entry.day)):
            yield f"{entry.run} covers {entry.period}."


def _amounts(row: Entry | Balance) -> list[str]:
    return [f"{x:f}" for x in (row.alone_cost, row.operating_cost, row.bill, row.transfer)]


def _plain(row: Entry | Balance) -> dict[str, Any]:
    plain = {key: f"{x:f}" if isinstance(x, Decimal) else x for key, x in vars(row).items()}
    return plain | {key: x.stored for key, x in plain.items() if isinstance(x, BillingPeriod)}
