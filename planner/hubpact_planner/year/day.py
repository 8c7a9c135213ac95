"""One day's game: the plans of all hubs together and of each alone, and any coalition's cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import Account, Agreement, SearchOptions
from hubpact_coordinator.coordinator import Coordinator
from hubpact_coordinator.quotes import has_one_price
from hubpact_core.arrays import Mask
from hubpact_core.case.periods import slot_hours
from hubpact_core.errors import InfeasibleError
from hubpact_core.hubs.hub import Hub
from hubpact_core.model.hub import HubModel
from hubpact_core.model.templates import from_template
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.curves import on_curves
from hubpact_core.solver.integer import HUB_NODES, Solver
from hubpact_core.solver.ties import with_least
from hubpact_planner.central.model import join
from hubpact_planner.central.owner import Scheduled, accounts
from hubpact_planner.central.planner import Central
from hubpact_planner.central.split import SplitWalk
from hubpact_planner.central.valuer import GAP
from hubpact_planner.central.walk import Walk
from hubpact_planner.year.case import DayCase

CLOSER = 4
"""By this factor each level of effort narrows the gaps that are allowed, and widens the search."""


@dataclass(frozen=True)
class Effort:
    """How hard a search tries. It counts nodes and not seconds, so that it repeats."""

    level: int = 0
    allowed: float = 0.0
    """The gap in money that will do for a coalition on one day, at level 0."""

    @property
    def gap(self) -> float:
        return float(GAP / CLOSER**self.level)

    @property
    def slack(self) -> float:
        return float(self.allowed / CLOSER**self.level)

    @property
    def nodes(self) -> int:
        return int(HUB_NODES * CLOSER**self.level)


def needs_search(model: HubModel) -> bool:
    """Whether the hub has on/off decisions or curves, which one warm LP cannot value."""
    return bool(len(model.program.switches) or len(model.program.squares))


def agent_for(name: str, hub: Hub, day: DayCase) -> Agent:
    linked = any(exchange.links for exchange in day.case.exchange.values())
    return Agent(name, hub, day.case, None if linked else from_template(hub, day.case))


class DayGame:
    def __init__(
        self, day: DayCase, effort: Effort, agents: Mapping[str, Agent] | None = None
    ) -> None:
        self.day, self.effort, self.hubs = day, effort, tuple(day.hubs)
        self.agents = dict(agents or {n: agent_for(n, hub, day) for n, hub in day.hubs.items()})
        self._central = self._planner(self.agents)
        on_feeder = day.case.feeder is not None
        self.searched = np.array([on_feeder or needs_search(a.model) for a in self.agents.values()])
        """The hubs whose coalitions each take a search of their own."""
        self.splits = not self.searched.any() and has_one_price(day.case)
        """Whether one solve values a coalition and its complement."""
        self._rests: dict[bytes, tuple[float, float]] = {}
        """The values that came with those of their complements."""

    @cached_property
    def agreement(self) -> Agreement:
        """The verified plans together and alone. It raises an InfeasibleError with the cause."""
        if not self.searched.any() and (found := self._walked_agreement()) is not None:
            return found
        try:
            return Coordinator(self.day.case, self._central).negotiate()
        except InfeasibleError as error:
            raise self.explained(str(error), alone=False) from None

    def explained(self, message: str, *, alone: bool) -> InfeasibleError:
        from hubpact_agents.explain import explain

        causes = (explain(n, a.hub, self.day.case, alone=alone) for n, a in self.agents.items())
        return InfeasibleError("\n".join([message, *filter(None, causes)]))

    def value(self, inside: Mask) -> tuple[float, float]:
        """A coalition's cost and a lower bound on it. The cost is infinite if no plan was found."""
        if (known := self._rests.pop(inside.tobytes(), None)) is not None:
            return known
        if self.splits and isinstance(self._walk, SplitWalk):
            if (both := self._walk.both(inside)) is not None:
                own, rest, gap = both
                self._rests[(~inside).tobytes()] = rest, rest - gap
                return own, own - gap
            self.splits = False
        if not (self.searched & inside).any():
            root = self._walk.root(inside)
            if root is not None and (found := self._walk.proven(root, self.effort.gap)):
                return found.cost, found.bound
        return self.plan(inside)[:2]

    def relaxed(self, inside: Mask) -> float:
        """The cost of a coalition's relaxation: a lower bound that takes no search."""
        root = self._walk.root(inside)
        return -math.inf if root is None else root.bound

    def plan(
        self, inside: Mask, agents: Mapping[str, Agent] | None = None
    ) -> tuple[float, float, dict[str, HubSchedule]]:
        """As `value`, with the verified schedules. `agents` stand in for some of the day's."""
        planner = self._planner(self.agents | dict(agents)) if agents else self._central
        if self.day.case.feeder is not None:
            from hubpact_coordinator.feeder_loop import with_room

            planner = cast(Central, with_room(planner, self.day.case, self.agreement)[0])
        members = {hub: planner.members[hub] for hub in np.array(self.hubs, object)[inside]}
        model = join(planner.case, {hub: each.model for hub, each in members.items()})
        solver, effort = Solver(model.program), self.effort
        slack = effort.slack if len(members) > 1 else 0.0
        best = solver.optimise(effort.gap, slack=slack, nodes=effort.nodes, rounding=True)
        if (found := on_curves(solver, best)) is None:
            return math.inf, math.inf if best is None else best.bound, {}
        return found.cost, found.bound, schedules_of(accounts(model, members, found))

    def _planner(self, agents: Mapping[str, Agent]) -> Central:
        options = SearchOptions(gap=self.effort.gap)
        return Central(self.day.case, agents, options, nodes=self.effort.nodes)

    @cached_property
    def _walk(self) -> Walk:
        kind = SplitWalk if self.splits else Walk
        return kind(self.day.case, {hub: agent.model for hub, agent in self.agents.items()})

    def _walked_agreement(self) -> Agreement | None:
        """Both plans from the LP of the coalitions; None if a short search fails to prove them."""
        walk, members = self._walk, self._central.members
        model, everyone = walk.model, np.ones(len(self.hubs), dtype=bool)
        root = walk.root(everyone, trading=False)
        if (apart := root and walk.proven(root, self.effort.gap / len(self.hubs))) is None:
            return None
        if (root := walk.root(everyone)) is None:
            return None
        prices = model.prices(walk.row_prices())
        bounds = walk.costs_by_hub(root.values) - (prices * root.values[model.trades]).sum((1, 2))
        if (found := walk.proven(root, self.effort.gap)) is None:
            return None
        if found.cost >= apart.cost:
            found = replace(apart, bound=min(found.bound, apart.cost))
        elif any(not trade.fee for hub in self.day.hubs.values() for trade in hub.trade.values()):
            found = with_least(model.connections, walk, found)  # Trade that is free may be idle.
        gap = apart.cost - apart.bound
        return Agreement(
            hubs=self.hubs,
            status="gap_reached",
            lower_bound=found.bound,
            rounds=0,
            trades=found.values[model.trades],
            prices=prices / slot_hours(self.day.case),
            limits=model.limits,
            together=accounts(model, members, found),
            alone={
                hub: replace(each, lower_bound=each.cost - gap)
                for hub, each in accounts(model, members, apart).items()
            },
            price_bounds=dict(zip(self.hubs, bounds.tolist(), strict=True)),
            network_bound=model.network.bound(prices, model.limits) - (root.cost - root.bound),
        )


def schedules_of(planned: Mapping[str, Account | None]) -> dict[str, HubSchedule]:
    return {hub: each.schedule for hub, each in planned.items() if isinstance(each, Scheduled)}
