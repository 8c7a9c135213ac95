"""The hub agent: it holds one hub's data, and answers the coordinator in trades and costs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hubpact_agents.penalty import PenalisedSolver
from hubpact_core.arrays import Floats
from hubpact_core.case.hub import Hub
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.checker.verify import verify
from hubpact_core.envelope import Envelope
from hubpact_core.model.headroom import enveloped
from hubpact_core.model.hub import HubModel, build_hub
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Solution
from hubpact_core.wire.messages import (
    Bound,
    Confirm,
    Confirmation,
    Offer,
    Open,
    Opening,
    Quote,
    Refusal,
    Reply,
    Request,
    Signal,
)

CONFIRM_GAP = 1e-6
COMMIT_GAP = 1e-4
_REMEMBERED_PLANS = 16


class Agent:
    """Builds the hub's MILP once. Given the same requests since `Open`, it replies the same."""

    def __init__(
        self, name: str, hub: Hub, case: PublicCase, model: HubModel | None = None
    ) -> None:
        self.name, self.hub, self.case = name, hub, case
        self.model = model or build_hub(_within_links(name, hub, case), case)
        self._hours = slot_hours(case)
        self._traded = self.model.limits > 0
        self._columns = self.model.trades[self._traded].ravel()
        self._enveloped: tuple[Envelope, Agent] | None = None
        self._negotiating = self
        self._confirmed: dict[bytes, tuple[HubSchedule, float] | None] = {}
        self._reset()

    def handle(self, request: Request) -> Reply:
        if isinstance(request, Open):
            self._negotiating = self.within(request.envelope)
        return self._negotiating._answer(request)

    def within(self, envelope: Envelope | None) -> Agent:
        """The same hub, kept to an envelope on the feeder and trading room as well."""
        if envelope is None:
            return self
        if self._enveloped is None or not envelope.same_terms(self._enveloped[0]):
            model = enveloped(self.model, self.case, envelope)
            self._enveloped = envelope, Agent(self.name, self.hub, self.case, model)
        return self._enveloped[1]

    def _answer(self, request: Request) -> Reply:
        match request:
            case Open():
                return self._open(request)
            case Signal():
                return self._offer(request)
            case Quote():
                return self._bound(request)
            case Confirm():
                return self._confirm(request)

    def schedule(
        self, trade: Floats | None = None, envelope: Envelope | None = None
    ) -> HubSchedule | None:
        """The verified plan that delivers `trade` (alone, if None); None if there is no plan."""
        if envelope is not None:
            return self.within(envelope).schedule(envelope.extended(trade))
        found = self._deliver(np.zeros(self.model.trades.shape) if trade is None else trade)
        return None if found is None else found[0]

    def _reset(self) -> None:
        self._program = self.model.program
        self._plain = Solver(self._program)
        self.__dict__.pop("_penalised", None)

    @cached_property
    def _penalised(self) -> PenalisedSolver:
        reach = 2 * self.model.program.upper[self._columns]
        return PenalisedSolver(self._plain, self._columns, reach)

    def _open(self, request: Open) -> Reply:
        self._reset()
        return Opening(self.model.limits, self._typical_prices())

    def _typical_prices(self) -> Floats:
        """The median worth of a kWh of each carrier, alone, to two digits."""
        solver = self._plain
        solver.set_bounds(self._columns, 0.0, 0.0)
        worth = np.zeros(self.model.trades.shape)
        if solver.solve() is not None:
            worth = np.abs(solver.reduced_costs()[self.model.trades]) / self._hours
        solver.reset_bounds(self._columns)
        costs = np.abs(self._program.cost[~self._program.unitless]) / self._hours.mean()
        fallback = np.median(costs[costs > 0]) if costs.any() else 0.0
        typical = [np.median(row[row > 0]) if row.any() else fallback for row in worth]
        return np.array([float(f"{price:.1e}") for price in typical])

    def _offer(self, signal: Signal) -> Reply:
        solver = self._penalised
        solver.aim(
            self._per_slot(signal.prices),
            signal.target[self._traded].ravel(),
            self._per_slot(signal.weight),
            self._per_slot(signal.friction),
        )
        if signal.stance in ("relax", "commit"):
            solver.reset_bounds(solver.integers)
        solution = self._commit() if signal.stance == "commit" else solver.relax(1)
        if signal.stance == "firm":
            solution = solver.untangle(solution) or self._commit()
        if solution is None:
            return Refusal()
        values = solution.values
        deliverable = not len(solver.fractional(values)) and not solver.broken(values).any()
        return Offer(values[self.model.trades], self._own_cost(values), deliverable)

    def _commit(self) -> Solution | None:
        solver = self._penalised
        solver.reset_bounds(solver.integers)
        solution = solver.optimise(COMMIT_GAP)
        if solution is not None:
            solver.hold(solution.values, solver.enforced)
        return solution

    def _bound(self, quote: Quote) -> Reply:
        self._plain.set_costs(self._columns, -self._per_slot(quote.prices))
        solution = self._plain.optimise(0.0, slack=quote.slack)
        if solution is None:
            return Refusal()
        values = solution.values
        return Bound(solution.bound, values[self.model.trades], self._own_cost(values))

    def _confirm(self, request: Confirm) -> Reply:
        found = self._deliver(request.trade)
        if found is None:
            return Refusal()
        schedule, bound = found
        metered = getattr(self.case, "feeder", None) is not None
        injection = np.array([period.injection for period in schedule.periods]) if metered else None
        return Confirmation(schedule.cost, min(bound, schedule.cost), schedule.emissions, injection)

    def _deliver(self, trade: Floats) -> tuple[HubSchedule, float] | None:
        """The best plan for a trade, and its bound.

        It is solved from cold, so that a hub that restarts comes to the very same plan.
        """
        key = (trade + 0.0).tobytes()
        if key not in self._confirmed:
            if len(self._confirmed) > _REMEMBERED_PLANS:
                del self._confirmed[list(self._confirmed)[1]]  # The first is the plan alone.
            self._confirmed[key] = self._solve_for(trade)
        return self._confirmed[key]

    def _solve_for(self, trade: Floats) -> tuple[HubSchedule, float] | None:
        solver = Solver(self._program, like=self._plain)
        solver.set_bounds(self.model.trades.ravel(), trade.ravel(), trade.ravel())
        solution = solver.optimise(CONFIRM_GAP)
        if solution is None:
            return None
        plan = self.model.plan(solution.values)
        return verify(self.name, self.hub, self.case, plan, solution.cost), solution.bound

    def _per_slot(self, hourly: Floats) -> Floats:
        return (hourly[self._traded] * self._hours).ravel()

    def _own_cost(self, values: Floats) -> float:
        return float(self._program.cost @ values[: self._program.size] + self._program.offset)


def _within_links(name: str, hub: Hub, case: PublicCase) -> Hub:
    """The hub with trade limits no wider than its links, which tightens its relaxation."""
    trade = dict(hub.trade)
    for carrier, exchange in case.exchange.items():
        if exchange.links and carrier in trade:
            room = sum(
                link.capacity for link in exchange.links if name in (link.source, link.target)
            )
            limit = min(trade[carrier].limit, room)
            trade[carrier] = trade[carrier].model_copy(update={"limit": limit})
    return hub.model_copy(update={"trade": trade})
