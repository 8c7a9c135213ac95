"""The master problem of Dantzig and Wolfe (Operations Research 8, 1960), with a box on its prices.

Each answer of a hub, a trade with its cost, is a *column*. The master mixes each hub's columns so
that the network carries the sum at least cost, and its duals are the next prices to ask at. Seen
from the prices it is a cutting-plane method, which would jump wildly. So any mismatch may also be
bought or sold just outside the best prices so far, which holds the duals in a box around those
(Marsten, Hogan and Blankenship, "The boxstep method for large-scale optimization", 1975). A small
mismatch, the *nudge*, may be traded at those prices themselves, so that a price moves only where
that pays (du Merle, Villeneuve, Desrosiers and Hansen, "Stabilized column generation", 1999).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import highspy
import numpy as np

from hubpact_coordinator.admm import Admm
from hubpact_coordinator.bound import LagrangianBound
from hubpact_coordinator.repair import JointPlan
from hubpact_core.arrays import Floats, Indices, Mask
from hubpact_core.solver.program import indices

_POWER = 100.0
"""The members' reach in HiGHS's units. A typical price is 1."""
_FAR = 1e4
"""How many times an arbitrage may outweigh the box, so that it can push prices out of the box."""


@dataclass(frozen=True)
class Mixture:
    """The master's solution. Arrays are by hub, carrier and slot."""

    trades: Floats
    prices: Floats
    cost: float
    """With the mismatch paid for. It is about the most that prices in the box could prove."""
    mismatch: float
    """The worth of what was bought and sold at the box and as the nudge."""


@dataclass
class _Columns:
    """One hub's columns, each a row of `trades`."""

    trades: Floats
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    convex: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    places: Indices = field(default_factory=lambda: indices([]))
    """Where they stand in HiGHS."""
    base: float = 0.0
    """The first cost, which is taken off all the others to keep their digits."""
    _seen: set[tuple[bytes, float]] = field(default_factory=set)

    def extend(self, trades: Floats, costs: Floats, convex: bool, at: int) -> tuple[Floats, Floats]:
        """Keep those that are new, as HiGHS's columns from `at` on, and return them."""
        self.base = self.base if self._seen else float(costs[0])
        new = {
            (t.tobytes(), float(c)): i for i, (t, c) in enumerate(zip(trades, costs, strict=True))
        }
        kept = [i for key, i in new.items() if key not in self._seen]
        self._seen |= new.keys()
        self.trades = np.vstack([self.trades, trades[kept]])
        self.costs = np.append(self.costs, costs[kept])
        self.convex = np.append(self.convex, np.full(len(kept), convex))
        self.places = indices(np.append(self.places, at + np.arange(len(kept))))
        return trades[kept], costs[kept]


class Master:
    """One LP that grows by columns, and starts each solve from the last."""

    def __init__(self, admm: Admm) -> None:
        self._shape, self._hours, hubs = admm.prices.shape, admm.hours, len(admm.members)
        self._kw = float(admm.scale.reach.max()) / _POWER
        self._money = float(admm.scale.price.max() * admm.hours.mean()) * self._kw
        block = admm.network.block(admm.limits.clip(max=_FAR * admm.scale.reach))
        self._rows, self._size = block.rows, admm.prices[0].size
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        lower = np.append(block.rows.lower / self._kw, np.ones(hubs))
        upper = np.append(block.rows.upper / self._kw, np.ones(hubs))
        highs.addRows(len(lower), lower, upper, 0, indices([]), indices([]), np.zeros(0))
        self._entries = [np.flatnonzero(block.rows.column // self._size == i) for i in range(hubs)]
        # One hub of a pool buys and sells the mismatch for all.
        first = np.arange(hubs)[:, None] == admm.limits.argmax(axis=0)
        boxed = admm.traded & (first | ~admm.network.pooled)[:, :, None]
        self._boxed = indices(np.flatnonzero(boxed))
        most = np.full(len(self._boxed), 2.0 * hubs * _POWER)
        self._add_singly(self._boxed, 0 * most, most)
        self._add_singly(self._boxed, -most, 0 * most)
        self._add_singly(self._boxed, -most, most)
        own = indices(admm.prices.size + np.arange(len(block.lower)))
        unit = np.where(block.integer, 1.0, self._kw)
        self._add_singly(own, block.lower / unit, block.upper / unit, unit / self._kw)
        self._far = _FAR * float(most.max(initial=1.0))
        self._members, self._least_price = admm.members, admm.scale.price
        self._columns = [_Columns(np.zeros((0, self._size))) for _ in range(hubs)]
        for hub, offers in enumerate(zip(*admm.recent, strict=True)):
            self._add(hub, np.array([o.trade.ravel() for o in offers]), [o.cost for o in offers])

    def add_responses(self, bound: LagrangianBound) -> bool:
        """Add the hubs' best responses as columns. Returns whether any is new."""
        before = self._highs.getNumCol()
        for hub, (name, prices) in enumerate(zip(self._members, bound.prices, strict=True)):
            response = bound.responses[name]
            if response.trade is not None and response.cost is not None:
                self._lift(hub, (prices * self._hours).ravel(), response.value)
                self._add(hub, response.trade.reshape(1, -1), [response.cost])
            for each in response.arbitrage:
                trade = np.zeros((1, self._size))
                trade[0, list(each.places)] = each.trade * self._kw
                self._add(hub, trade, [each.cost * self._kw], convex=False)
        return bool(self._highs.getNumCol() > before)

    def add_plan(self, plan: JointPlan) -> None:
        for hub, (name, trade) in enumerate(zip(self._members, plan.trades, strict=True)):
            self._add(hub, trade.reshape(1, -1), [plan.accounts[name].cost])

    @contextmanager
    def tolled(self, share: float) -> Iterator[None]:
        """For a while, charge this share of the typical price for each kWh traded."""
        self._send_costs(share)
        yield
        self._send_costs(0.0)

    def _send_costs(self, toll: float) -> None:
        tolls = toll * (self._least_price * self._hours).ravel()
        for own in self._columns:
            costs = (own.costs - own.base * own.convex + np.abs(own.trades) @ tolls) / self._money
            self._highs.changeColsCost(len(costs), own.places, costs)

    def _lift(self, hub: int, revenue: Floats, least: float) -> None:
        """Raise costs that beat a proven best response. The hub has since cut those answers off."""
        own = self._columns[hub]
        floor = least + own.trades @ revenue
        if (low := own.convex & (own.costs < floor)).any():
            own.costs[low] = floor[low]
            costs = (floor[low] - own.base) / self._money
            self._highs.changeColsCost(len(costs), own.places[low], costs)

    def solve(self, centre: Floats, box: float, nudge: float) -> Mixture | None:
        """With the prices within the share `box` of `centre`, or None if the solver fails.

        `nudge` is a share of the reach.
        """
        highs, count = self._highs, len(self._boxed)
        width = box * np.maximum(self._least_price, np.abs(centre))
        edges = (
            np.array([centre + width, centre - width, centre])
            * self._hours
            * self._kw
            / self._money
        )
        costs = edges.reshape(3, -1)[:, self._boxed].ravel()
        highs.changeColsCost(3 * count, indices(np.arange(3 * count)), costs)
        small = np.full(count, nudge * _POWER)
        highs.changeColsBounds(count, indices(2 * count + np.arange(count)), -small, small)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
        solution, rows = highs.getSolution(), self._rows
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        revenue = np.bincount(rows.column, rows.value * duals[rows.row], centre.size)[: centre.size]
        prices = revenue.reshape(self._shape) * self._money / self._kw / self._hours
        trades = np.array([values[own.places] @ own.trades for own in self._columns])
        worth = np.abs(values[: 3 * count]) @ np.abs(costs).clip(min=1e-3)
        cost = highs.getObjectiveValue() * self._money + sum(own.base for own in self._columns)
        return Mixture(trades.reshape(self._shape), prices, cost, float(worth) * self._money)

    def _add_singly(
        self, places: Indices, lower: Floats, upper: Floats, factor: Floats | float = 1.0
    ) -> None:
        """Columns that are those of the network's block at these places."""
        rows = self._rows
        kept = np.flatnonzero(np.isin(rows.column, places))
        kept = kept[np.argsort(rows.column[kept], kind="stable")]
        starts = np.searchsorted(rows.column[kept], places)
        factors = np.broadcast_to(factor, len(places))[np.searchsorted(places, rows.column[kept])]
        entries = indices(starts), rows.row[kept], rows.value[kept] * factors
        self._highs.addCols(len(places), np.zeros(len(places)), lower, upper, len(kept), *entries)

    def _add(self, hub: int, trades: Floats, costs: Sequence[float], convex: bool = True) -> None:
        """Columns of one hub. It may add those that are not `convex` to any mixture, at will."""
        own, rows, mine = self._columns[hub], self._rows, self._entries[hub]
        trades, kept = own.extend(trades, np.array(costs), convex, self._highs.getNumCol())
        if not (count := len(kept)):
            return
        used, place = np.unique(rows.row[mine], return_inverse=True)
        terms = trades[:, rows.column[mine] % self._size] * rows.value[mine] / self._kw
        matrix = np.zeros((count, len(used) + 1))
        np.add.at(matrix.T, place, terms.T)
        matrix[:, -1] = convex
        column, row = np.nonzero(np.abs(matrix) > 1e-9)
        self._highs.addCols(
            count,
            (kept - own.base * convex) / self._money,
            np.zeros(count),
            np.full(count, np.inf if convex else self._far),
            len(row),
            indices(np.searchsorted(column, np.arange(count))),
            indices(np.append(used, len(rows) + hub)[row]),
            matrix[column, row],
        )


_OPTIONS = {
    "output_flag": False,
    "parallel": "off",
    "presolve": "off",
    # New columns and costs leave the last basis feasible, which suits the primal simplex method.
    "simplex_strategy": 4,
    # A price that is off in its eighth digit would pay on a limit of 1e9.
    "dual_feasibility_tolerance": 1e-10,
}
