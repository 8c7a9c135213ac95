"""A whole run inside one process: what the services do between them, without the sockets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import Agreement, Planner, SearchOptions, Watcher
from hubpact_coordinator.coordinator import Coordinator
from hubpact_coordinator.negotiator import Negotiator
from hubpact_core.case.hub import Case
from hubpact_core.coalition import CoalitionValue
from hubpact_core.errors import VerificationError
from hubpact_core.wire.local import LocalHubs
from hubpact_experiments.central.planner import Central
from hubpact_experiments.solved import Solved
from hubpact_settlement.settle import SettleOptions, settle

Method = Literal["admm", "central"]


@dataclass(frozen=True)
class _Valuer:
    coordinator: Coordinator
    grand: Agreement

    def value(self, coalitions: Sequence[tuple[str, ...]]) -> list[CoalitionValue]:
        return self.coordinator.value(coalitions, self.grand)


class Community:
    """The agents of a case, built once, and a coordinator for them."""

    def __init__(
        self,
        case: Case,
        method: Method = "admm",
        search: SearchOptions | None = None,
        watch: Watcher | None = None,
    ) -> None:
        self.case, search = case.public, search or SearchOptions()
        self.agents = {name: Agent(name, hub, self.case) for name, hub in case.hubs.items()}
        hubs = LocalHubs({name: agent.handle for name, agent in self.agents.items()})
        planner: Planner = (
            Central(self.case, self.agents, search)
            if method == "central"
            else Negotiator(self.case, hubs, search, watch)
        )
        self.coordinator = Coordinator(self.case, planner)

    def solve(
        self, rule: SettleOptions | None = None, progress: Callable[..., None] | None = None
    ) -> Solved:
        """Agree on a plan and, given a rule, settle it."""
        agreement = self.coordinator.negotiate()
        together = {}
        for hub, agent in self.agents.items():
            if (schedule := agent.schedule(agreement.trade_of(hub))) is None:
                raise VerificationError(f"Hub {hub} cannot deliver the trade it confirmed.")
            together[hub] = schedule
        alone = {hub: agent.schedule() for hub, agent in self.agents.items()}
        settlement = None
        if rule is not None:
            valuer = _Valuer(self.coordinator, agreement)
            settlement = settle(agreement.outcome(self.case), valuer, rule, progress)
        return Solved(self.case, agreement, together, alone, settlement)
