"""Cuts that keep a half-on device from serving a whole load.

Take a flow g that needs y = 1 (a unit that is on, or one side of an either-or rule), and a balance
in which it stands. While y = 1, g can be no more than the fixed load plus the flows on the other
side, leaving out those that y = 1 forbids. While y = 0 it is nothing. So, for any y between,

    g <= load * y + sum over the other side of min(flow, its upper bound * y)
                  - sum over g's own side of max(0, flow - its upper bound * (1 - y))

These flow covers bring a hub's relaxation close to the convex hull of its plans. Without them it
runs a CHP unit at a tenth of its minimum, or burns heat by importing and exporting at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hubpact_core.arrays import Floats, Mask
from hubpact_core.solver.program import Program, Rows, indices

_GATE = -1


class Covers:
    """Every flow cover of a program, as arrays in which the broken ones are found at once."""

    def __init__(self, program: Program) -> None:
        rows, self._lower = program.rows, program.lower
        entries: dict[int, list[tuple[int, float]]] = defaultdict(list)
        balances: dict[int, list[tuple[int, float]]] = defaultdict(list)
        usable = rows.lower == rows.upper
        usable[rows.row[program.lower[rows.column] < 0]] = False
        kept = usable[rows.row]
        triplets = (each[kept].tolist() for each in (rows.row, rows.column, rows.value))
        for row, column, value in zip(*triplets, strict=True):
            entries[row].append((column, value))
            balances[column].append((row, value))
        loads = (rows.upper - rows.times(np.nan_to_num(program.lower, neginf=0.0))).tolist()

        heads: list[tuple[float, ...]] = []
        tails: list[tuple[float, ...]] = []
        for flow, binary, side, rule, rival in _conditions(program):
            for row, factor in balances[flow] if program.lower[flow] == 0 else ():
                others = [(c, -v / factor) for c, v in entries[row] if c not in (flow, rival)]
                tails += [(len(heads), *other) for other in others]
                heads.append((flow, binary, side, rule, loads[row] / factor))
        head, tail = np.array(heads).reshape(-1, 5).T, np.array(tails).reshape(-1, 3).T
        self._flow, self._binary, self._side, self._rule = indices(head[:4])
        self._load = head[4]
        self._cover, self._other = indices(tail[:2])
        self._share = tail[2]
        self._range = (program.upper - program.lower)[self._other]

    def broken(self, values: Floats, rules: Mask, tolerance: float) -> Rows:
        """The covers of gates, and of the either-or `rules`, that `values` exceed."""
        live = np.append(rules, True)[self._rule]
        at = np.flatnonzero(live[self._cover])
        cover, other, share = self._cover[at], self._other[at], self._share[at]
        on = np.where(self._side, values[self._binary], 1 - values[self._binary])
        opposite, finite = share > 0, np.isfinite(self._range[at])
        span = np.where(finite, self._range[at], 0.0)
        reach = span * np.where(opposite, on[cover], 1 - on[cover])
        capped = finite & (values[other] - self._lower[other] > reach)
        counted, count = capped != opposite, len(on)
        per_on = self._load + np.bincount(cover, share * span * capped, count)
        floor = np.bincount(cover, share * (self._lower[other] + span * capped) * counted, count)
        free = np.bincount(cover, share * values[other] * counted, count) - floor
        chosen = live & (values[self._flow] - per_on * on - free > tolerance)

        number = np.cumsum(chosen) - 1
        tail = chosen[cover] & counted
        slope = np.where(self._side, -per_on, per_on)[chosen]
        return Rows(
            row=indices(np.concatenate([number[chosen], number[chosen], number[cover[tail]]])),
            column=np.concatenate([self._flow[chosen], self._binary[chosen], other[tail]]),
            value=np.concatenate([np.ones(len(slope)), slope, -share[tail]]),
            lower=np.full(len(slope), -np.inf),
            upper=(np.where(self._side, 0.0, per_on) - floor)[chosen],
        )


def _conditions(program: Program) -> Iterator[tuple[int, int, int, int, int]]:
    """Each flow that needs a binary: flow, binary, its needed value, its rule, the rival flow."""
    for rule, (binary, first, second) in enumerate(program.either_or.tolist()):
        yield first, binary, 1, rule, second
        yield second, binary, 0, rule, first
    # A gate is a row of two entries: flow - most * switch <= 0.
    rows = program.rows
    pairs = (np.bincount(rows.row, minlength=len(rows)) == 2) & (rows.upper == 0)
    binary = np.zeros(program.size, dtype=bool)
    binary[program.switches] = program.upper[program.switches] <= 1
    flow_of, switch_of = np.full(len(rows), -1), np.full(len(rows), -1)
    flows = ~program.unitless[rows.column] & (rows.value > 0)
    switches = binary[rows.column] & (rows.value < 0)
    flow_of[rows.row[flows]], switch_of[rows.row[switches]] = (
        rows.column[flows],
        rows.column[switches],
    )
    for row in np.flatnonzero(pairs & (flow_of >= 0) & (switch_of >= 0)):
        yield int(flow_of[row]), int(switch_of[row]), 1, _GATE, -1
