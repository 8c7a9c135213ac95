"""Tables as an Excel workbook."""

from __future__ import annotations

import io
from collections.abc import Mapping
from itertools import islice
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hubpact.table import Table, length

ROWS_PER_SHEET = 1_048_575
"""Excel's limit, less the heading."""


def workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet a table. One that is too long goes on in "name 2", "name 3" and so on."""
    book = Workbook(write_only=True)
    for name, table in tables.items():
        rows = zip(*table.values(), strict=True)
        for part in range(max(-(-length(table) // ROWS_PER_SHEET), 1)):
            sheet = _sheet(book, f"{name} {part + 1}" if part else name, table)
            for row in islice(rows, ROWS_PER_SHEET):
                sheet.append([_text(sheet, v) if isinstance(v, str) else v for v in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheet(book: Any, title: str, table: Table) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(table.items(), 1):
        texts = [name, *(each for each in values[:1000] if isinstance(each, str))]
        width = min(max(11, *map(len, texts)) + 3, 70)
        sheet.column_dimensions[get_column_letter(number)].width = width
    headings = [_text(sheet, name) for name in table]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    return sheet


def _text(sheet: Any, text: str) -> Any:
    """Left to itself, openpyxl stores "=1+1" as a formula and "#N/A" as an error."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It stays text when someone edits the cell, too.
    return cell
