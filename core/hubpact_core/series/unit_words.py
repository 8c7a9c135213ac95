"""Units as people write them in a line of text.

A unit is one of `UNITS`, or `per` one of them for a price.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

UNITS = (
    *("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "TWh"),
    *("kJ", "MJ", "GJ", "therms", "Btu", "kBtu", "MMBtu", "Btu/h", "kBtu/h", "MMBtu/h"),
)
_SPELLED = {unit.lower().replace("/", ""): unit for unit in UNITS}
_QUANTITY = (
    r"(?:(?<![a-z])(?:p|e|power|load|demand|values?|output|import|export|consumption|production"
    r"|generation|usage|energy|measurement|quantity|dimension|werte?|puissance|valeurs?|potencia"
    r"|potenza|vermogen)|leistung|energie|verbrauch)"
)
_JOINED = re.compile(r"(?<=[a-z]{2})(?:kWh?|K[Ww][hH]?|[MG]Wh?|(?<!k)Wh?|Unit)(?![a-z])")
_SPELLINGS = {
    r"(?<![a-z])(k) (?=wh?(?![a-z]))": r"\1",
    r"kilo[-_]?(?=[wv]at)|к(?=вт)": "k",
    r"mega[-_]?(?=[wv]at)|м(?=вт)": "m",
    r"giga[-_]?(?=[wv]at)": "g",
    r"(?<![a-z])([kmg]?)(?:watt|vatio|вт)s?[-_ ·*]?(?:hours?|stunden?|heures?|uur|horas?|ч)": (
        r"\1wh"
    ),
    r"(?<![a-z])(?<![a-z]-)([kmg]?)(?:watt|vatio|вт)s?(?![^\W_])": r"(\1w)",
    r"(?<![a-z])([kmg]?w)[-·.* ]?h(?:rs?|ours?)?(?![a-z])": r"\1h",
    r"wh\s*(?:/|per )\s*h(?![a-z])": "(w)",
    r"btus?(?:\s*/\s*| per |[-_ ]?)h(?:r|our)?(?![a-z])": "btuh",
    r"btus(?![a-z])": "btu",
    r"(?<![a-z])([kmg])\(w\)": r"\1w",
    r"(wh)\s*/\s*(?=\d|interval|step|period|day|month|hh|half|quarter|viertel|cost)": r"\1 each ",
    r"(?<![a-z])([kmg]wh?)_?(?:el|th|e)(?![a-z])": r"\1",
    # A lone W may be a name or the west, unless it is in brackets or follows such a word.
    rf"(^|(?:(?<![a-z])(?:in|en)|{_QUANTITY})[ _/,;:-]+)w(?![\w-]|\.\s*\w)": r"\1(w)",
}
_UNIT = re.compile(
    r"(?<![a-z0-9])([kmg]wh?|t?wh|[kmg]j|therms|(?:k|mm)?btuh?|(?<=[(\[])w(?=[)\]]))(?![a-z])"
    r"(?![)\]]?\s*/|[ _]m[2²]|\)? per m|[- ]?(?:meter|zahler|peak)|\.(?:csv|xls|txt))"
)
_PER_BEFORE = re.compile(r"(?:/|(?<![a-z])(?:per|pro|je|par)[ _])\s*\(?$")
_QUANTITY_BEFORE = re.compile(rf"{_QUANTITY}(?: in)?[\s_/(\[]*$")
PRICE = re.compile(r"price|preis|prix|precio|prezzo|cost|[€$£]|(?<![a-z])(eur|usd|gbp|ct)\b")
_FIGURE_BEFORE = re.compile(r"(?<![\w.:/-])-?\d[\d.,']*[\s-]?\s*$")
_FIGURE_AFTER = re.compile(
    r"[)\]\s]*(?:[:=]|is|was|of(?! (?:19|20)\d\d\b))\s*"
    r"(?:approx\.?|about|ca\.?|~)?\s*-?\d[\d.,']*(?![\d/:-])"
)
_TOTAL_AFTER = re.compile(r"[)\]\s]+-?\d[\d.,']*$")
_TOTAL = re.compile(r"total|sum|gesamt|annual")
_NO_FIGURE = re.compile(
    r"(?<![\d.,])(?:19|20)\d\d(?=\s*[(\[])|(?<![\d.])\d+\.\d+\.\d+"
    r"|(?<![a-z])(?:meter|site|channel|zahler|no|nr|id)\.? ?#?\d+(?= )"
)
"""Years, the codes of a meter's registers, and numbers that are names."""


def plain(text: str) -> str:
    """In lower case, without accents, and with joined words such as `loadW` set apart."""
    text = _JOINED.sub(r" \g<0>", text).casefold().replace("\xa0", " ")
    letters = unicodedata.normalize("NFD", text)
    return "".join(each for each in letters if not unicodedata.combining(each)).strip()


@lru_cache(maxsize=4096)
def _mentions(text: str) -> tuple[tuple[str, bool], ...]:
    """Each unit in a text, and whether it belongs to a figure, as in `Peak 12 kW`."""
    text, mentions = _NO_FIGURE.sub("", plain(text)), []
    price = PRICE.search(text.replace("_", " "))
    for spelling, short in _SPELLINGS.items():
        text = re.sub(spelling, short, text)
    for found in _UNIT.finditer(text):
        before = text[: found.start()]
        figure = (
            _FIGURE_BEFORE.search(before.removesuffix("("))
            or _FIGURE_AFTER.match(text, found.end())
            or (_TOTAL.search(before) and _TOTAL_AFTER.match(text, found.end()))
        )
        pence = found[1].endswith("h") and re.search(r"(?<![a-z])p ?/ ?$", before)
        named = _QUANTITY_BEFORE.search(before) and not pence
        per = (price or _PER_BEFORE.search(before)) and not named
        mentions.append(("per " * bool(per) + _SPELLED[found[1]], bool(figure)))
    return tuple(mentions)


def unit_in(text: str) -> str | None:
    """The first unit that belongs to no figure; failing that, the first."""
    return min(_mentions(text), key=lambda mention: mention[1], default=[None])[0]


def said_in(text: str) -> list[str]:
    """The units that belong to no figure."""
    return [unit for unit, figure in _mentions(text) if not figure]
