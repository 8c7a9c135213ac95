"""Plans and coalition values, by negotiation among the hubs' agents."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm
from hubpact_coordinator.agreement import Agreement, SearchOptions, Watcher, total_emissions
from hubpact_coordinator.branch_and_bound import BranchAndBound
from hubpact_coordinator.negotiation import negotiate
from hubpact_coordinator.quotes import add_quotes, ask_quotes, pool_prices
from hubpact_coordinator.rounds import converse, open_hubs
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.envelope import Envelope
from hubpact_core.protocol.messages import Hubs, Open


class Negotiator:
    def __init__(
        self, case: PublicCase, hubs: Hubs, options: SearchOptions, watch: Watcher | None = None
    ) -> None:
        self.case, self.hubs, self.options, self.watch = case, hubs, options, watch
        self.envelopes: Mapping[str, Envelope] = {}

    def within(self, case: PublicCase, envelopes: Mapping[str, Envelope]) -> Negotiator:
        limited = Negotiator(case, self.hubs, self.options, self.watch)
        limited.envelopes = envelopes
        return limited

    def plan(self, members: Sequence[str]) -> Agreement:
        opens = {hub: Open(self.envelopes.get(hub)) for hub in members}
        return negotiate(self.case, self.hubs, opens, self.options, self.watch)

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement, *, quoted: bool = False
    ) -> list[CoalitionValue]:
        """Negotiate all the coalitions in shared rounds, each from the grand coalition's prices."""
        involved = {hub for members in coalitions for hub in members}
        opens = {
            hub: Open(self.envelopes.get(hub)) for hub in grand.hubs if quoted or hub in involved
        }
        openings = open_hubs(self.hubs, opens)
        effort = next(
            each for most, each in tuning.COALITION_EFFORTS.items() if len(grand.hubs) <= most
        )
        # With many hubs, each is in only some of the trials, and more trials keep all of them busy.
        trials = tuning.MOST_TRIALS * (2 if effort.dive_first else 1)
        if grand.trades.shape[2] > tuning.LONG_HORIZON:
            effort, trials = replace(effort, patience={4e-2: 60}), 1
        searches = []
        for members in coalitions:
            admm = Admm(self.case, {hub: openings[hub] for hub in members})
            places = [grand.hubs.index(hub) for hub in members]
            admm.prices = grand.prices[places]
            admm.targets = admm.project(grand.trades[places], admm.rho)
            searches.append(BranchAndBound(admm, grand.alone, effort))
        converse(self.hubs, searches, trials, lambda: None)
        values = list(map(_value, coalitions, searches))
        if not quoted:
            return values
        prices = [pool_prices(search.prices, search.root.admm.limits) for search in searches]
        quote = partial(ask_quotes, self.hubs, grand.hubs)
        return add_quotes(values, prices, len(grand.hubs), quote)


def _value(members: tuple[str, ...], search: BranchAndBound) -> CoalitionValue:
    accounts = search.incumbents[-1].accounts.values() if search.incumbents else ()
    return CoalitionValue(members, search.cost, search.lower_bound, total_emissions(accounts))
