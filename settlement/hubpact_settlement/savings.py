"""Bills over several days, measured against each hub's life alone.

A day's game values every coalition from where the hubs really stand, and to the same ends. A hub's
cost in that game differs from the cost of its life alone wherever the community has used its plant
across days: filling a battery for others looks like its own expense. So the game decides only the
proportions. What is shared is the saving so far against the lives alone:

    saved[hub] = the saving so far * earned[hub] / sum of earned

`earned` adds up a hub's savings in the days' games. While the saving so far is negative, the hubs
that have laid out money bear it. A day's bill is the cost alone less the rise in `saved`.
"""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
from pydantic import BaseModel, ConfigDict

from hubpact_core.arrays import Floats
from hubpact_settlement.money import to_money
from hubpact_settlement.result import CoreVerdict, Settlement
from hubpact_settlement.rules.individual_rationality import no_worse_than_alone

_NOISE = 1e-6
"""A difference below this fraction of the hubs' costs is rounding."""
_NOTE = (
    "The costs alone are those of hubs that never traded, and the bills share the saving of all "
    "days so far. The coalitions are valued from where the hubs really stood that day."
)


class Savings(BaseModel):
    """Totals over the days so far, by hub."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    earned: dict[str, float] = {}
    """Its savings in the days' games."""
    laid_out: dict[str, float] = {}
    """Its costs without trade in those games, less the costs of its life alone."""
    saved: dict[str, float] = {}
    """The costs of its life alone, less its bills."""


def against_lives_alone(
    game: Settlement, alone_costs: Mapping[str, float], before: Savings
) -> tuple[Settlement, Savings]:
    """A day's bills, and the totals after it. `game` has settled the day's own game.

    A hub that `alone_costs` does not name keeps its cost alone in that game.
    """
    hubs = list(game.bills)

    def row(amounts: Mapping[str, float] | Mapping[str, Decimal]) -> Floats:
        return np.array([float(amounts.get(hub, 0)) for hub in hubs])

    def by_hub(amounts: Floats) -> dict[str, float]:
        return dict(zip(hubs, amounts.tolist(), strict=True))

    apart, shares, operating = row(game.alone_costs), row(game.bills), row(game.operating_costs)
    alone, total = row(by_hub(apart) | dict(alone_costs)), float(operating.sum())
    noise = noise_of(apart, operating)
    earned, laid_out = row(before.earned) + apart - shares, row(before.laid_out) + apart - alone
    running = running_bills(alone, total, row(before.saved), earned, laid_out, noise)
    bills = shares if running is None else running
    if max(np.abs(bills - shares).max(), np.abs(alone - apart).max()) <= noise:
        settlement = game
    else:
        settlement = _with_bills(game, by_hub(bills - shares), bills, operating, alone)
    saved = row(before.saved) + row(settlement.alone_costs) - row(settlement.bills)
    return settlement, Savings(
        earned=before.earned | by_hub(earned),
        laid_out=before.laid_out | by_hub(laid_out),
        saved=before.saved | by_hub(saved),
    )


def noise_of(apart: Floats, operating: Floats) -> float:
    """The amount below which a difference between such costs is rounding."""
    return _NOISE * float(np.abs(apart).sum() + np.abs(operating).sum())


def running_bills(
    alone: Floats, total: float, saved: Floats, earned: Floats, laid_out: Floats, noise: float
) -> Floats | None:
    """A day's bills by the formula above; None if the totals give no proportions.

    `saved` is from before the day, while `earned` and `laid_out` include it.
    """
    so_far = float(saved.sum() + alone.sum()) - total
    weights = (earned if so_far >= 0 else laid_out).clip(min=0)
    if weights.sum() <= noise:
        return None
    bills: Floats = alone + saved - so_far * weights / weights.sum()
    return no_worse_than_alone(bills, alone, total) if alone.sum() > total else bills


def _with_bills(
    game: Settlement, moved: Mapping[str, float], bills: Floats, operating: Floats, alone: Floats
) -> Settlement:
    """Whether a coalition would gain by a life of its own is not known, so there is no verdict."""
    money = to_money(bills.tolist(), operating.tolist(), alone.tolist())
    columns = {
        "alone_costs": money.alone,
        "operating_costs": money.operating,
        "bills": money.bills,
        "transfers": money.transfers,
    }
    amounts = {key: dict(zip(game.bills, each, strict=True)) for key, each in columns.items()}
    intervals = {h: (low + moved[h], high + moved[h]) for h, (low, high) in game.intervals.items()}
    unknown, notes = CoreVerdict(None, (), None), (*game.notes, _NOTE)
    return game.model_copy(
        update={**amounts, "intervals": intervals, "core": unknown, "notes": notes}
    )
