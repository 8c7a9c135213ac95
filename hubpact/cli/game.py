"""`hubpact game`: allocations for a table of coalition costs or profits."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from hubpact.cli._columns import print_columns
from hubpact_settlement.game import Game, Solutions, solve_game
from hubpact_settlement.game_file import read_game
from hubpact_settlement.rules.coalitions import alone_costs

_SHOWN = 3
"""Blocking coalitions printed for each rule; the JSON has them all."""


def game(
    file: Annotated[
        Path, typer.Argument(help="Columns: coalition (names joined by +), and cost or profit.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    decimal: Annotated[
        Literal[".", ","] | None, typer.Option(help="The decimal mark, if it is ambiguous.")
    ] = None,
) -> None:
    """Share a table of coalition costs or profits by every rule, and say who would leave."""
    read = read_game(file, decimal)
    solutions = solve_game(read)
    if as_json:
        print(json.dumps(_document(read, solutions), indent=2))
    else:
        _print(read, solutions)


def _document(read: Game, solutions: Solutions) -> dict[str, Any]:
    verdicts = {
        rule: {"stable": not blocking, "blocking": [asdict(each) for each in blocking]}
        for rule, blocking in solutions.blocking.items()
    }
    core = {"empty": solutions.core_empty, "least_gain": solutions.least_gain}
    return {
        **dict.fromkeys(["shapley", "nucleolus", "nash"]),
        **solutions.allocations,
        "core": verdicts["shapley"] | core,
        "stability": verdicts,
        "kind": "profit" if read.profit else "cost",
        "notes": solutions.notes,
        "format": 1,
    }


def _print(read: Game, solutions: Solutions) -> None:
    largest = float(abs(read.values).max()) or 1.0
    places = max(2, 4 - math.floor(math.log10(largest)))
    alone = dict(zip(read.players, alone_costs(read.values), strict=True))
    columns = {"alone": alone, **solutions.allocations}
    rows = [[p, *(f"{shares[p]:z.{places}f}" for shares in columns.values())] for p in read.players]
    rows.append(["total", *(f"{sum(shares.values()):z.{places}f}" for shares in columns.values())])
    print_columns(["profit" if read.profit else "cost", *columns], rows)
    print()
    if solutions.core_empty:
        gain = f"{solutions.least_gain:.{places}f}"
        print(f"The core is empty: under any allocation, some coalition gains {gain} or more.")
    for rule, blocking in solutions.blocking.items():
        leaving = [
            f"{'+'.join(b.members)} would gain {b.gain:.{places}f}" for b in blocking[:_SHOWN]
        ]
        more = f" (and {len(blocking) - _SHOWN} more)" if len(blocking) > _SHOWN else ""
        verdict = f"not stable: {', '.join(leaving)} by leaving{more}" if blocking else "stable"
        print(f"{rule}: {verdict}")
    for note in solutions.notes:
        print(note)
