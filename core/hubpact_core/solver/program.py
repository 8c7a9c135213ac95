"""A mixed-integer linear program as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hubpact_core.arrays import Floats, Indices, Mask

_ORDINARY = 100.0
"""A cost of more than this many times the cheapest tariff is taken for a penalty."""


def indices(values: ArrayLike) -> Indices:
    """Column or row numbers in the type that HiGHS takes."""
    return np.asarray(values, dtype=np.int32)


def cheapest_tariff(tariffs: Iterable[Floats]) -> float:
    """The lowest of the tariffs' median prices, leaving out free steps; zero if all are free."""
    return min((float(np.median(np.abs(t[t != 0]))) for t in tariffs if t.any()), default=0.0)


@dataclass(frozen=True)
class Rows:
    """Constraints `lower <= A x <= upper`, with A as (row, column, value) triplets."""

    row: Indices
    column: Indices
    value: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def times(self, values: Floats) -> Floats:
        """`A x`."""
        return self.sums(self.value * values[self.column])

    def sums(self, of_entries: Floats | Mask) -> Floats:
        """For each row, the sum of a number that each of its entries has."""
        return np.bincount(self.row, of_entries, minlength=len(self)).astype(float)

    def picked(self, chosen: Mask) -> Rows:
        """Only the chosen rows."""
        kept = chosen[self.row]
        row = indices((np.cumsum(chosen) - 1)[self.row[kept]])
        return Rows(
            row, self.column[kept], self.value[kept], self.lower[chosen], self.upper[chosen]
        )

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        """The rows of all parts, one part below the other."""
        first = np.cumsum([0, *map(len, parts[:-1])])
        return Rows(
            indices(np.concatenate([part.row + at for part, at in zip(parts, first, strict=True)])),
            indices(np.concatenate([part.column for part in parts])),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` within `lower`, `upper` and `rows`."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    rows: Rows
    unitless: Mask
    """Columns that count or switch things. The others are powers or energies, and get scaled."""
    switches: Indices = field(default_factory=lambda: indices([]))
    """Integer columns: on/off decisions and numbers of units."""
    either_or: Indices = field(default_factory=lambda: indices([]).reshape(0, 3))
    """Rows of (binary, flow allowed at 1, flow allowed at 0). The binary may stay fractional
    for as long as only one of its flows is used, which is nearly always."""
    squares: Indices = field(default_factory=lambda: indices([]).reshape(0, 3))
    """Rows of (value, argument, size), where value = argument^2 / size. The rows hold only some
    tangents of that, so a final plan goes through `solver.curves`."""
    tariff: float = 0.0
    """What a kW usually costs from its cheapest supply; zero if it has none."""
    integrality_tolerance: float = 1e-6

    @property
    def size(self) -> int:
        return len(self.cost)

    def ordinary(self, costs: Floats) -> Mask:
        """Which of these costs of a kW are neither zero nor penalties, such as "never shed"."""
        own = np.abs(self.cost[~self.unitless])
        cheapest = self.tariff or own[own > 0].min(initial=np.inf)
        return np.asarray((costs != 0) & (np.abs(costs) <= _ORDINARY * cheapest))

    @cached_property
    def typical_cost(self) -> float:
        """Of a kW. Tolerances follow it, so no penalty counts, however many there are."""
        costs = self.cost[~self.unitless]
        ordinary = np.abs(costs[self.ordinary(costs)])
        return float(np.median(ordinary)) if len(ordinary) else self.tariff

    def bounded(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> Program:
        """The program with other bounds on these columns."""
        lows, highs = self.lower.copy(), self.upper.copy()
        lows[columns], highs[columns] = lower, upper
        return replace(self, lower=lows, upper=highs)

    def counted_from(self, origins: Floats) -> Program:
        """The program in which each column stands for its old value less its origin."""
        moved = self.rows.times(origins)
        # What is left where the origins cancel is rounding, and must not pass for a load.
        dust = 1e-15 * self.rows.sums(np.abs(self.rows.value * origins[self.rows.column]))
        lower, upper = (
            np.where(np.abs(end - moved) <= dust, 0.0, end - moved)
            for end in (self.rows.lower, self.rows.upper)
        )
        return replace(
            self,
            offset=self.offset + float(self.cost @ origins),
            lower=self.lower - origins,
            upper=self.upper - origins,
            rows=replace(self.rows, lower=lower, upper=upper),
        )

    def with_columns(self, lower: Floats, upper: Floats, *, integer: Mask | None = None) -> Program:
        """The program with more columns at its end, which cost nothing."""
        integer = np.zeros(len(lower), dtype=bool) if integer is None else integer
        return replace(
            self,
            cost=np.append(self.cost, np.zeros(len(lower))),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            unitless=np.append(self.unitless, integer),
            switches=indices(np.append(self.switches, self.size + np.flatnonzero(integer))),
        )

    def with_rows(self, rows: Rows) -> Program:
        """The program with more rows at its end."""
        return replace(self, rows=Rows.joined([self.rows, rows]))

    @staticmethod
    def stacked(parts: Sequence[Program]) -> tuple[Program, list[int]]:
        """Independent programs as one, and the first column of each."""
        first = [int(at) for at in np.cumsum([0, *(part.size for part in parts[:-1])])]
        placed = list(zip(parts, first, strict=True))
        whole = Program(
            cost=np.concatenate([part.cost for part in parts]),
            offset=sum(part.offset for part in parts),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            rows=Rows.joined([replace(p.rows, column=p.rows.column + at) for p, at in placed]),
            unitless=np.concatenate([part.unitless for part in parts]),
            switches=indices(np.concatenate([part.switches + at for part, at in placed])),
            either_or=indices(np.concatenate([part.either_or + at for part, at in placed])),
            squares=indices(np.concatenate([part.squares + at for part, at in placed])),
            tariff=min((part.tariff for part in parts if part.tariff), default=0.0),
        )
        return whole, first
