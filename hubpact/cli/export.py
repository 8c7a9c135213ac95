"""`hubpact export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run.")],
    workbook: Annotated[Path, typer.Argument(metavar="FILE.xlsx", help="The workbook to write.")],
) -> None:
    """Write saved results as an Excel workbook, a sheet for each table."""
    from hubpact.result import load_result

    load_result(folder).to_excel(workbook)
    print(f"Wrote {workbook}")
