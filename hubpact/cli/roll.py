"""`hubpact roll`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hubpact.cli import _flags as flags
from hubpact.cli._columns import print_columns


def roll(
    case: flags.CaseFile,
    out: Annotated[Path, typer.Option(help="For each day's results, and the one ledger.")],
    days: flags.Days = None,
    look_ahead: flags.LookAhead = 0.0,
    correct_from: Annotated[
        str | None,
        typer.Option(metavar="DAY", help="Plan and book this closed day and those after it again."),
    ] = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    settle: flags.Settle = "auto",
    processes: flags.ProcessCount = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Plan and settle day after day, carrying stores and units over. It resumes where it ended."""
    from hubpact import rolling
    from hubpact_settlement.ledger.store import FILE_NAME

    operation = rolling.roll(
        case,
        out=out,
        days=days,
        look_ahead=look_ahead,
        correct_from=correct_from,
        gap=gap,
        time_limit=time_limit,
        settle=settle,
        processes=processes,
        progress=not quiet,
    )
    table, shown = rolling.overview(operation), ("cost", "alone_cost", "saving")
    rows = [
        [str(day), *("-" if value is None else f"{value:,.2f}" for value in values)]
        for day, *values in zip(table["day"], *(table[name] for name in shown), strict=True)
    ]
    print_columns(["day", "cost", "alone", "saving"], rows)
    if settle != "none" and (out / FILE_NAME).exists():
        print(f"\nThe books: hubpact ledger balances {out}")
