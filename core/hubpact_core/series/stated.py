"""The unit that a file states for a column: in its header, in other cells or in a remark.

A unit is one of `UNITS`, or `per` one of them for a price. A statement that belongs to the column
goes before one about the whole file.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import takewhile

from hubpact_core.series.delimited import Row
from hubpact_core.series.numbers import is_number
from hubpact_core.series.source import Sheet
from hubpact_core.series.table import Table, cell_text

UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "kJ", "MJ", "GJ")

_SPELLED = {unit.lower(): unit for unit in UNITS}
_SPELLINGS = {
    r"(?<![a-z])(k) (?=wh?(?![a-z]))": r"\1",
    r"kilo-?(?=[wv]at)": "k",
    r"mega-?(?=[wv]at)": "m",
    r"giga-?(?=[wv]at)": "g",
    r"(?<![a-z])([kmg]?)(?:watt|vatio)s?[- ]?(?:hours?|stunden?|heures?|uur|horas?)": r"\1wh",
    r"(?<![a-z])([kmg]?)(?:watt|vatio)s?(?![a-z])": r"(\1w)",
    r"(?<![a-z])([kmg]?w)[-·.* ]h(?![a-z])": r"\1h",
    r"wh\s*(?:/|per )\s*h(?![a-z])": "(w)",
    r"(?<![a-z])([kmg])\(w\)": r"\1w",
    r"(wh)\s*/\s*(?=\d|interval|step|period|day|month|hh)": r"\1 each ",
    r"(?<![a-z])([kmg]wh?)_?(?:el|th|e)(?![a-z])": r"\1",
    # A lone W may be a name or the west, unless it is in brackets or follows such a word.
    r"(?:^|(?<![a-z])(?:in|en|p|power|load|demand|value|output|import|export|consumption|production"
    r"|generation|leistung|wert|puissance|valeur|potencia|potenza|vermogen)[ _/,:]+)w(?![\w.-])": (
        "(w)"
    ),
}
_UNIT = re.compile(
    r"(?<![a-z0-9])([kmg]wh?|wh|[kmg]j|(?<=[(\[])w(?=[)\]]))(?![a-z])"
    r"(?![)\]]?\s*/|[ _]m[2²]|\)? per m|[- ]?(?:meter|zahler|peak))"
)
_PER = re.compile(r"(?:/|(?:per|pro|je|par)[ _])\s*\(?[kmg]wh?")
_PRICE = re.compile(r"price|preis|prix|precio|prezzo|cost|[€$£]|(?<![a-z])(eur|usd|gbp|ct)\b")
_LABEL = re.compile(
    r"(?<![a-z])(?:units?|uom|(?:mass|mess)?einheit(?:en)?|(?:meet)?eenheid|unites?|unidade?s?"
    r"|unita|enhet|enhed|jednotka|jednostka|yksikko)"
    r"(?:[ _]?(?:of|de|di)[ _]?(?:measure(?:ment)?|mesure|medida|misura))?(?![a-z])"
)
_OTHER_UNIT = re.compile(r"(?:[kmg]?va(?:r?h|r)?|[°º][cf]|%|m3|k?g|v|a|hz|[k]?wh?/m\^?2|m/s)")
_FIGURE_BEFORE = re.compile(r"(?<![\w.:/-])-?\d[\d.,']*[\s-]?\s*$")
_FIGURE_AFTER = re.compile(
    r"[)\]\s]*(?:[:=]|is|was|of)\s*(?:approx\.?|about|ca\.?|~)?\s*-?\d[\d.,']*(?![\d/:-])"
)
_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?=\s*[(\[])")
_CLAUSES = re.compile(r"[,;|]\s|\.\s(?!\d)|\sand\s")
_ABOUT = re.compile(r"info|meta|read ?me|notes?|about|legend|hinweis", re.IGNORECASE)
_NEAR = 50
"""Remarks are looked for in this many rows above and below a table."""


def stated_units(
    whole: Table, kept: Table, at: int, sheets: Sequence[Sheet], *, price: bool
) -> list[str]:
    """The unit of a column, or several where its rows differ.

    Of what the file says of no column in particular, a `price` takes only units per kWh or MWh,
    and any other series only the rest.
    """
    above, below = whole.titles[-_NEAR:], _remarks_below(whole, kept)
    aligned = [row for row in above[-1:] if _is_units_row(row, whole)]
    under = list(takewhile(lambda row: not _is_data(row), whole.rows[:3]))
    cells = [cell_text(row[at]) for row in under + aligned if row[at:]]
    for text in (whole.header[at], *filter(lambda cell: not _is_figure(cell), cells)):
        if unit := _unit_in(text):
            return [unit]
        if _OTHER_UNIT.fullmatch(_plain(re.sub(r".*[(\[]|[)\]].*", "", text))) and len(text) > 1:
            return []
    remarks = [row for row in (*above, *below) if row not in aligned]
    remarks += [row for row in under if not any(row[1:])]
    own, general = _from_remarks(remarks, whole.header, at)
    if own:
        return own[:1]
    about = [each.rows[:_NEAR] for each in sheets if each is not whole.sheet and _is_about(each)]
    labelled = [unit for rows in (remarks, *about) for unit in _labelled(rows, whole.header, at)]
    general += filter(None, [_unit_in(whole.sheet.name)])
    in_rows, *told = (
        [unit for unit in units if unit.startswith("per") == price]
        for units in (_from_columns(kept, at), labelled, general)
    )
    # Where remarks disagree and one of them says kW, nothing speaks clearly against the default.
    return in_rows or sorted(told[0] or told[1], key=lambda unit: unit != "kW")[:1]


def _plain(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFD", text.casefold().replace("\xa0", " "))
    return "".join(each for each in letters if not unicodedata.combining(each)).strip()


def _mentions(text: str) -> Iterator[tuple[str, bool]]:
    """Each unit in a text, and whether it belongs to a figure, as in `Peak 12 kW`."""
    text = _YEAR.sub("", _plain(text))
    price = _PRICE.search(text.replace("_", " "))
    for spelling, short in _SPELLINGS.items():
        text = re.sub(spelling, short, text)
    for found in _UNIT.finditer(text):
        figure = _FIGURE_BEFORE.search(text[: found.start()].removesuffix("("))
        unit = f"per {_SPELLED[found[1]]}" if price or _PER.search(text) else _SPELLED[found[1]]
        yield unit, bool(figure or _FIGURE_AFTER.match(text, found.end()))


def _unit_in(text: str) -> str | None:
    """The first unit that belongs to no figure; failing that, the first."""
    return min(_mentions(text), key=lambda mention: mention[1], default=[None])[0]


def _said_in(text: str) -> list[str]:
    return [unit for unit, figure in _mentions(text) if not figure]


def _is_figure(text: str) -> bool:
    return bool(_unit_in(text)) and not _said_in(text)


def _is_about(sheet: Sheet) -> bool:
    return bool(_ABOUT.search(sheet.name))


def _is_units_row(row: Row, table: Table) -> bool:
    """Whether a row above or below the header has a cell for each column, and not a sentence."""
    cells = [cell_text(cell) for cell in row]
    if len(cells) != len(table.header) or _is_data(row) or not any(cells[1:]):
        return False
    words = [cell for cell in cells[1:] if re.search(r"[^\W\d]{4}|\s", cell)]
    return not cells[0] or (len(cells) > 2 and all(cells) and all(map(_unit_in, words)))


def _remarks_below(whole: Table, kept: Table) -> list[Row]:
    last = max(kept.lines[0], kept.lines[-1])
    rows = zip(whole.rows[-_NEAR:], whole.lines[-_NEAR:], strict=True)
    return [row for row, line in rows if line > last and not _is_data(row)]


def _is_data(row: Row) -> bool:
    return any(map(is_number, row))


def _names(text: str, header: Sequence[str]) -> set[int]:
    """The columns that a text names."""
    text = _plain(text)
    return {
        at
        for at, name in enumerate(map(_plain, header))
        if name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)
    }


def _value_columns(text: str, header: Sequence[str]) -> set[int]:
    """As `_names`, without the columns of times and labels, which any remark may mention."""
    common = r"time|date|zeit|datum|start|end|hour|interval|meter|unit|period"
    return {at for at in _names(text, header) if not re.search(common, _plain(header[at]))}


def _from_remarks(
    rows: Sequence[Row], header: Sequence[str], at: int
) -> tuple[list[str], list[str]]:
    """The units in sentences that name the column, and in those that name none."""
    own, general = list[str](), list[str]()
    for row, under in zip(rows, [*rows[1:], ()], strict=False):
        cells = [cell_text(cell) for cell in row]
        filled = [(place, cell) for place, cell in enumerate(cells) if cell]
        for order, (place, cell) in enumerate(filled):
            # In `Peak;12;kW` and `Load;W`, a unit on its own belongs to the cell before it.
            subject = filled[order - 1][1] if order and len(cell.split()) == 1 else ""
            after = [text for _, text in filled[order + 1 : order + 3]]
            beneath = under[place : place + 1] if len(filled) > 1 else ()
            if any(map(is_number, [subject, *after, *beneath])):
                continue
            for clause in _CLAUSES.split(cell):
                named = _value_columns(f"{subject} {clause}", header)
                if at in named or not (named or _plain(clause) == "w"):
                    (own if named else general).extend(_said_in(clause))
    return own, general


def _labelled(rows: Sequence[Row], header: Sequence[str], at: int) -> Iterator[str]:
    """The units that follow a label such as `Unit`: in its cell, beside it or under it."""
    for row, under in zip(rows, [*rows[1:], ()], strict=False):
        cells = [cell_text(cell) for cell in row]
        for place, cell in enumerate(cells):
            if not (label := _LABEL.search(text := _plain(cell))):
                continue
            if _value_columns(text, header) - {at} or _PRICE.search(text[: label.start()]):
                continue
            beside = next(filter(None, cells[place + 1 :]), "")
            beneath = map(cell_text, under[place : place + 1])
            rest = text[label.end() :].strip(" :=\"'")
            yield from _bare_units([rest] if rest else [beside, *beneath])


def _bare_units(texts: Iterable[str]) -> list[str]:
    return [unit for text in texts if len(text.split()) <= 3 for unit in _said_in(text)][:1]


def _from_columns(table: Table, at: int) -> list[str]:
    """The units in the column that describes this one's rows, where most of them have one."""
    sample = [row for row in table.rows[:: len(table.rows) // 20 + 1] if row[at:]]
    sample = [row for row in sample if is_number(row[at])]

    def mostly(other: int, holds: Callable[[str], object]) -> bool:
        cells = [cell_text(row[other]) for row in sample if row[other:]]
        return 2 * sum(cells.count(cell) for cell in set(cells) if holds(cell)) > len(sample)

    others = [other for other in range(len(table.header)) if other != at]
    labels = [other for other in others if _LABEL.search(_plain(table.header[other]))]
    labels += [
        o for o in others if o not in labels and not mostly(o, _is_datum) and mostly(o, _said_in)
    ]
    named = {
        o: _value_columns(table.header[o].replace("_", " "), table.header) - {o} for o in labels
    }
    # Of several, the one that names the column, or else the next to its right.
    fitting = [o for o in labels if at in named[o] or not named[o]]
    for other in sorted(fitting, key=lambda o: (at not in named[o], o < at, abs(o - at))):
        pairs = zip(table.cells(other), table.cells(at), strict=True)
        texts = dict.fromkeys(table.cells(other))
        if len(texts) > 1:
            texts = dict.fromkeys(text for text, value in pairs if is_number(value))
        said = (_said_in(cell_text(text))[:1] for text in texts)
        if units := list(dict.fromkeys(unit for each in said for unit in each)):
            return units
        if any(_OTHER_UNIT.fullmatch(_plain(cell_text(text))) for text in texts):
            break
    return []


def _is_datum(text: str) -> bool:
    return text[:1].isdigit() and not re.search(r"[^\W\d_TZ]", text)
