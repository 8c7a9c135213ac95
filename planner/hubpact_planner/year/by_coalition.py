"""Shapley values from a table of every coalition's cost over the period.

The table is exact if each coalition is valued on every day. Where on/off decisions make that too
slow, each coalition's cost is guessed on every day from its relaxation, and a random sample of days
in each month tells how far its true plans are from those guesses. That is the difference estimator
of survey sampling, with the LP game as the control for the MILP game.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubpact_core.arrays import Floats, Mask
from hubpact_planner.year.estimate import Estimate, allotted, margins_of
from hubpact_planner.year.months import Span
from hubpact_planner.year.valued import SpanGame, Valued
from hubpact_settlement.rules.coalitions import membership
from hubpact_settlement.rules.shapley import shapley, shapley_range


def every_coalition(hubs: int) -> tuple[int, ...]:
    """All but the empty one, in the order of a Gray code, in which one hub moves at a time."""
    return tuple(count ^ count >> 1 for count in range(1, 2**hubs))


def inner_coalitions(hubs: int, *, paired: bool = False) -> tuple[int, ...]:
    """Those that a day's plans do not value. If `paired`, each follows its complement."""
    order, grand = every_coalition(hubs), 2**hubs - 1
    if paired:
        order = tuple(each for one in every_coalition(hubs - 1) for each in (one, grand ^ one))
    return tuple(each for each in order if 1 < each.bit_count() < hubs)


@dataclass(frozen=True)
class YearTable:
    """By coalition, over the period. Where days were sampled, these are estimates."""

    costs: Floats
    bounds: Floats
    margins: Floats
    """Of the costs and of the bounds, at the confidence that was asked for."""
    proven: Floats
    """A lower bound that no sample enters."""


class ByCoalition:
    def __init__(
        self, valued: Valued, confidence: float, seed: int = 0, searched: Mask | None = None
    ) -> None:
        """The coalitions that hold any of the `searched` hubs are sampled. By default, none is."""
        self._valued, self._confidence, hubs = valued, confidence, valued.hubs
        self._inside, self._order = membership(hubs).astype(bool), every_coalition(hubs)
        sizes = self._inside.sum(axis=1)
        held = sizes < 0 if searched is None else self._inside[:, searched].sum(axis=1) > 0
        self._sampled = np.flatnonzero(held & (sizes > 1) & (sizes < hubs))
        self._always = [each for each in inner_coalitions(hubs) if not held[each]]
        # With which a coalition enters the value of a member, and that of any other hub.
        share = np.array([1 / (hubs * math.comb(hubs - 1, size)) for size in range(hubs)])
        self._weights = np.array([share[sizes - 1], share[sizes % hubs]])
        self._places = {
            s: (h, at) for h, part in enumerate(valued.strata) for at, s in enumerate(part)
        }
        self._days = np.array([[len(part)] for part in valued.strata])
        self._ranks = [
            np.random.default_rng([seed, part[0][0]])
            .random((len(part), len(self._sampled)))
            .argsort(axis=0)
            for part in valued.strata
        ]
        self._counts = np.zeros((len(valued.strata), 0), dtype=int)
        if len(self._sampled):
            self._spread = np.array([self._unsure(part) for part in valued.strata])
            self.grow(0)

    @property
    def size(self) -> int:
        return int(self._counts.sum())

    @property
    def complete(self) -> bool:
        return bool((self._counts == self._days).all())

    def grow(self, size: int) -> None:
        self._counts = allotted(self._spread, size, self._days)

    def wanted(self, span: Span) -> list[int]:
        stratum, at = self._places[span]
        drawn = self._sampled[self._ranks[stratum][at] < self._counts[stratum]]
        return [*self._always, *drawn.tolist()]

    def estimate(self) -> Estimate:
        totals, variances, gaps = self._last = self._totals()
        shares = np.array([shapley(each[0]) for each in totals])
        ends = np.array(shapley_range(*totals.sum(axis=0)[:2]))
        inside, (joined, before) = self._inside[self._sampled], self._weights[:, self._sampled]
        # An end takes the bounds of the coalitions on one side of a hub, and the costs of the rest.
        of_costs, of_bounds = variances[:, 0, :, None], variances[:, 1, :, None]
        parts = [
            np.where(inside, joined[:, None] ** 2 * one, before[:, None] ** 2 * other)
            for one, other in ((of_bounds, of_costs), (of_costs, of_bounds))
        ]
        by_cell = np.stack(parts, axis=2).reshape(-1, 2, self._valued.hubs)
        margins = margins_of(by_cell, self._counts.reshape(-1, 1, 1) - 1.0, self._confidence)
        return Estimate(shares, ends, margins, gaps)

    def table(self) -> YearTable:
        """As of the last `estimate`."""
        totals, variances, _ = self._last
        costs, bounds, proven = totals.sum(axis=0)
        margins = np.zeros((2, len(costs)))
        freedom = self._counts[:, None] - 1.0
        margins[:, self._sampled] = margins_of(variances, freedom, self._confidence)
        return YearTable(costs, bounds, margins, proven)

    def _unsure(self, spans: Sequence[Span]) -> Floats:
        """How much each sampled coalition's days of a stratum may move a bill, before any draw.

        What the relaxations miss matters only as far as it differs from day to day.
        """
        missed = [self._missed(self._valued.game(span)) for span in spans]
        weights = self._weights[:, self._sampled].max(axis=0)
        return np.asarray(weights * len(spans) * np.std(missed, axis=0))

    def _missed(self, game: SpanGame) -> Floats:
        """A guess at what the sampled coalitions' relaxations miss.

        That is known for each hub alone and for all together, and is interpolated by size.
        """
        hubs, inside = self._valued.hubs, self._inside[self._sampled]
        relaxed = self._relaxed(game.relaxed)
        alone = game.alone - relaxed[1 << np.arange(hubs)]
        together = game.values[2**hubs - 1][0] - relaxed[-1]
        near = (inside.sum(axis=1) - 1) / (hubs - 1)
        return np.asarray((1 - near) * (inside @ alone) + near * together)

    def _relaxed(self, in_order: Floats) -> Floats:
        table = np.zeros(len(self._inside))
        table[list(self._order)] = in_order
        return table

    def _totals(self) -> tuple[Floats, Floats, dict[Span, float]]:
        """By stratum: the costs, the bounds and the proven bounds; and the variances of the two."""
        gaps: dict[Span, float] = {}
        parts = [self._stratum(at, gaps) for at in range(len(self._days))]
        totals, variances = map(np.array, zip(*parts, strict=True))
        return totals, variances, gaps

    def _stratum(self, at: int, gaps: dict[Span, float]) -> tuple[Floats, Floats]:
        spans, counts, sampled = self._valued.strata[at], self._counts[at], self._sampled
        total, excess = np.zeros((3, len(self._inside))), []
        for span, rank in zip(spans, self._ranks[at], strict=True):
            game, unknown = self._valued.game(span), (math.nan, math.nan)
            values = np.array([game.values.get(c, unknown) for c in range(len(self._inside))]).T
            gaps[span] = float(np.nansum((values[0] - values[1]) * self._weights.mean(axis=0)))
            proven = values[1]
            if len(sampled):
                relaxed = self._relaxed(game.relaxed)
                control, proven = relaxed[sampled] + self._missed(game), np.fmax(proven, relaxed)
                excess.append(np.where(rank < counts, values[:, sampled] - control, np.nan))
                values[:, sampled] = control
            total += [*values, proven]
        if not len(sampled):
            return total, np.zeros((2, 0))
        mean = np.nanmean(excess, axis=0)
        total[:2, sampled] += len(spans) * mean
        scatter = np.nansum((excess - mean) ** 2, axis=0) / np.maximum(counts - 1, 1)
        return total, len(spans) * (len(spans) - counts) * scatter / counts
