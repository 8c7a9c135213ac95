"""Plans and coalition values, by negotiation among the hubs' agents."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from hubpact_coordinator.admm import Market
from hubpact_coordinator.agreement import Agreement, SearchOptions, Watcher, total_emissions
from hubpact_coordinator.branch_and_bound import Effort, Search
from hubpact_coordinator.negotiation import MOST_LANES, Negotiation, open_hubs, start_search
from hubpact_coordinator.quotes import add_quotes, ask_quotes, pool_prices
from hubpact_coordinator.rounds import converse
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.envelope import Envelope
from hubpact_core.protocol.messages import Hubs, Open

_SKETCH = partial(Effort, gap=3e-3, calm=1.5e-2, sketch=True, most_trials=3)
EFFORTS = {
    4: Effort(gap=1e-3, root_rounds=25, calm=1e-3, patience={0: 110, 2.5e-3: 320}),
    6: Effort(gap=1e-3, root_rounds=25, calm=1e-3, patience={5e-3: 80, 1e-2: 300}),
    12: _SKETCH(root_rounds=7, patience={1e-2: 60, 4e-2: 200}),
    math.inf: _SKETCH(root_rounds=14, patience={4e-2: 200}),
}
"""For the coalitions of up to so many hubs. The more there are, the less each weighs in a bill."""
LONG_HORIZON = 200
"""With more steps, a solve is slow and one more branch gains next to nothing."""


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
        return Negotiation(self.case, self.hubs, opens, self.options, self.watch).run()

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement, *, quoted: bool = False
    ) -> list[CoalitionValue]:
        """Negotiate all the coalitions in shared rounds, each from the grand coalition's prices."""
        involved = {hub for members in coalitions for hub in members}
        opens = {
            hub: Open(self.envelopes.get(hub)) for hub in grand.hubs if quoted or hub in involved
        }
        openings = open_hubs(self.hubs, opens)
        effort = next(each for most, each in EFFORTS.items() if len(grand.hubs) <= most)
        # With many hubs, each is in only some of the lanes, and more lanes keep all of them busy.
        lanes = MOST_LANES * (2 if effort.sketch else 1)
        if grand.trades.shape[2] > LONG_HORIZON:
            effort, lanes = replace(effort, patience={4e-2: 60}), 1
        searches = []
        for members in coalitions:
            market = Market(self.case, {hub: openings[hub] for hub in members})
            places = [grand.hubs.index(hub) for hub in members]
            market.prices = grand.prices[places]
            market.targets = market.project(grand.trades[places], market.weights)
            searches.append(start_search(market, grand.alone, effort))
        converse(self.hubs, searches, lanes, lambda: None)
        values = list(map(_value, coalitions, searches))
        if not quoted:
            return values
        prices = [pool_prices(search.prices, search.root.market.limits) for search in searches]
        quote = partial(ask_quotes, self.hubs, grand.hubs)
        return add_quotes(values, prices, len(grand.hubs), quote)


def _value(members: tuple[str, ...], search: Search) -> CoalitionValue:
    accounts = search.candidates[-1].accounts.values() if search.candidates else ()
    return CoalitionValue(members, search.cost, search.lower_bound, total_emissions(accounts))
