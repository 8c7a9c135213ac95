"""Count the level of a very full store from where it rests, and not from zero.

A reservoir that "never runs dry" may be written with a level of 1e9. That number would pass for a
load, and the solver's scales and the negotiation's tolerances would follow it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hubpact_core.arrays import Floats, Indices
from hubpact_core.solver.big_m import largest_load
from hubpact_core.solver.program import Program

_VERY_FULL = 10.0
"""A level of this many times the hub's largest load. Smaller ones do no harm."""


def level_origins(program: Program, stores: Sequence[Indices]) -> Floats:
    """For each column, the value to count it from. `stores` holds each store's levels."""
    rows, origins = program.rows, np.zeros(program.size)
    fixing = (rows.sums(rows.value != 0) == 1) & (rows.lower == rows.upper)
    at = fixing[rows.row] & (rows.value != 0)
    least = program.lower.copy()
    least[rows.column[at]] = rows.lower[rows.row[at]] / rows.value[at]
    for levels in stores:
        origins[levels] = least[levels].max(initial=0.0)
    if not origins.any():
        return origins
    return origins * (origins > _VERY_FULL * largest_load(program.counted_from(origins)))
