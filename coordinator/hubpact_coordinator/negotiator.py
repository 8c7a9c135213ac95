"""Plans and coalition values, by negotiation among the hubs' agents."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from hubpact_coordinator.agreement import Agreement, SearchOptions, Watcher
from hubpact_coordinator.negotiation import Negotiation
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.envelope import Envelope
from hubpact_core.errors import InfeasibleError
from hubpact_core.wire.messages import Hubs, Open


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

    def plan(self, members: Sequence[str], _: object = None) -> Agreement:
        opens = {hub: Open(self.envelopes.get(hub)) for hub in members}
        return Negotiation(self.case, self.hubs, opens, self.options, self.watch).run()

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement
    ) -> list[CoalitionValue]:
        values = []
        for members in coalitions:
            opens = {hub: Open(self.envelopes.get(hub)) for hub in members}
            try:
                values.append(Negotiation(self.case, self.hubs, opens, self.options).run().value)
            except InfeasibleError:
                values.append(CoalitionValue(members, math.inf, -math.inf, {}))
        return values
