"""The unit that a file states for a column, held against the one that the case gives."""

from __future__ import annotations

import re

import numpy as np

from hubpact_core.case.series import FileSeries
from hubpact_core.tables.numbers import Floats, is_number
from hubpact_core.tables.table import Table, cell_text
from hubpact_core.tables.text import fold

KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}

_SPELLED = {unit.lower(): unit for unit in KILO}
_UNIT = re.compile(r"(?<![a-z0-9])([km]wh?|wh|(?<=[(\[])w(?=[)\]])|^w$)(?![a-z])(?!\s*/|[ _]m[2²])")
_PER = re.compile(r"(?:/|per[ _])\s*[km]wh")
_PRICE = re.compile(
    r"price|preis|prix|precio|prezzo|tariff|cost|[€$£]|(?<![a-z])(eur|usd|gbp|ct)\b"
)
_UNIT_HEADERS = {"unit", "units", "uom", "unitofmeasure", "einheit", "eenheid", "unité", "unidad"}


def _unit_in(text: str) -> str | None:
    text = re.sub(r"watt[- ]?hours?", "wh", text.lower().replace("kilowatt", "kwatt"))
    found = _UNIT.search(text.replace("mega", "m"))
    if (found and _PER.search(text)) or (found and _PRICE.search(text.replace("_", " "))):
        return f"per {_SPELLED[found[1]]}"
    return _SPELLED[found[1]] if found else None


def stated_unit(whole: Table, kept: Table, at: int) -> str | None:
    """The unit in the header, under it, in a column of units or in a legend; or `per` a unit."""
    header = whole.header[at]
    below = whole.rows[0]
    places = [header]
    if at < len(below) and not any(map(is_number, below)):
        places.append(cell_text(below[at]))
    for other, name in enumerate(whole.header):
        if fold(name) in _UNIT_HEADERS and len(units := set(kept.cells(other)) - {""}) == 1:
            places.append(cell_text(units.pop()))
    legend = (cell_text(row[0]) for row in (*whole.titles, *whole.rows[-30:]))
    places += [line for line in legend if line.startswith(f"{header}: ")]
    return next(filter(None, map(_unit_in, places)), None)


def unit_doubt(spec: FileSeries, stated: str | None, hourly: bool) -> tuple[str, str] | None:
    """Why the default unit cannot be right for this column, and the remedy."""
    if spec.unit or stated not in KILO:
        return None
    energy = stated.endswith("h")
    if (energy and not hourly and not spec.cumulative) or (
        KILO[stated] != 1 and spec.scale is None
    ):
        remedy = f'Add unit = "{stated}", or unit = "kW" to take the numbers as they stand.'
        return f"the file gives {stated}, but a series without `unit` is a mean power in kW", remedy
    return None


def unit_warning(spec: FileSeries, stated: str | None) -> str:
    if stated == "per MWh" and spec.scale is None:
        return "the file gives prices per MWh, and they are used per kWh. Add scale = 0.001"
    if stated in KILO and spec.unit and spec.unit != stated:
        return f'the file gives {stated}, and it is read as unit = "{spec.unit}"'
    return ""


def looks_cumulative(values: Floats, energy: bool) -> bool:
    """Whether numbers only ever rise, unevenly and from far above their rises, as on a meter."""
    known = values[~np.isnan(values)]
    rises = np.diff(known)
    if len(rises) < 12 or (rises < 0).any() or (rises > 0).mean() < 0.25:
        return False
    uneven = len(np.unique(rises.round(9))) > 3
    return uneven and bool(known[0] > 100 * rises.mean() or (energy and len(rises) >= 23))
