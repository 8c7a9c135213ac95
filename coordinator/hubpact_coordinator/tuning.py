"""Every tuning constant of the coordinator's side of the negotiation, with its reason.

None of them can make a bound untrue or a plan infeasible. They decide only how many rounds it takes
to find a good plan and to prove it. The hubs' side is in `hubpact_agents.tuning`.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from hubpact_coordinator.agreement import SearchOptions

# ADMM

OVER_RELAXATION = 1.5
"""Boyd and others (2011, section 3.4.3) report 1.5 to 1.8 to speed up convergence."""
RHO = 0.5
"""The least rho, in units of price / reach. Missing a target by the whole reach then costs about
as much as the energy is worth, whatever the case's units."""
MOST_RHO_FACTOR = 16.0
"""Rho doubles up to this factor where a hub stood still. More freezes a hub that could move."""
HIGH_PRICE = 3.0
"""Above this many times the typical price, rho grows with the price, which then reaches a shed
cost in a few rounds."""
COMMITTING_RHO = 2.0
"""A hub that commits takes the others to give way this many times less than their rho says, as
they would reach their limits long before they had absorbed a whole unit."""
PRICE_MEMORY = 0.7
"""The share of the mean prices that a round leaves standing. Prices circle their limit."""
RUNAWAY = 1e3
"""A price this many times any hub's highest means that the trades cannot be made to match."""

# Scale

FIRST_REACH = 2.0
"""Trades are first limited to this many times the largest load of any member."""
WIDENING = 4.0
"""The factor by which such a limit grows once it has held a trade back for two rounds."""
PRICE_SPREAD = 30.0
"""A hub that names a typical price this far above the lowest is naming a penalty."""
LEAST_PRICE_SHARE = 0.05
"""Of the dearest carrier's price scale, so that a free carrier still has a rho."""
MOST_RESCALINGS = 30
"""Enough for trades or prices to grow by fifteen powers of ten."""

# The dive and the repair

COMMITTING_GROUPS = 3
"""Hubs commit in this many turns. Fewer let two units count on one load, and more cost rounds."""
ROUNDS_BETWEEN_GROUPS = 5
"""For the others to react to one group's commitment."""
NARROWING_ROUNDS = 20
"""Each fixes 30 % of the broken either-or rules, so hardly any is left by then."""
SETTLING_ROUNDS = 5
"""Fixing the direction of a lossy link jolts the prices, so for a while they predict no cost."""
POLISH = 30
"""How much smaller the residual must get before trades are repaired a second time."""
FIRST_FRICTION, FRICTION_GROWTH = 0.02, 3.0
"""The L1 penalty of a repair, as a share of the price. It starts low so that the hub that can move
most cheaply does."""
REPAIR_ROUNDS = 25
"""By then the L1 penalty is above any price."""
SPARING = 300.0
"""A hub that declined its share of a mismatch is asked for this many times less."""

# The search

NEIGHBOURS, SHUFFLES = 4, 2
"""Trials from a new incumbent: commitments next to it, and other orders of narrowing."""
PROGRESS = 0.1
"""A gain below this share of the allowed gap is not followed up, so that branching has its turn."""
BRANCHING_HUBS = 4
"""So many of the largest undecided hubs propose a branch. Each tries some, at a solve each."""
MOST_TRIALS = 8
TRADES_A_ROUND = 2000
"""Trials are added while a round holds fewer trades than this, as each costs the hubs a solve."""
ARBITRAGE_ROUNDS = 30
"""One or two do, unless a store without limits ties the steps together."""
OVERTIME = 60
"""The rounds that trials under way may take beyond the last one in which any may start."""


@dataclass(frozen=True)
class Effort:
    """Shares are of the best plan's cost, and at most of the hubs' costs alone without signs."""

    gap: float
    """The share within which a proven plan ends the search."""
    root_rounds: int
    tolerance: float
    """The share of the residual at which ADMM counts as converged."""
    patience: Mapping[float, int]
    """While the gap is above such a share, trials may start until that round."""
    dive_first: bool = False
    """Whether to begin with a plain dive, which prepares no further trials."""
    most_trials: float = math.inf
    """At once. Trials side by side save rounds, and one after another they save solves."""


EFFORT = Effort(gap=5e-4, root_rounds=30, tolerance=1e-3, patience={0: 110, 4.5e-3: 320})
ROUNDS_FOR_A_GAP = 2000
_DIVING = partial(Effort, gap=3e-3, tolerance=1.5e-2, dive_first=True, most_trials=3)
COALITION_EFFORTS = {
    4: Effort(gap=1e-3, root_rounds=25, tolerance=1e-3, patience={0: 110, 2.5e-3: 320}),
    6: Effort(gap=1e-3, root_rounds=25, tolerance=1e-3, patience={5e-3: 80, 1e-2: 300}),
    12: _DIVING(root_rounds=7, patience={1e-2: 60, 4e-2: 200}),
    math.inf: _DIVING(root_rounds=14, patience={4e-2: 200}),
}
"""For the coalitions of up to so many hubs. The more there are, the less each weighs in a bill."""
LONG_HORIZON = 200
"""With more steps, a solve is slow and one more branch gains next to nothing."""


def effort_for(options: SearchOptions) -> Effort:
    """A gap or a time limit that the user sets replaces the usual budget of rounds."""
    gap, limit = options.gap, options.time_limit
    if gap is None and limit is None:
        return EFFORT
    rounds = ROUNDS_FOR_A_GAP if limit is None else sys.maxsize
    gap = EFFORT.gap if gap is None else gap
    root_rounds = EFFORT.root_rounds * (1 if gap >= EFFORT.gap else 3)
    return Effort(gap, root_rounds, min(max(2 * gap, 2e-5), 5e-3), {0: rounds})
