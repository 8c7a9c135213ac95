"""The negotiation of one community's plan, top to bottom."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm
from hubpact_coordinator.agreement import Account, Agreement, SearchOptions, Watcher
from hubpact_coordinator.branch_and_bound import BranchAndBound
from hubpact_coordinator.history import History
from hubpact_coordinator.repair import confirm
from hubpact_coordinator.rounds import Talk, converse, open_hubs, talk_through
from hubpact_coordinator.tree import Tree
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InfeasibleError
from hubpact_core.protocol.messages import MOST_TRIALS, Confirm, Hubs, Open


def negotiate(
    case: PublicCase,
    hubs: Hubs,
    opens: Mapping[str, Open],
    options: SearchOptions,
    watch: Watcher | None = None,
) -> Agreement:
    """The best plan that the hubs in `opens` find and confirm, with a proven lower bound."""
    history = History(options.time_limit, watch)

    # 1. Each hub names the most that it can trade, and about how large its loads and prices are.
    admm = Admm(case, open_hubs(hubs, opens), options.refinements)
    history.opened()
    admm.begin(options.known_prices)

    # 2. Each hub plans alone. Those plans are the first incumbent.
    replies = hubs.ask(dict(zip(admm.members, map(Confirm, admm.trades), strict=True)))
    alone = {hub: Account.of(replies[hub]) for hub in admm.members}
    effort, trials = tuning.effort_for(options), tuning.trials_for(int(admm.traded.sum()))
    search = BranchAndBound(admm, alone, effort, history.hurry, eager=trials == MOST_TRIALS)
    history.record(search, "alone")
    tree = search.tree

    def run(talk: Talk[None], phase: str) -> None:
        talk_through(hubs, talk, lambda: history.record(search, phase))

    if admm.has_trade:
        # 3. ADMM finds prices, cutting planes turn them into a bound, and a dive and a repair
        #    give a plan. While the two are too far apart, the search does the same in branches.
        converse(hubs, [search], trials, lambda: history.record(search))

        # 4. A linear case gets a few more cuts. In others, if a gap is left, the hubs prove what
        #    their full MILPs add to the weakest bounds.
        if not search.stopped and options.refinements.cutting_planes:
            run(tree.finish_linear(), "certify")
        if not search.stopped or tree.lower_bound == -np.inf:
            run(tree.certify_weakest(), "certify")

        # 5. Each hub solves its full MILP for exactly its trades, and its checker verifies that.
        run(_confirm_best(tree, options.known_trades), "confirm")

    if not tree.incumbents:
        needy = ", ".join(hub for hub, account in alone.items() if account is None)
        late = " within the time limit" if search.stopped else ""
        raise InfeasibleError(f"No plan was found{late} that serves {needy}, even with trade.")
    plan, proof = tree.incumbents[-1], tree.root.proof
    return Agreement(
        hubs=admm.members,
        status=search.status,
        lower_bound=tree.lower_bound,
        rounds=len(history.rounds),
        trades=plan.trades,
        prices=tree.clearing_prices,
        limits=admm.limits,
        together=plan.accounts,
        alone=alone,
        price_bounds=proof.terms if proof else {},
        network_bound=proof.network if proof else 0.0,
        history=tuple(history.rounds),
        standing=admm.standing,
    )


def _confirm_best(tree: Tree, known: Floats | None) -> Talk[None]:
    """Leave as the incumbent the best plan that every hub confirms, or the `known` trades."""
    admm, incumbents = tree.root.admm, tree.incumbents
    while incumbents and not (best := incumbents[-1]).confirmed:
        confirmed = yield from confirm(admm, best.trades, best.prices)
        incumbents[-1:] = [confirmed] if confirmed else []
    fits = known is not None and known.shape == admm.trades.shape
    if known is not None and fits and not admm.network.violations(known, admm.scale.reach):
        tree.offer((yield from confirm(admm, known, admm.prices)))
