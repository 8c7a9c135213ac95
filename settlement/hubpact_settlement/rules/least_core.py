"""The least core (Maschler, Peleg and Shapley, 1979): the largest gain by leaving is least."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.coalitions import hub_count
from hubpact_settlement.rules.gains import TOLERANCE, GainProgram, Savings
from hubpact_settlement.rules.shapley import shapley


def least_gain(costs: Floats) -> float:
    """The least that the largest gain can be. The core is empty if it is positive."""
    if hub_count(costs) == 1:
        return 0.0
    game = Savings(costs)
    return GainProgram(game, capped=False).minimax(game.rows, game.costs)[0] * game.scale


def least_core(costs: Floats, *, capped: bool = True) -> Floats:
    """Of the bills with the least largest gain, those nearest to the Shapley value."""
    if hub_count(costs) == 1:
        return costs[1:]
    game = Savings(costs)
    program = GainProgram(game, capped)
    gain, _, _ = program.minimax(game.rows, game.costs)
    program.limit(game.rows, game.costs + gain + TOLERANCE)
    target = (shapley(costs) - game.alone) / game.scale
    each = np.eye(len(target))
    return game.bills(program.level_out(np.vstack([each, -each]), np.append(target, -target)))
