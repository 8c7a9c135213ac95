"""Tables of amounts for the terminal. Unlike rich's, they never cut a number to fit its width."""

from __future__ import annotations

from collections.abc import Sequence


def print_columns(headings: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """Print aligned columns: the first `labels` to the left, the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        cells = (
            cell.ljust(widths[i]) if i < labels else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        )
        print("  ".join(cells).rstrip())
