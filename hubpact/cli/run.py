"""`hubpact run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer


def run(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    method: Annotated[Literal["admm", "central"], typer.Option(help="How to schedule.")] = "admm",
    settle: Annotated[str, typer.Option(help="The sharing rule, or none.")] = "shapley",
) -> None:
    """Schedule a community, settle its bills and write the results."""
    from hubpact import api, terminal

    terminal.print_summary(api.run(case, out=out, method=method, settle=settle, progress=True))
