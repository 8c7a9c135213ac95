"""Every tuning constant of the coordinator's side of the negotiation, with its reason.

None of them can make a bound untrue or a plan infeasible. They decide only how many rounds it takes
to find a good plan and to prove it. The hubs' side is in `hubpact_agents.tuning`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.protocol.messages import MOST_TRIALS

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

ROOT_ROUNDS, NODE_ROUNDS = 30, 10
"""ADMM has found the prices to about a per cent by then, and cutting planes do the rest faster. A
branch starts from its parent's prices."""
TEXTBOOK_ROUNDS = 500
"""Without cutting planes ADMM runs until it converges, which on MILPs it may never do."""
FIRST_TOLL, TOLL_FADING = 0.2, 0.8
"""A toll on all trade, as a share of the price, keeps out trade that gains nothing. It must be felt
while the prices are far off, and be gone by the time that they have settled."""
SETTLED_TOLL, LEAST_TOLL = 1e-2, 1e-5
"""ADMM has not converged while the toll is above the first. Below the second it is dropped."""

# Scale

FIRST_REACH = 2.0
"""Trades are first limited to this many times the largest load of any member."""
WIDENING = 4.0
"""The factor by which such a limit grows once it has held a trade back for two rounds."""
FAR_REACH = 1e3
"""The factor for a look at what the reach hides. A switch at a thousandth is still seen as open."""
CAP_MARGIN = 1.02
"""Caps stay clear of every trade that can match, so that none takes a part of a clearing price."""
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
FIRST_FRICTION, FRICTION_GROWTH = 0.02, 3.0
"""The L1 penalty of a repair, as a share of the price. It starts low so that the hub that can move
most cheaply does."""
REPAIR_ROUNDS = 25
"""By then the L1 penalty is above any price."""
STUCK_ROUNDS = 6
"""By then it is above any ordinary price, so a mismatch that stays needs other on/off decisions."""
SPARING = 300.0
"""A hub that declined its share of a mismatch is asked for this many times less."""

# The search

NEIGHBOURS, SHUFFLES = 4, 2
"""Trials from a new incumbent: commitments next to it, and other orders of narrowing."""
FAR = 3.0
"""A plan that is this many times the allowed gap above its bound may have the wrong units on, and
is no place to decide anew from."""
POLISHING_RHO = 8.0
"""The factor on rho when hubs decide anew close to the incumbent. On eight warm days that the
benchmarks do not use, 8 and 16 did equally well."""
PROGRESS = 0.1
"""A gain below this share of the allowed gap is not followed up, so that branching has its turn."""
BRANCHING_HUBS = 4
"""So many of the largest undecided hubs propose a branch. Each tries some, at a solve each."""
TRADES_A_ROUND = 4000
"""Trials are added while a round holds fewer trades than this, as each costs the hubs a solve. Five
hubs with two carriers then get all that the protocol allows. On hard days, half as many took a
quarter more rounds and found dearer plans, for a third less of the hubs' time."""
LONG_HORIZON = 200
"""With more steps a hub's MILP takes minutes, so hubs do not decide anew, and a coalition is
treated as one of very many."""
CERTIFIED_BRANCHES = 4
"""At the end, the hubs solve their MILPs for so many of the weakest branches, in a round each."""

# Cutting planes

ROUNDS_KEPT = 30
"""The offers of so many rounds are the first cuts."""
FIRST_BOX = 3e-3
"""A share of a price, and about the error of ADMM's."""
BOX_GROWTH, BOX_SHRINKING = 2.0, 0.7
"""After prices that gave half of what the cuts promised, and after prices that gave nothing."""
NUDGE = 1e-3
"""The share of the reach that may be mismatched at the best prices so far. A price then moves only
where that pays, and not to a corner of the box in every step at once."""
LOOSENING = 3.0
"""Where the cuts promise nothing, the box grows and the nudge shrinks by this factor."""
MOST_NULL_STEPS = 12
"""So many rounds in a row without a gain mean that the prices are as good as they get."""
FINISHING_ROUNDS = 6
"""For a linear case that is already proven. A small one then comes out exact."""
EXACT = 1e-9
"""A share of the cost that is only rounding."""
NODE_SHARE = 0.1
"""A branch's bound is raised until no more than this share of its gap is promised."""

# The stopping rule

GAP = 5e-4
"""The default share of the cost within which a proven plan ends the search."""
GAP_OF_SAVING = 0.05
"""Where the saving is small, a gap is measured against this share of it. On eight warm days that
the benchmarks do not use, a smaller share added up to four fifths more rounds and no saving."""
DIVE_ROUNDS = (20, 30)
"""The least and the most that the first dive counts for. Later dives and branches take about so
many rounds, however easy or hard the first one was."""
MOST_DIVES = 10
"""The length of the longest search, in dives."""
PATIENCE_FOR_A_GAP = 10.0
"""The search is this many times as patient where the user has asked for a gap."""

# Coalitions

MOST_AVERAGED = 400
"""Of many coalitions only a sample is valued, so a bill rests on no more than about this many."""
SEARCHED_GAP = 0.02
"""A coalition with a wider gap is searched however little it weighs, as its plan may be poor."""
MOST_CAPPED = 25
"""Where more coalitions than this have one size, their hubs are not told their caps."""
COALITION_TRIALS = 2
"""At once in one coalition. Many coalitions share the rounds, so more would only cost solves."""
COALITION_SLOTS = 400
"""Coalitions share rounds while they have fewer steps than this in all, as each takes a solver."""


@dataclass(frozen=True)
class Effort:
    gap: float = GAP
    """A share of the best plan's cost, and at most of the hubs' costs alone without signs."""
    patience: float = 1.0
    """A factor on the rounds that the stopping rule allows without progress."""
    leniency: float = 1.0
    """The search has no patience with a gap of less than this many times `gap`."""
    most_trials: float = math.inf
    """At once. Trials side by side save rounds, and one after another they save solves."""
    capped: bool = True
    """Whether hubs are told their caps, for which each must set up its solver anew."""
    worth_while: float = 0.0
    """A second effort is made only if the first has left a wider gap than this."""
    gap_of_saving: float | None = None
    """Patience goes by this share of the saving, if that is less than `gap`."""

    def tolerable(self, slack: float, saving: float) -> float:
        """The gap for which the search has no patience left. All three are amounts of money."""
        lenient = slack * self.leniency
        return lenient if self.gap_of_saving is None else min(lenient, self.gap_of_saving * saving)

    @property
    def tolerance(self) -> float:
        """Of ADMM's residuals. Making good a mismatch costs only a part of its worth.

        Beyond 1.5 % the errors of coalitions' costs begin to widen the intervals of sampled bills.
        """
        return min(max(2 * self.gap, 2e-5), 1.5e-2)

    @property
    def root_rounds(self) -> int:
        """More for a closer gap, and fewer for a wider one."""
        return 1 + round(ROOT_ROUNDS / max(math.sqrt(self.gap / GAP), 1 / 3))


def trials_for(trades: int) -> int:
    """Side by side, in a community with so many trades. The larger it is, the dearer is a trial."""
    return min(max(TRADES_A_ROUND // max(trades, 1), 1), MOST_TRIALS)


def effort_for(options: SearchOptions) -> Effort:
    """With a time limit, only the clock ends a search that is not proven."""
    if options.gap is None and options.time_limit is None:
        return Effort(gap_of_saving=GAP_OF_SAVING)
    patience = PATIENCE_FOR_A_GAP if options.time_limit is None else 1e9
    return Effort(GAP if options.gap is None else options.gap, patience)


def efforts_for_coalition(members: int, hubs: int, steps: int) -> tuple[Effort, ...]:
    """The coalitions of one size share one weight in a Shapley bill, and their errors average out.

    So each is planned to the whole plan's gap times the root of their number. It is searched
    further only while it could, on its own, move a bill by more than that gap. Where there are
    many, one dive comes first, and the search is a second effort for the few that need it.
    """
    long = steps > LONG_HORIZON
    alike = MOST_AVERAGED if long else min(math.comb(hubs, members), MOST_AVERAGED)

    def searching(alike: int, worth_while: float = 0.0) -> Effort:
        gap = GAP * math.sqrt(alike)
        leniency = min(GAP * alike, SEARCHED_GAP) / gap
        return Effort(gap, 1.0, leniency, COALITION_TRIALS, worth_while=worth_while)

    if alike <= MOST_CAPPED:
        return (searching(alike),)
    dive = replace(searching(alike), leniency=math.inf, capped=False)
    return dive, searching(alike if long else MOST_CAPPED, min(GAP * alike, SEARCHED_GAP))
