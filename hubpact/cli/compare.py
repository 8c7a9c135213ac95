"""`hubpact compare`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hubpact.cli._columns import print_columns

if TYPE_CHECKING:
    import pandas as pd


def compare(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path | None, typer.Option(help="The folder for tables and a page.")] = None,
    rule: Annotated[
        list[str] | None, typer.Option(help="A sharing rule; repeat for more. Default: all.")
    ] = None,
    method: Annotated[
        Literal["admm", "central"], typer.Option(help="How to find the cooperative plans.")
    ] = "central",
    impact: Annotated[float, typer.Option(help="The steepness of the game's price rule.")] = 1.0,
    rounds: Annotated[int, typer.Option(help="The most rounds of best responses.")] = 12,
) -> None:
    """Compare going alone, a non-cooperative market, price-taking and each sharing rule."""
    from hubpact.studies import experiments
    from hubpact_settlement.options import RULES

    found = experiments.compare(
        case,
        out=out,
        rules=rule or RULES,
        method=method,
        impact=impact,
        rounds=rounds,
        progress=True,
    )
    keys = ["regime", "traded"]
    print(f"The community, in {found.currency}")
    _print(found.totals, labels=2)
    print(f"\nEach hub's bill, in {found.currency}")
    bills = found.hubs.groupby(keys, sort=False)["bill"].agg(list)
    rows = [[*map(str, key), *map(_cell, row)] for key, row in zip(bills.index, bills, strict=True)]
    print_columns([*keys, *found.hubs["hub"].unique()], rows, labels=2)
    for note in found.notes:
        print("\n" + textwrap.fill(note, 100))


def _print(table: pd.DataFrame, labels: int) -> None:
    rows = [[_cell(value) for value in row] for row in table.to_numpy(dtype=object).tolist()]
    print_columns(list(table.columns), rows, labels)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z,.2f}".replace("nan", "-")
    return "-" if value is None else str(value)
