"""Numbers that are valid in form, but too large or too small for any solver to work with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import BaseModel

from hubpact_core.errors import Fault
from hubpact_core.limits import MAX_PRICE, MIN_LIMIT

_SHARES = ("shed_limit", "curtail_limit", "unserved_limit")


def magnitude_faults(table: object, load: float = 1.0, key: str = "") -> Iterator[Fault]:
    """The key, message and remedy of each such price or limit in a table whose series are read.

    A limit is judged beside the `load`, as a case may be written in very large units.
    """
    if isinstance(table, BaseModel | Mapping):
        for name, value in dict(table).items():
            yield from magnitude_faults(value, load, f"{key}.{name}".removeprefix("."))
    elif isinstance(table, tuple) and not all(isinstance(each, float) for each in table):
        for at, value in enumerate(table):
            yield from magnitude_faults(value, load, f"{key}[{at}]")
    elif isinstance(table, float | tuple):
        name, largest = key.rpartition(".")[2], float(np.abs(table).max(initial=0.0))
        if (name.endswith(("price", "fee")) or "emission_price." in key) and largest >= MAX_PRICE:
            remedy = f"Give less than {MAX_PRICE:g}. To forbid a flow, set its limit to 0."
            yield key, f"reaches {largest:g}, which is too large to compute with", remedy
        limits = name.endswith(("limit", "capacity")) and name not in _SHARES
        if limits and 0 < largest < MIN_LIMIT * min(1.0, 1e3 * load):
            remedy = f"Give 0 to forbid the flow, or at least {MIN_LIMIT:g}."
            yield key, f"is {largest:g}, which is too small to compute with", remedy
