"""A file of any supported kind as sheets of rows. The content tells the kind, not the name."""

from __future__ import annotations

import hashlib
import io
import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

from hubpact_core.errors import InputError, Problem
from hubpact_core.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS
from hubpact_core.series import weather
from hubpact_core.series.delimited import Row, split_rows
from hubpact_core.series.numbers import Cell
from hubpact_core.series.text import decode, find_encoding, read_bytes

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows that are not empty, and the number that an editor shows beside each."""

    rows: Sequence[Row]
    lines: Sequence[int]
    name: str = ""
    separator: str = ""
    encoding: str = ""
    weather_zone: str | None = None
    """For a weather year, the standard time of its station."""
    aliases: dict[str, str] = field(default_factory=dict)


class Source:
    """One file, read once and parsed when first needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._data = read_bytes(path, MAX_TABLE_BYTES)
        self.sha256 = hashlib.sha256(self._data).hexdigest()
        self._parsed: dict[str, list[Sheet]] = {}

    def sheets(self, expected: Sequence[str] = ()) -> list[Sheet]:
        """The file's sheets. The expected headers tell legacy code pages apart."""
        binary = self._data.startswith((_ZIP, _OLD_EXCEL, _PARQUET))
        encoding = "" if binary else find_encoding(self._data, expected)
        if encoding not in self._parsed:
            sheets = self._binary() if binary else [self._text(encoding)]
            self._parsed[encoding] = [sheet for sheet in sheets if sheet.rows]
        if not self._parsed[encoding]:
            raise InputError(Problem(str(self.path), "", "is empty", "Save or download it again."))
        return self._parsed[encoding]

    def _text(self, encoding: str) -> Sheet:
        text = decode(self.path, self._data, encoding)
        if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
            message = "holds HTML, XML or JSON, not a table"
            raise InputError(Problem(str(self.path), "", message, "Export it as CSV or Excel."))
        rows, lines, separator = split_rows(text)
        self._limit(sum(map(len, rows)), MAX_TABLE_CELLS, "cells")
        zone, aliases = None, {}
        if weather.is_epw(rows):
            rows, lines, zone = weather.from_epw(rows, lines)
            aliases = weather.EPW_ALIASES
        elif weather.is_tmy3(rows):
            rows, lines, zone = weather.from_tmy3(rows, lines)
        return Sheet(rows, lines, "", separator, encoding, zone, aliases)

    def _binary(self) -> list[Sheet]:
        parquet = self._data.startswith(_PARQUET)
        try:
            return self._parquet() if parquet else self._workbook()
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            message = f"cannot be read as {'Parquet' if parquet else 'a workbook'} ({error})"
            remedy = "Unpack it if it is an archive; else save it again, without a password."
            raise InputError(Problem(str(self.path), "", message, remedy)) from None

    def _workbook(self) -> list[Sheet]:
        from python_calamine import CalamineWorkbook

        if self._data.startswith(_ZIP):
            members = zipfile.ZipFile(io.BytesIO(self._data)).infolist()
            self._limit(sum(m.file_size for m in members), 4 * MAX_TABLE_BYTES, "bytes unpacked")
        book = CalamineWorkbook.from_filelike(io.BytesIO(self._data))
        sheets = []
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            self._limit(sheet.total_height * sheet.total_width, MAX_TABLE_CELLS, "cells")
            rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
            filled = [at for at, row in enumerate(rows) if any(cell != "" for cell in row)]
            sheets.append(Sheet([rows[at] for at in filled], [at + 1 for at in filled], name))
        return sheets

    def _parquet(self) -> list[Sheet]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(self._data))
        self._limit(file.metadata.num_rows * file.metadata.num_columns, MAX_TABLE_CELLS, "cells")
        table = file.read(use_threads=False)
        columns = [
            (column.cast(pa.string()) if pa.types.is_timestamp(column.type) else column).to_pylist()
            for column in table.columns
        ]
        rows = [table.column_names, *(list(map(_cell, row)) for row in zip(*columns, strict=True))]
        return [Sheet(rows, range(len(rows)))]

    def _limit(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            message = f"has {count:,} {what}, and the limit is {limit:,}"
            raise InputError(Problem(str(self.path), "", message, "Keep only the part you need."))


def _cell(value: object) -> Cell:
    """Numbers stay numbers; dates and times become ISO text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, timedelta):  # how Excel holds 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime) and value.year <= 1900:  # 24:00 in a cell shown as a time
        return "24:00" if value.day == 1 and not value.hour else str(value.time())
    return "" if value is None else str(value)
