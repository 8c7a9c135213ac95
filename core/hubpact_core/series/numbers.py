"""Cells to numbers, with any usual decimal and thousands mark."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import NDArray

Cell = str | float
Floats = NDArray[np.float64]

_PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_ALL_PLAIN = {mark: re.compile(f"[-0-9{mark}|]*") for mark in ".,"}
_MARK = re.compile("[.,]")
_CURRENCY = re.compile("[$€£¥₹]")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
# Thousands come in threes, or in twos before the last three as in India.
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d\d\d?)*[{group}]\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def _bare(text: str) -> str:
    """A cell without what spreadsheets put around the digits, and with its sign in front."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    text = _GROUP_SPACE.sub("", _CURRENCY.sub("", text).strip(" \t\"'=\u200b\u200e\u200f"))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") else text.replace("- ", "-")


def number(cell: Cell, decimal: str = ".") -> float:
    """The number in a cell, or NaN."""
    if not isinstance(cell, str):
        return cell
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _bare(cell)
    if not _SPELLING[decimal].fullmatch(text):
        return math.nan
    return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))


def is_number(cell: Cell) -> bool:
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def _marks_shown(cells: Iterable[Cell]) -> list[str]:
    """The decimal mark of each cell that can be read in only one way."""
    read = ((math.isnan(number(cell, ".")), math.isnan(number(cell, ","))) for cell in cells)
    return ["," if no_point else "." for no_point, no_comma in read if no_point != no_comma]


def find_decimal(cells: Sequence[Cell], others: Iterable[Cell], separator: str) -> str | None:
    """The decimal mark of a column; None if, as with `1.234`, nothing in the table settles it."""
    if shown := _marks_shown(cells[:: len(cells) // 50 + 1]) or _marks_shown(dict.fromkeys(cells)):
        return max(".,", key=shown.count)
    marked = [c for c in set(cells) if isinstance(c, str) and _MARK.search(c) and is_number(c)]
    if not marked:
        return "."
    if shown := _marks_shown(others):
        return max(".,", key=shown.count)
    # Semicolons separate cells where the comma is the decimal mark; elsewhere the point is.
    usual = "," if separator == ";" else "."
    return usual if all(usual in cell for cell in marked) else None


def numbers(cells: Sequence[Cell], decimal: str) -> Floats:
    """Each cell's number or NaN. A column of nothing but plain numbers is converted at once."""
    with suppress(TypeError, ValueError):
        text = "|".join(cast("Sequence[str]", cells))
        if _ALL_PLAIN[decimal].fullmatch(text) and text.count("|") == len(cells) - 1:
            return np.array(text.replace(decimal, ".").split("|"), dtype=float)
    return np.array([number(cell, decimal) for cell in cells], dtype=float)
