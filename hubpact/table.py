"""Results as plain data, and a table's CSV form. No command has to import pandas for them."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

Table = dict[str, list[Any]]
"""Columns by name. A column holds text, whole numbers or floats; None is a blank."""
Summary = dict[str, Any]
"""The content of a JSON file of results."""

_PARSERS = {"integer": int, "number": float}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def from_rows(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    listed = list(rows)
    return {name: [row[at] for row in listed] for at, name in enumerate(columns)}


def length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def runs(table: Table, *keys: str) -> Iterator[tuple[tuple[Any, ...], slice]]:
    """Each run of rows that agree in `keys`. A column that the table lacks counts as ""."""
    columns = [table.get(key) or [""] * length(table) for key in keys]
    start = 0
    for key, rows in groupby(zip(*columns, strict=True)):
        end = start + len(list(rows))
        yield key, slice(start, end)
        start = end


def column_types(table: Table) -> dict[str, str]:
    """What a reader must know, since a hub may well be called 007."""
    found = {name: set(map(type, values)) for name, values in table.items()}
    return {
        name: "text" if str in types else "integer" if types == {int} else "number"
        for name, types in found.items()
    }


def _like_formula(text: str) -> bool:
    return text.lstrip("' ").startswith(_FORMULA_STARTS)


def _guard(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if _like_formula(text) else text


def _unguard(text: str) -> str:
    return text.removeprefix("'") if _like_formula(text) else text


def to_csv(table: Table) -> bytes:
    columns = []
    for name, kind in column_types(table).items():
        names = set(table[name]) if kind == "text" else ()
        guarded = {text: _guard(text) for text in names if text and _like_formula(text)}
        columns.append([guarded.get(v, v) for v in table[name]] if guarded else table[name])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_guard, table))
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()


def from_csv(content: bytes, types: Mapping[str, str]) -> Table:
    _, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    table = from_rows(list(types), rows)
    for name, kind in types.items():
        if kind == "text":
            names = {text: _unguard(text) for text in set(table[name])}
            table[name] = [names[text] for text in table[name]]
        else:
            table[name] = [_PARSERS[kind](cell) if cell else None for cell in table[name]]
    return table
