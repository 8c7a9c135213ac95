"""The coordinator: the community's plan, and the costs of coalitions for settlement."""

from __future__ import annotations

from collections.abc import Sequence

from hubpact_coordinator.agreement import Agreement, Planner
from hubpact_coordinator.quotes import has_one_price
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue


class Coordinator:
    """Knows the public case only. `planner` is a `Negotiator`, or the central solve."""

    def __init__(self, case: PublicCase, planner: Planner) -> None:
        self.case, self.planner = case, planner

    def negotiate(self, members: Sequence[str] | None = None) -> Agreement:
        """The best plan for `members` (all hubs, if None), or an InfeasibleError.

        On a feeder, the plan keeps its limits; hubs that are not members are left off it.
        """
        hubs = self.case.hubs if members is None else tuple(members)
        if self.case.feeder is None:
            return self.planner.plan(hubs)
        from hubpact_coordinator.feeder_loop import FeederLoop

        return FeederLoop(self.case.model_copy(update={"hubs": hubs}), self.planner).run()

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement, quoted: bool = False
    ) -> list[CoalitionValue]:
        """The cost of each coalition of the hubs that made the agreement `grand`."""
        if grand.feeder is None:
            quoted = quoted and has_one_price(self.case)
            return self.planner.value(coalitions, grand, quoted=quoted)
        from hubpact_coordinator.feeder_loop import with_room

        planner, last = with_room(self.planner, self.case, grand)
        return planner.value(coalitions, last)
