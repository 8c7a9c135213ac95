"""Plans from one MILP, behind the negotiation's interface."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import Account, Agreement, SearchOptions, Status, relative_gap
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.envelope import Envelope
from hubpact_core.errors import HubpactError, InfeasibleError
from hubpact_core.executor import Executor, InlineExecutor
from hubpact_core.solver.curves import on_curves
from hubpact_core.solver.foreign import solver_for
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Solution
from hubpact_core.solver.ties import with_least
from hubpact_planner.central.model import CommunityModel, join
from hubpact_planner.central.owner import Member, accounts
from hubpact_planner.central.valuer import GAP, CentralValuer

_ALONE_GAP = 1e-5
_FEW_HUBS, _FEW_HUBS_GAP = 5, 2e-5
"""A few hubs may save little, and their MILP is quick, so it is solved more closely."""


class Central:
    """The agents lend their models. Every plan passes the same checker as a negotiated one."""

    def __init__(
        self,
        case: PublicCase,
        agents: Mapping[str, Agent],
        options: SearchOptions,
        executor: Executor | None = None,
        nodes: int | None = None,
    ) -> None:
        """`nodes` limits each search. Unlike a time limit, it gives the same plan everywhere."""
        self.case, self.agents, self.options, self.nodes = case, agents, options, nodes
        self.executor = executor or InlineExecutor()
        self.members = {
            hub: Member(hub, a.hub, a.case, a.model, options.solver) for hub, a in agents.items()
        }
        self._valuer: tuple[Agreement, CentralValuer] | None = None

    def within(self, case: PublicCase, envelopes: Mapping[str, Envelope]) -> Central:
        agents = {hub: self.agents[hub].within(envelope) for hub, envelope in envelopes.items()}
        return Central(case, agents, self.options, self.executor, self.nodes)

    def plan(self, members: Sequence[str]) -> Agreement:
        deadline = time.monotonic() + (self.options.time_limit or math.inf)
        asked = self.options.gap
        gap = (GAP if len(members) > _FEW_HUBS else _FEW_HUBS_GAP) if asked is None else asked
        model = join(self.case, {hub: self.members[hub].model for hub in members})
        solver = solver_for(self.options.solver, model.program)
        if (relaxed := solver.relax()) is None:
            raise InfeasibleError(_no_plan(members))
        # The relaxation's prices give the better bound; the plan's own prices clear the market.
        certifying = prices = model.prices(solver.row_prices())

        alone: dict[str, Account | None] = {}
        if model.limits.any():
            alone_gap, share = _ALONE_GAP if asked is None else asked, 2 * len(members)
            for hub in members:
                alone[hub] = self.members[hub].alone(alone_gap, _left(deadline) / share, self.nodes)
        apart = {hub: account for hub, account in alone.items() if account is not None}
        apart_cost = sum(each.cost for each in apart.values())
        can_part = len(apart) == len(members)
        found = _search(solver, gap, deadline, self.nodes, may_fail=can_part)
        if found is not None and not (can_part and apart_cost <= found.cost):
            found = with_least(model.connections, solver, found)
            trades, together = found.values[model.trades], accounts(model, self.members, found)
            solver.hold(found.values, solver.enforced)
            if solver.untangle(solver.solve()) is not None:
                prices = model.prices(solver.row_prices())
        elif can_part:
            trades, together = np.zeros(model.trades.shape), apart
        else:
            raise InfeasibleError(_no_plan(members))

        cost = math.fsum(account.cost for account in together.values())
        bound = min((found or relaxed).bound, cost)
        stopped: Status = "time_limit" if self.options.time_limit else "search_ended"
        agreement = Agreement(
            hubs=tuple(members),
            status=stopped if relative_gap(cost, bound) > 1.1 * gap + 1e-9 else "gap_reached",
            lower_bound=bound,
            rounds=0,
            trades=trades,
            prices=prices / slot_hours(self.case),
            limits=model.limits,
            together=together,
            alone=alone or _without_trade(together, cost - bound),
            standing={hub: self.agents[hub].standing for hub in members},
        )
        return self._certified(agreement, model, certifying, deadline)

    def _certified(
        self, agreement: Agreement, model: CommunityModel, prices: Floats, deadline: float
    ) -> Agreement:
        """With the price bounds, from which settlement bounds every coalition at once."""
        if not model.limits.any():
            bounds = {hub: each.lower_bound for hub, each in agreement.alone.items() if each}
            return replace(agreement, price_bounds=bounds)
        gap, share = None if self.nodes else max(GAP, self.options.gap or 0), len(agreement.hubs)
        bounds = {
            hub: self.members[hub].price_bound(own, gap, _left(deadline) / share)
            for hub, own in zip(agreement.hubs, prices, strict=True)
        }
        network_bound = model.network.bound(prices, model.limits)
        return replace(agreement, price_bounds=bounds, network_bound=network_bound)

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement, *, quoted: bool = False
    ) -> list[CoalitionValue]:
        if self._valuer is None or self._valuer[0] is not grand:
            members = {hub: self.members[hub] for hub in grand.hubs}
            limits = (self.options.gap, self.options.time_limit)
            pollutants = list(grand.value.emissions)
            valuer = CentralValuer(self.case, members, self.executor, *limits, pollutants)
            self._valuer = grand, valuer
        return self._valuer[1].value(coalitions, quoted=quoted)


def _search(
    solver: Solver, gap: float, deadline: float, nodes: int | None, *, may_fail: bool
) -> Solution | None:
    try:
        found = solver.optimise(gap, seconds=_left(deadline), nodes=nodes, rounding=bool(nodes))
        return on_curves(solver, found)
    except HubpactError:
        # Time ran out before the solver had any plan; going alone is one.
        if may_fail and not _left(deadline):
            return None
        raise


def _without_trade(together: Mapping[str, Account], slack: float) -> dict[str, Account | None]:
    """Where nobody can trade, the joint plan is each hub's plan alone."""
    return {hub: replace(each, lower_bound=each.cost - slack) for hub, each in together.items()}


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def _no_plan(members: Sequence[str]) -> str:
    return "No plan serves all hubs, even with trade." if len(members) > 1 else "There is no plan."
