"""Plans and coalition values from one MILP each, behind the negotiation's interface."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import Account, Agreement, SearchOptions, relative_gap
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.errors import InfeasibleError, VerificationError
from hubpact_core.solver.integer import Solver
from hubpact_core.wire.messages import Confirm, Open
from hubpact_experiments.central.model import join

DEFAULT_GAP = 5e-5


class Central:
    """The agents lend their models, and confirm the plan as they would a negotiated one."""

    def __init__(self, case: PublicCase, agents: Mapping[str, Agent], options: SearchOptions):
        self.case, self.agents, self.options = case, agents, options
        self.gap = DEFAULT_GAP if options.gap is None else options.gap

    def plan(self, members: Sequence[str], injection_limits: Mapping[str, Floats]) -> Agreement:
        model = join(self.case, {hub: self.agents[hub].model for hub in members}, injection_limits)
        solver = Solver(model.program)
        solution = solver.optimise(self.gap, seconds=self.options.time_limit or np.inf)
        if solution is None:
            raise InfeasibleError("No plan serves all hubs, even with trade.")
        trades = solution.values[model.trades]
        if failures := model.network.violations(trades, model.limits):
            raise VerificationError("The plan failed its check: " + "; ".join(failures))
        solver.hold(solution.values, solver.enforced)
        solver.untangle(solver.solve())

        alone, together = {}, {}
        for hub, trade in zip(members, trades, strict=True):
            agent = self.agents[hub]
            agent.handle(Open(injection_limits.get(hub)))
            alone[hub] = Account.of(agent.handle(Confirm(np.zeros_like(trade))))
            if (account := Account.of(agent.handle(Confirm(trade)))) is None:
                raise VerificationError(f"Hub {hub} cannot deliver its part of the central plan.")
            together[hub] = account
        cost = sum(account.cost for account in together.values())
        late = self.options.time_limit and relative_gap(cost, solution.bound) > self.gap
        return Agreement(
            hubs=tuple(members),
            status="time_limit" if late else "gap_reached",
            lower_bound=min(solution.bound, cost),
            rounds=0,
            trades=trades,
            prices=model.prices(solver.row_prices()) / slot_hours(self.case),
            limits=model.limits,
            together=together,
            alone=alone,
        )

    def value(
        self, coalitions: Sequence[tuple[str, ...]], grand: Agreement
    ) -> list[CoalitionValue]:
        values = []
        for members in coalitions:
            try:
                values.append(self.plan(members, {}).value)
            except InfeasibleError:
                values.append(CoalitionValue(members, math.inf, -math.inf, {}))
        return values
