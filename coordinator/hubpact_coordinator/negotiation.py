"""The negotiation, top to bottom: relax, commit, balance, confirm, certify."""

from __future__ import annotations

import time
from collections.abc import Mapping

import numpy as np

from hubpact_coordinator.agreement import (
    Account,
    Agreement,
    Progress,
    SearchOptions,
    Status,
    Watcher,
    relative_gap,
)
from hubpact_coordinator.market import Market, expect
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InfeasibleError
from hubpact_core.wire.messages import Confirm, Hubs, Open, Opening

DEFAULT_GAP = 5e-4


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
        self.deadline = time.monotonic() + (options.time_limit or np.inf)
        self.history: list[Progress] = []
        self.phase = "alone"
        self.best: tuple[Floats, dict[str, Account]] | None = None
        self.best_cost, self.lower_bound = np.inf, -np.inf
        self.price_bounds: dict[str, float] = {}
        self.network_bound = 0.0
        replies = hubs.ask(opens)
        openings = {hub: expect(Opening, hub, replies[hub]) for hub in opens}
        self.market = Market(case, hubs, openings, self._record)
        self._record()

    def run(self) -> Agreement:
        market = self.market
        alone = self._confirm(np.zeros_like(market.trades))
        status: Status = "gap_reached"
        if len(market.members) > 1 and market.traded.any():
            status = self._search()
        elif self.best is not None:
            self.lower_bound = sum(account.lower_bound for account in self.best[1].values())
        if self.best is None:
            needy = ", ".join(hub for hub, account in alone.items() if account is None)
            raise InfeasibleError(f"No plan was found that serves {needy}.")
        return Agreement(
            hubs=market.members,
            status=status,
            lower_bound=min(self.lower_bound, self.best_cost),
            rounds=len(self.history),
            trades=self.best[0],
            prices=market.prices,
            limits=market.limits,
            together=self.best[1],
            alone=alone,
            price_bounds=self.price_bounds,
            network_bound=self.network_bound,
            history=tuple(self.history),
        )

    def _search(self) -> Status:
        market = self.market
        self.phase = "relax"
        for _ in range(40):
            market.step("relax")
        self._certify()
        for _ in range(3):
            self.phase = "commit"
            for group in np.array_split(market.members, min(len(market.members), 4)):
                market.step(dict.fromkeys(map(str, group), "commit"))
                for _ in range(3):
                    market.step()
            for _ in range(25):
                market.step()
            self.phase = "balance"
            if market.balance():
                self._confirm(market.trades)
            gap = DEFAULT_GAP if self.options.gap is None else self.options.gap
            if relative_gap(self.best_cost, self.lower_bound) <= gap:
                return "gap_reached"
            if time.monotonic() > self.deadline:
                return "time_limit"
            market.stiffness = market.stiffness * 2
        return "search_ended"

    def _confirm(self, trades: Floats) -> dict[str, Account | None]:
        members = self.market.members
        replies = self.hubs.ask({hub: Confirm(trades[i]) for i, hub in enumerate(members)})
        accounts = {hub: account for hub in members if (account := Account.of(replies[hub]))}
        cost = sum(account.cost for account in accounts.values())
        if len(accounts) == len(members) and cost < self.best_cost:
            self.best, self.best_cost = (trades, accounts), cost
        self._record()
        return {hub: accounts.get(hub) for hub in members}

    def _certify(self) -> None:
        self.phase = "certify"
        market = self.market
        bounds, network = market.quote(market.prices, 2e-5 * np.abs(market.costs).sum())
        if (total := network + sum(bound.value for bound in bounds)) > self.lower_bound:
            self.lower_bound, self.network_bound = total, network
            self.price_bounds = {h: b.value for h, b in zip(market.members, bounds, strict=True)}
        self._record()

    def _record(self) -> None:
        best, bound = (x if np.isfinite(x) else None for x in (self.best_cost, self.lower_bound))
        progress = Progress(len(self.history) + 1, self.phase, best, bound, self.market.imbalance)
        self.history.append(progress)
        if self.watch:
            self.watch(progress)
