"""Every rule applied to a table of coalition costs or profits, taken as it stands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.result import Blocking
from hubpact_settlement.rules.coalitions import alone_costs, membership
from hubpact_settlement.rules.individual_rationality import no_worse_than_alone
from hubpact_settlement.rules.least_core import least_core, least_gain
from hubpact_settlement.rules.nash import nash
from hubpact_settlement.rules.nucleolus import nucleolus
from hubpact_settlement.rules.proportional import proportional
from hubpact_settlement.rules.shapley import shapley
from hubpact_settlement.valuation.table import indices


@dataclass(frozen=True)
class Game:
    players: tuple[str, ...]
    values: Floats
    """Indexed by coalition: bit `i` stands for player `i`."""
    profit: bool = False
    """Whether the values are profits, not costs."""
    at_clearing_prices: Floats | None = None
    """Each player's cost or profit in the joint plan, with its trades paid at their prices."""


@dataclass(frozen=True)
class Solutions:
    allocations: dict[str, dict[str, float]]
    """By rule and player, as costs or profits like the game's values."""
    blocking: dict[str, tuple[Blocking, ...]]
    """By rule: who would gain by leaving, the largest gain first."""
    least_gain: float
    """The least that the largest gain by leaving can be, under any allocation."""
    core_empty: bool
    notes: tuple[str, ...]


def solve_game(game: Game) -> Solutions:
    sign = -1.0 if game.profit else 1.0
    costs = sign * game.values
    alone, total = alone_costs(costs), float(costs[-1])
    noise = 1e-8 * float(np.abs(alone).sum() + abs(total))
    noise = max(noise, 1e-12 * float(np.abs(costs).max()))
    worthwhile = total <= alone.sum() + noise
    bills = {"shapley": shapley(costs)}
    if worthwhile:
        bills["nucleolus"] = nucleolus(costs)
    bills["prenucleolus"] = nucleolus(costs, capped=False)
    # Where even the prenucleolus asks more of someone than going alone, the least core may too.
    capped = bool((bills["prenucleolus"] <= alone + noise).all())
    bills["least-core"] = least_core(costs, capped=capped)
    if worthwhile:
        bills["nash"] = nash(alone, total)
    bills["proportional"] = proportional(alone, total)
    if game.at_clearing_prices is not None:
        priced = sign * game.at_clearing_prices
        bills["clearing-prices"] = no_worse_than_alone(priced, alone, total)
    gain = least_gain(costs)
    note = (
        "All together do worse than each alone, so there is no nucleolus and no Nash bargain: "
        "both need an allocation that leaves nobody worse off."
    )
    return Solutions(
        allocations={
            rule: dict(zip(game.players, (sign * shares + 0.0).tolist(), strict=True))
            for rule, shares in bills.items()
        },
        blocking={rule: _blocking(game, costs, shares, noise) for rule, shares in bills.items()},
        least_gain=gain if abs(gain) > noise else 0.0,
        core_empty=gain > noise,
        notes=() if worthwhile else (note,),
    )


def _blocking(game: Game, costs: Floats, bills: Floats, noise: float) -> tuple[Blocking, ...]:
    gains = membership(len(bills)) @ bills - costs
    leaving = sorted(np.flatnonzero(gains > noise).tolist(), key=lambda c: -gains[c])
    return tuple(
        Blocking(tuple(game.players[i] for i in indices(c)), float(gains[c])) for c in leaving
    )
