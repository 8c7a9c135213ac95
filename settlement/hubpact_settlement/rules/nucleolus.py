"""The nucleolus (Schmeidler, "The nucleolus of a characteristic function game", 1969).

It makes the largest gain by leaving least, then the second largest, and so on.
"""

from __future__ import annotations

from hubpact_core.arrays import Floats
from hubpact_settlement.rules.coalitions import hub_count
from hubpact_settlement.rules.gains import GainProgram, Savings


def nucleolus(costs: Floats, *, capped: bool = True) -> Floats:
    """The nucleolus, or the prenucleolus if bills are not `capped` at the costs alone."""
    if hub_count(costs) == 1:
        return costs[1:]
    game = Savings(costs)
    program = GainProgram(game, capped)
    return game.bills(program.level_out(game.rows, game.costs))
