"""The central solve of each market, for `planner_for`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import Planner, SearchOptions, Watcher
from hubpact_core.case.public import PublicCase
from hubpact_experiments.central.planner import Central


@dataclass(frozen=True)
class Centrals:
    agents: Mapping[str, Agent]

    def separable(self, members: Sequence[str]) -> bool:
        return all(self.agents[hub].markets for hub in members)

    def make(
        self, case: PublicCase, market: int | None, options: SearchOptions, watch: Watcher | None
    ) -> Planner:
        agents = {
            hub: agent.in_market(market)
            for hub, agent in self.agents.items()
            if market is None or agent.markets
        }
        return Central(case, agents, options)
