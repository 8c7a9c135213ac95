"""Prices near the given ones at which no hub gains by passing energy through.

Suppose that a hub may buy from its grid at 0.30 and has a trade limit of 1e9. At a price of 0.3001
its best response is to export 1e9 kW, and the Lagrangian bound is useless. The hub names such
trades with their cost, and each is a cut on the prices: they must not earn more than they cost.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hubpact_coordinator.network.exchanges import Network
from hubpact_core.arrays import Floats
from hubpact_core.protocol.messages import Arbitrage
from hubpact_core.solver.linear import Relaxation
from hubpact_core.solver.program import Program, Rows, indices

_NUDGE = 1e-3
"""The share of its reach by which a hub is taken to move at the given price. It is small, so that
the links that are full stay full, and the others stay free."""


def without_arbitrage(
    revenue: Floats,
    found: Sequence[tuple[int, Arbitrage]],
    network: Network,
    carried: Floats,
    reach: Floats,
) -> Floats | None:
    """The nearest revenues for a kW that keep the cuts, given with their hubs' numbers.

    They are the duals of a small market. It starts from trades that the network has `carried`.
    Each hub may move a little at its given price, and far at the cost of its arbitrage.
    Arrays are by hub, carrier and slot, and `reach` is zero where a hub does not trade.
    """
    block, count = network.rows(2 * np.abs(carried).max(axis=2) + reach[:, :, 0]), revenue.size
    entries, every = block.matrix.tocoo(), np.arange(count)
    first = count + len(block.integrality)
    places = [hub * revenue[0].size + np.array(each.places) for hub, each in found]
    repeats = first + count + np.repeat(np.arange(len(found)), list(map(len, places)))
    # export - move - the arbitrage's trades = carried
    responses = Rows(
        row=indices(np.concatenate([every, every, *places])),
        column=indices(np.concatenate([every, first + every, repeats])),
        value=np.concatenate([np.ones(count), -np.ones(count), *(-a.trade for _, a in found)]),
        lower=carried.ravel(),
        upper=carried.ravel(),
    )
    carrying = Rows(
        indices(entries.row), indices(entries.col), entries.data, block.lower, block.upper
    )
    free, moves = np.where(reach > 0, np.inf, 0.0).ravel(), _NUDGE * reach.ravel()
    far = np.full(len(found), reach.sum())
    program = Program(
        cost=np.concatenate([np.zeros(first), revenue.ravel(), [a.cost for _, a in found]]),
        offset=0.0,
        lower=np.concatenate([-free, block.column_lower, -moves, np.zeros(len(found))]),
        upper=np.concatenate([free, block.column_upper, moves, far]),
        rows=Rows.joined([responses, carrying]),
        unitless=np.isin(
            np.arange(first + count + len(found)), count + np.flatnonzero(block.integrality)
        ),
        tariff=float(np.abs(revenue).max()),
    )
    solver = Relaxation(program, exacting=True)
    if solver.solve() is None:
        return None
    return np.where(reach > 0, -solver.row_prices()[:count].reshape(revenue.shape), revenue)
