"""The negotiation, top to bottom: alone, search, certify, confirm."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from hubpact_coordinator.admm import Market
from hubpact_coordinator.agreement import (
    Account,
    Agreement,
    Progress,
    SearchOptions,
    Status,
    Watcher,
)
from hubpact_coordinator.branch_and_bound import Effort, Search
from hubpact_coordinator.diving import Candidate
from hubpact_coordinator.rounds import converse, expect, talk_through
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InfeasibleError
from hubpact_core.protocol.messages import Confirm, Hubs, Open, Opening

EFFORT = Effort(gap=5e-4, root_rounds=30, calm=1e-3, patience={0: 110, 4.5e-3: 320})
ROUNDS_FOR_A_GAP = 2000
MOST_LANES = 8
TRADES_A_ROUND = 2000
"""Lanes are added while a round holds fewer trades than this, as each costs the hubs a solve."""


def open_hubs(hubs: Hubs, opens: Mapping[str, Open]) -> dict[str, Opening]:
    replies = hubs.ask(opens)
    return {hub: expect(Opening, hub, replies[hub]) for hub in opens}


def start_search(
    market: Market, alone: Mapping[str, Account | None], effort: Effort, **keys: Callable[[], bool]
) -> Search:
    """A search that has the members' plans alone to beat."""
    accounts = {hub: account for hub in market.members if (account := alone[hub])}
    apart = Candidate(np.zeros_like(market.trades), market.prices, accounts)
    tradable = market.tradable
    turnover = sum(abs(account.cost) for account in accounts.values())
    if len(accounts) < len(market.members):
        return Search(market, None, turnover or tradable, effort, **keys)
    return Search(market, apart, turnover or 1e-3 * tradable, effort, **keys)


class Negotiation:
    def __init__(
        self,
        case: PublicCase,
        hubs: Hubs,
        opens: Mapping[str, Open],
        options: SearchOptions,
        watch: Watcher | None = None,
    ) -> None:
        self.hubs, self.options, self.watch = hubs, options, watch
        self.began = time.monotonic()
        self.history: list[Progress] = []
        self.market = Market(case, open_hubs(hubs, opens))
        self._report(Progress(1, "alone", None, None, 0.0))
        self.alone = self._confirm(np.zeros_like(self.market.trades))
        # Past half the time limit, rounds that only refine are skipped, to get some plan at all.
        self.search = start_search(
            self.market, self.alone, self._effort(), hurry=lambda: self._late(0.5)
        )
        self._record("alone")

    def run(self) -> Agreement:
        search, market = self.search, self.market
        if ((market.limits > 0).sum(axis=0) > 1).any():
            lanes = int(np.clip(TRADES_A_ROUND // market.traded.sum(), 1, MOST_LANES))
            converse(self.hubs, [search], lanes, self._after_round)
            if not search.proven and (not search.stopped or search.lower_bound == -np.inf):
                talk_through(self.hubs, search.certify(0), self._after_round)
        else:
            search.root.bound = sum(each.lower_bound for each in self.alone.values() if each)
        status: Status = "time_limit" if search.stopped else "search_ended"
        plan = self._confirmed_plan()
        return Agreement(
            hubs=market.members,
            status="gap_reached" if search.proven else status,
            lower_bound=search.lower_bound,
            rounds=len(self.history),
            trades=plan.trades,
            prices=plan.prices,
            limits=market.limits,
            together=plan.accounts,
            alone=self.alone,
            price_bounds=search.terms[0],
            network_bound=search.terms[1],
            history=tuple(self.history),
        )

    def _effort(self) -> Effort:
        """A gap or a time limit that the user sets replaces the usual budget of rounds."""
        gap, limit = self.options.gap, self.options.time_limit
        if gap is None and limit is None:
            return EFFORT
        rounds = ROUNDS_FOR_A_GAP if limit is None else sys.maxsize
        gap = EFFORT.gap if gap is None else gap
        calm = float(np.clip(2 * gap, 2e-5, 5e-3))
        root_rounds = EFFORT.root_rounds * (1 if gap >= EFFORT.gap else 3)
        return Effort(gap, root_rounds, calm, {0: rounds})

    def _confirmed_plan(self) -> Candidate:
        """The best candidate that every hub confirms against its full MILP."""
        candidates = self.search.candidates
        while candidates:
            best = candidates.pop()
            if not best.trades.any():
                candidates.append(replace(best, prices=self.search.root.market.prices))
                return candidates[-1]
            accounts = {hub: each for hub, each in self._confirm(best.trades).items() if each}
            if len(accounts) == len(best.accounts):
                candidates.append(replace(best, accounts=accounts))
                self._record("confirm")
                return candidates[-1]
            self._record("confirm")
        needy = ", ".join(hub for hub, account in self.alone.items() if account is None)
        late = " within the time limit" if self.search.stopped else ""
        raise InfeasibleError(f"No plan was found{late} that serves {needy}, even with trade.")

    def _confirm(self, trades: Floats) -> dict[str, Account | None]:
        members = self.market.members
        replies = self.hubs.ask({hub: Confirm(trades[i]) for i, hub in enumerate(members)})
        return {hub: Account.of(replies[hub]) for hub in members}

    def _late(self, share: float) -> bool:
        limit = self.options.time_limit
        return limit is not None and time.monotonic() - self.began > share * limit

    def _after_round(self) -> None:
        self.search.stopped = self._late(1.0)
        self._record(self.search.phase)

    def _record(self, phase: str) -> None:
        search = self.search
        cost, bound = (x if np.isfinite(x) else None for x in (search.cost, search.lower_bound))
        self._report(Progress(len(self.history) + 1, phase, cost, bound, search.latest.imbalance))

    def _report(self, progress: Progress) -> None:
        self.history.append(progress)
        if self.watch:
            self.watch(progress)
