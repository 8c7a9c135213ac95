"""The negotiation of one community's plan, top to bottom."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm
from hubpact_coordinator.agreement import Account, Agreement, SearchOptions, Watcher
from hubpact_coordinator.branch_and_bound import BranchAndBound
from hubpact_coordinator.history import History
from hubpact_coordinator.repair import JointPlan
from hubpact_coordinator.rounds import converse, open_hubs, talk_through
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InfeasibleError
from hubpact_core.protocol.messages import Confirm, Hubs, Open


def negotiate(
    case: PublicCase,
    hubs: Hubs,
    opens: Mapping[str, Open],
    options: SearchOptions,
    watch: Watcher | None = None,
) -> Agreement:
    """The best plan that the hubs in `opens` find and confirm, with a proven lower bound."""
    history = History(options.time_limit, watch)

    # 1. Each hub names its trade limits, and about how large its loads and prices are.
    admm = Admm(case, open_hubs(hubs, opens))
    history.opened()

    # 2. Each hub plans alone. Those plans are the first incumbent.
    alone = _confirm(hubs, admm, np.zeros_like(admm.trades))
    search = BranchAndBound(admm, alone, tuning.effort_for(options), hurry=history.hurry)
    history.record(search, "alone")

    # 3. ADMM finds prices, the prices give a bound, and a dive and a repair give a plan.
    #    While the two are too far apart, the search branches and does the same in each branch.
    if admm.has_trade:
        trials = int(np.clip(tuning.TRADES_A_ROUND // admm.traded.sum(), 1, tuning.MOST_TRIALS))
        converse(hubs, [search], trials, lambda: history.record(search))

    # 4. If a gap is left, the hubs prove what their full MILPs add to the bound.
    unbounded = search.lower_bound == -np.inf
    if admm.has_trade and not search.proven and (unbounded or not search.stopped):
        talk_through(hubs, search.certify(0), lambda: history.record(search))

    # 5. Each hub solves its full MILP for exactly its trades, and its checker verifies the plan.
    if options.known_trades is not None:
        _consider(hubs, search, options.known_trades)
    plan = _confirmed_plan(hubs, search, history, alone)
    return Agreement(
        hubs=admm.members,
        status=search.status,
        lower_bound=search.lower_bound,
        rounds=len(history.rounds),
        trades=plan.trades,
        prices=plan.prices,
        limits=admm.limits,
        together=plan.accounts,
        alone=alone,
        price_bounds=search.terms[0],
        network_bound=search.terms[1],
        history=tuple(history.rounds),
    )


def _consider(hubs: Hubs, search: BranchAndBound, trades: Floats) -> None:
    """Make these trades the incumbent, if every hub can deliver them and they cost less."""
    admm = search.root.admm
    if trades.shape != admm.trades.shape or admm.network.violations(trades, admm.scale.reach):
        return
    accounts = {hub: account for hub, account in _confirm(hubs, admm, trades).items() if account}
    plan = JointPlan(trades, admm.prices, accounts)
    if len(accounts) == len(admm.members) and plan.cost < search.cost:
        search.incumbents.append(plan)


def _confirmed_plan(
    hubs: Hubs, search: BranchAndBound, history: History, alone: Mapping[str, Account | None]
) -> JointPlan:
    """The best incumbent that every hub confirms."""
    incumbents = search.incumbents
    while incumbents:
        best = incumbents.pop()
        if not best.trades.any():
            incumbents.append(replace(best, prices=search.root.admm.prices))
            return incumbents[-1]
        answers = _confirm(hubs, search.root.admm, best.trades)
        accounts = {hub: account for hub, account in answers.items() if account}
        if confirmed := len(accounts) == len(answers):
            incumbents.append(replace(best, accounts=accounts))
        history.record(search, "confirm")
        if confirmed:
            return incumbents[-1]
    needy = ", ".join(hub for hub, account in alone.items() if account is None)
    late = " within the time limit" if search.stopped else ""
    raise InfeasibleError(f"No plan was found{late} that serves {needy}, even with trade.")


def _confirm(hubs: Hubs, admm: Admm, trades: Floats) -> dict[str, Account | None]:
    replies = hubs.ask(dict(zip(admm.members, map(Confirm, trades), strict=True)))
    return {hub: Account.of(replies[hub]) for hub in admm.members}
