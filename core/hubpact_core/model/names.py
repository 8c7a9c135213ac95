"""Identifiers that Pyomo and LP files accept, for names that users are free to choose."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from itertools import chain, count

_LONGEST = 60
"""A line's name in an LP file has at most 255 characters, and holds up to four of these."""
_LIKE_A_NUMBER = re.compile(r"\d|e\d|inf|nan", re.IGNORECASE)
"""Readers of LP files take a name that begins like this for a number."""


@lru_cache(maxsize=4096)
def identifier(text: str) -> str:
    """Letters, digits and underscores. Accents go, and other letters become their code points."""
    bare = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    plain = "".join(f"u{ord(c):x}" if c.isalnum() and not c.isascii() else c for c in bare)
    return re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST] or "unnamed"


def leading_identifier(text: str) -> str:
    """An identifier with which a name in an LP file can begin."""
    plain = identifier(text)
    return f"_{plain}" if _LIKE_A_NUMBER.match(plain) else plain


def unused(wanted: str, taken: Callable[[str], bool]) -> str:
    """The first of `wanted`, `wanted_2`, `wanted_3`, ... that is not taken."""
    choices = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
    return next(each for each in choices if not taken(each))
