"""Replace limits that stand for "no limit" by the most that an optimum can need.

Users write 1e9 for a limit that must never bind. As the big-M of an on/off rule, such a number
lets a binary of 1e-8 carry a whole load, and it swamps the solver's tolerances.

Call a column *unlimited* if its bound is above some threshold. Any solution is the sum of a *ray*,
a pattern of flows among unlimited columns that keeps every row however far it is followed, and of
a rest that only connects the limited flows and the loads with each other. If no ray lowers the
cost, the rest alone is at least as good, and it cannot be much larger than what it connects. If a
ray does lower the cost, its limit will be reached, and the threshold is raised past that limit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubpact_core.arrays import Floats, Indices, Mask
from hubpact_core.solver.linear import Relaxation, UnboundedError
from hubpact_core.solver.program import Program, Rows, indices

_LARGE = 30.0
"""A limit of this many times the largest load is suspected of standing for none."""
_MARGIN = 100.0
"""Unlimited flows may be at least this many times all the limited flows that they connect."""
_CHAIN = 3
"""The conversions in a row whose losses are added to that margin."""
_WIDENING = 1e3
"""For a cut limit that turns out to hold a flow back."""
_NO_GAIN = 1e-9
"""A ray that gains less than this share of a typical price is rounding."""


@dataclass(frozen=True)
class Ray:
    """Flows that can all be raised in these proportions, and what one such step costs."""

    columns: Indices
    flows: Floats
    cost: float


def largest_load(program: Program) -> float:
    """The largest flow that something forces: a load, a minimum output or a fixed trade."""
    return _Sides(program).largest_load


def has_large_limits(program: Program) -> bool:
    sides = _Sides(program)
    return bool((sides.limits > sides.first_threshold).any())


def tightened(program: Program, flows: float = 0.0) -> Program:
    """A program with the same optimum at its present costs, and no needlessly large number.

    Limits of up to `flows` are taken to matter in any case.
    """
    sides = _Sides(program)
    threshold = _gainless_threshold(sides, max(sides.first_threshold, flows))
    if not (sides.limits > threshold).any():
        return program
    cone = _Cone(sides, threshold)
    needed = cone.needed()
    while sides.is_held_back_by(needed):
        needed = _WIDENING * needed + threshold
    # A load of a ten-thousandth of the largest must not slip through a binary that is nearly 0.
    slip = 1e-4 * threshold / _LARGE / max(needed[np.isfinite(needed)].max(initial=0.0), 1e-300)
    tolerance = float(np.clip(slip, 1e-9, program.integrality_tolerance))
    return with_least_big_m(replace(_capped(program, needed), integrality_tolerance=tolerance))


def largest_limit_reached(program: Program) -> float:
    """A threshold above which no limit stops a gain, at the program's present costs."""
    sides = _Sides(program)
    return _gainless_threshold(sides, sides.largest_load)


def gainful_rays(program: Program, threshold: float) -> list[Ray]:
    """Independent rays that lower the cost, among the columns with limits above the threshold."""
    return _Cone(_Sides(program), threshold).gainful()


def with_least_big_m(program: Program) -> Program:
    """Cut each binary's coefficients down to what the columns' bounds make necessary.

    This is coefficient tightening (Savelsbergh, ORSA Journal on Computing 6, 1994).
    """
    rows = program.rows
    sign = np.isinf(rows.lower) * 1.0 - np.isinf(rows.upper)
    value, limit = rows.value * sign[rows.row], np.where(sign > 0, rows.upper, -rows.lower)
    binary = (program.unitless & (program.lower == 0) & (program.upper == 1))[rows.column]
    ends = np.where(value > 0, program.upper[rows.column], program.lower[rows.column])
    most = np.multiply(value, ends, out=np.zeros(len(value)), where=(value != 0) & ~binary)
    # The large terms cancel first, so that they cost the small ones no digits.
    limit = np.where(sign == 0, 0.0, limit) - rows.sums(value.clip(min=0) * binary)
    excess = (rows.sums(most) - limit).clip(min=0)[rows.row]
    cut = binary & (np.abs(value) > excess)
    value = np.where(cut, np.copysign(excess, value), value)
    changed = rows.sums(cut) > 0
    limit += rows.sums(value.clip(min=0) * binary)
    # A row that its bounds now imply may have lost its slack along with its coefficients.
    limit = np.where(rows.sums(cut & (excess == 0)) > 0, np.maximum(limit, rows.sums(most)), limit)
    return replace(
        program,
        rows=replace(
            rows,
            value=np.where(cut, value * sign[rows.row], rows.value),
            lower=np.where(changed & (sign < 0), -limit, rows.lower),
            upper=np.where(changed & (sign > 0), limit, rows.upper),
        ),
    )


def _capped(program: Program, most: Floats) -> Program:
    return replace(
        program,
        lower=np.where(np.isfinite(program.lower), program.lower.clip(min=-most), -np.inf),
        upper=np.where(np.isfinite(program.upper), program.upper.clip(max=most), np.inf),
    )


def _gainless_threshold(sides: _Sides, threshold: float) -> float:
    while (above := sides.limits[sides.limits > threshold]).size:
        if not _Cone(sides, threshold).gainful():
            break
        threshold = max(4 * threshold, float(above.min()))
    return threshold


class _Sides:
    """How much flow each bound and each row allows or forces, whatever the binaries are."""

    def __init__(self, program: Program) -> None:
        self.program, rows = program, program.rows
        self.binary = program.unitless & (program.upper <= 1)
        self.unit = np.where(program.unitless, 0.0, 1.0)
        """kW that one unit of a column stands for. That of a count is its step."""
        counts = (program.unitless & ~self.binary)[rows.column]
        np.maximum.at(self.unit, rows.column[counts], np.abs(rows.value[counts]))
        free = np.isinf(program.lower) & np.isinf(program.upper)
        flowing = rows.sums(~self.binary[rows.column]) > 0
        self.physical = flowing & (rows.sums(free[rows.column]) == 0)
        """The other rows hold only binaries, or define a cost such as that of risk."""
        switched = rows.value * self.binary[rows.column]
        ends = [
            switched * np.nan_to_num(end[rows.column]) for end in (program.lower, program.upper)
        ]
        least, most = rows.sums(np.minimum(*ends)), rows.sums(np.maximum(*ends))
        self.slack = np.array([most - rows.lower, rows.upper - least])
        """Below and above zero, for the flows of each row."""
        self.forced = np.maximum(rows.lower - least, most - rows.upper).clip(min=0) * self.physical
        held = np.maximum(program.lower, -program.upper)[~program.unitless]
        self.largest_load = float(max(self.forced.max(initial=0.0), held.max(initial=0.0)))
        self.bounds = np.array([-program.lower, program.upper]) * self.unit
        limits = np.append(self.bounds, self.slack[:, self.physical])
        self.limits = limits[np.isfinite(limits) & (limits > 0)]
        self.first_threshold = _LARGE * (self.largest_load or self.limits.min(initial=np.inf))

    def is_held_back_by(self, most: Floats) -> bool:
        """Whether these caps make the program dearer, with its binaries free to allow anything.

        The caps are an estimate, which a long chain of losses can outgrow. This LP notices that.
        """
        program, rows = self.program, self.program.rows
        capped = _capped(program, most)
        cut = (capped.lower > program.lower) | (capped.upper < program.upper)
        if not cut.any():
            return False
        flows, slack = ~self.binary[rows.column], self.slack
        free = Rows(rows.row[flows], rows.column[flows], rows.value[flows], -slack[0], slack[1])
        solver = Relaxation(replace(capped, rows=free.picked(rows.sums(flows) > 0)), exacting=True)
        try:
            found = solver.solve()
        except UnboundedError:
            return False
        if found is None:
            return True
        gain = np.abs(solver.reduced_costs() * found.values)[cut].sum()
        return bool(gain > _NO_GAIN * program.typical_cost * self.first_threshold)


class _Cone:
    """The recession cone of a program whose limits above a threshold are taken away."""

    def __init__(self, sides: _Sides, threshold: float) -> None:
        self.sides, self.program = sides, sides.program
        rows = self.program.rows
        self.ways = sides.bounds > threshold
        """Whether each column is unlimited downwards and upwards."""
        self.unlimited: Mask = self.ways[0] | self.ways[1]
        self.closed = (sides.slack <= threshold) | (rows.lower == rows.upper)
        """Whether each row stops a ray from below and from above."""
        self.entries = self.unlimited[rows.column] & self.closed.any(axis=0)[rows.row]

    def gainful(self) -> list[Ray]:
        program, rows = self.program, self.program.rows
        if (flows := self._best_direction()) is None:
            return []
        used = np.abs(flows) > 1e-9
        part = _connected(rows, self.entries & used[rows.column], program.size)
        costs = np.bincount(part[used], (program.cost * flows)[used], program.size)
        gainful = np.flatnonzero(costs < -_NO_GAIN * program.typical_cost)
        members = [indices(np.flatnonzero(used & (part == each))) for each in gainful]
        return [Ray(at, flows[at], float(program.cost[at] @ flows[at])) for at in members]

    def _best_direction(self) -> Floats | None:
        """The cheapest point of the cone with no flow above 1 kW that keeps the either-or rules."""
        program, rows = self.program, self.program.rows
        if not self.unlimited.any():
            return None
        rules = program.either_or[self.unlimited[program.either_or[:, 1:]].all(axis=1)]
        lower, upper = self.ways / np.where(self.unlimited, self.sides.unit, 1.0)
        upper[rules[:, 0]] = 1.0
        homogeneous = Rows(
            row=rows.row[self.entries],
            column=rows.column[self.entries],
            value=rows.value[self.entries],
            lower=np.where(self.closed[0], 0.0, -np.inf),
            upper=np.where(self.closed[1], 0.0, np.inf),
        ).picked(rows.sums(self.entries) > 0)
        exclusive = Rows(
            row=indices(np.repeat(np.arange(2 * len(rules)), 2)),
            column=indices(rules[:, [1, 0, 2, 0]].ravel()),
            value=np.tile([1.0, -1.0, 1.0, 1.0], len(rules)),
            lower=np.full(2 * len(rules), -np.inf),
            upper=np.tile([0.0, 1.0], len(rules)),
        )
        # A small toll on every flow keeps rays that gain nothing from joining those that do.
        toll = _NO_GAIN * program.typical_cost * (lower == 0) * self.sides.unit
        cone = Program(
            cost=(program.cost + toll) * self.unlimited,
            offset=0.0,
            lower=-lower,
            upper=upper,
            rows=Rows.joined([homogeneous, exclusive]),
            unitless=self.sides.binary,
            tariff=program.typical_cost,
        )
        solver = Relaxation(cone, exacting=True)
        found = solver.solve()
        if found and (found.values[rules[:, 1:]].min(axis=1) > 1e-9).any():
            found = solver.branch(indices(rules[:, 0]), 0.0, None, np.inf)
        return None if found is None else found.values * self.unlimited

    def needed(self) -> Floats:
        """For each column, a size that some optimum keeps to if no ray is gainful."""
        program, rows, sides = self.program, self.program.rows, self.sides
        entries = self.entries & sides.physical[rows.row]
        part = _connected(rows, entries, program.size)
        limited = np.where(self.ways, 0.0, np.abs(sides.bounds)).max(axis=0)
        limited = np.where(program.unitless, self.unlimited, limited)
        slack = np.where(self.closed, sides.slack, 0.0).max(axis=0).clip(min=0)
        anchored = rows.sums(np.abs(rows.value) * limited[rows.column]) + sides.forced + slack
        part_of_row = np.full(len(rows), program.size)
        part_of_row[rows.row[entries]] = part[rows.column[entries]]
        total = np.bincount(part_of_row, anchored, program.size + 1)[part]
        gain = self._gains(entries & (rows.value != 0))
        most = np.maximum(total * np.maximum(_MARGIN, 10 * gain), limited)
        most /= np.where(self.unlimited, sides.unit, 1.0)
        return np.where(self.unlimited, np.where(program.unitless, np.ceil(most), most), np.inf)

    def _gains(self, entries: Mask) -> Floats:
        """For each column, the most that a kW in some balance can need by a chain of rows.

        In an equation any flow may have to answer any other. In a limit, such as output <= 0.001 *
        size, only the columns that give slack answer those that use it.
        """
        rows = self.program.rows
        row, column, value = rows.row[entries], rows.column[entries], rows.value[entries]
        factor, both = np.abs(value) / self.sides.unit[column], self.ways[0][column]
        below, above = self.closed[:, row]
        uses, gives = (np.where(up, above, below) | both for up in (value > 0, value < 0))
        in_row, in_column = np.ones(len(rows)), np.ones(self.program.size)
        for _ in range(_CHAIN + 1):
            np.maximum.at(in_column, column[gives], (in_row[row] / factor)[gives])
            np.maximum.at(in_row, row[uses], (in_column[column] * factor)[uses])
        return in_column


def _connected(rows: Rows, entries: Mask, size: int) -> Indices:
    """For each column, the lowest column to which a chain of these entries' rows joins it."""
    row, column = rows.row[entries], rows.column[entries]
    part = indices(np.arange(size))
    while True:
        lowest = np.full(len(rows), size, dtype=part.dtype)
        np.minimum.at(lowest, row, part[column])
        if (lowest[row] == part[column]).all():
            return part
        np.minimum.at(part, part[column], lowest[row])
        while (part[part] != part).any():
            part = part[part]
