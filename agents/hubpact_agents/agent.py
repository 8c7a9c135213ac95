"""The hub agent: it holds one hub's data, and answers the coordinator in trades and costs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hubpact_agents.delivery import Delivered, Delivery
from hubpact_agents.lane import Lane
from hubpact_agents.markets import hub_in_market, joined, separate_markets
from hubpact_agents.penalty import PenalisedSolver
from hubpact_agents.restrictions import Restrictions
from hubpact_core.arrays import Floats, Indices, Mask
from hubpact_core.case.hub import Hub
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.envelope import Envelope
from hubpact_core.errors import HubpactError
from hubpact_core.model.headroom import enveloped
from hubpact_core.model.hub import HubModel, build_hub
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.integer import HUB_NODES, Solver
from hubpact_core.wire.messages import (
    MOST_LANES,
    Answer,
    Answers,
    Bound,
    Check,
    Confirm,
    Confirmation,
    Offer,
    Open,
    Opening,
    Propose,
    Question,
    Questions,
    Quote,
    Refusal,
    Reply,
    Request,
    Signal,
)


class Agent:
    """Builds the hub's MILP once. Given the same requests since `Open`, it replies the same."""

    def __init__(
        self, name: str, hub: Hub, case: PublicCase, model: HubModel | None = None
    ) -> None:
        self.name, self.hub, self.case = name, hub, case
        self.markets = [] if model else separate_markets(hub, case)
        """The markets that it plans one by one; none, if it plans them all in one model."""
        self._given = model
        self._hours = slot_hours(case)
        self._outer: tuple[Agent, Envelope] | None = None
        self._enveloped: Agent | None = None
        self._in_market: dict[int, Agent] = {}
        self._negotiating = self
        self._reset()

    @cached_property
    def model(self) -> HubModel:
        """Built when first needed, which may be never for a hub that plans market by market."""
        if self._outer is not None:
            return enveloped(self._outer[0].model, self.case, self._outer[1])
        return self._given or build_hub(_within_links(self.name, self.hub, self.case), self.case)

    def handle(self, request: Request) -> Reply:
        if isinstance(request, Open):
            if request.market is not None and request.market not in range(len(self.markets)):
                return Refusal()
            self._negotiating._reset()
            self._negotiating = self.in_market(request.market).within(request.envelope)
            return self._negotiating._opening
        if isinstance(request, Questions):
            return Answers(tuple(map(self._negotiating._answer, request.items)))
        return self._negotiating._answer(request)

    def schedule(
        self, trade: Floats | None = None, envelope: Envelope | None = None
    ) -> HubSchedule | None:
        """The verified plan that delivers `trade` (alone, if None); None if there is no plan."""
        if envelope is not None:
            return self.within(envelope).schedule(envelope.extended(trade))
        found = self._best_for(trade)
        return found.schedule if found else None

    def within(self, envelope: Envelope | None) -> Agent:
        """The same hub, kept to an envelope on the feeder and trading room as well."""
        if envelope is None:
            return self
        twin = self._enveloped
        if twin is None or twin._outer is None or not envelope.same_terms(twin._outer[1]):
            self._enveloped = twin = Agent(self.name, self.hub, self.case)
            twin._outer, twin.markets = (self, envelope), self.markets
        return twin

    def in_market(self, number: int | None) -> Agent:
        """The same hub in one of its `markets`, or in all of them if None."""
        if number is None:
            return self
        market = self.markets[number]
        if self._outer is not None:
            return self._outer[0].in_market(number).within(market.envelope(self._outer[1]))
        if number not in self._in_market:
            hub = hub_in_market(self.hub, self.case, market)
            self._in_market[number] = Agent(self.name, hub, market.case(self.case))
        return self._in_market[number]

    def _best_for(self, trade: Floats | None) -> Delivered | None:
        if not self.markets:
            wanted = np.zeros(self.model.trades.shape) if trade is None else trade
            return self._delivery.best_for(wanted)
        parts = []
        for market in self.markets:
            part = None if trade is None else trade[:, market.slots]
            if (found := self.in_market(market.number)._best_for(part)) is None:
                return None
            parts.append(found)
        return joined(self.markets, parts)

    def _reset(self) -> None:
        self._lanes: dict[int, Lane] = {}
        self._restrictions = Restrictions()
        vars(self).pop("_quoting", None)

    @cached_property
    def _delivery(self) -> Delivery:
        return Delivery(self.name, self.hub, self.case, self.model)

    @cached_property
    def _quoting(self) -> Solver:
        return self._delivery.cold.twin()

    @cached_property
    def _traded(self) -> Mask:
        return self.model.limits > 0

    @cached_property
    def _columns(self) -> Indices:
        return self.model.trades[self._traded].ravel()

    @cached_property
    def _opening(self) -> Opening:
        """With the median worth of a kWh of each carrier, alone, to two digits."""
        solver, program = self._delivery.cold.twin(), self.model.program
        solver.set_bounds(self._columns, 0.0, 0.0)
        worth = np.zeros(self.model.trades.shape)
        if self._columns.size and solver.solve() is not None:
            worth = np.abs(solver.reduced_costs()[self.model.trades]) / self._hours
        costs = np.abs(program.cost[~program.unitless]) / self._hours.mean()
        fallback = np.median(costs[costs > 0]) if costs.any() else 0.0
        typical = [np.median(row[row > 0]) if row.any() else fallback for row in worth]
        rows = program.rows
        loads = np.abs(rows.upper[rows.lower == rows.upper])
        per_start = np.abs(program.cost[program.unitless]) / solver.power_scale
        return Opening(
            limits=self.model.limits,
            typical_prices=np.array([float(f"{price:.1e}") for price in typical]),
            power_order=_order_of(loads),
            price_order=_order_of(np.append(costs, per_start)),
        )

    def _answer(self, question: Question) -> Answer:
        match question:
            case Signal():
                return self._offer(question)
            case Propose(lane=lane, kind=kind):
                return self._lane(lane).split() if kind == "split" else self._lane(lane).vary()
            case Quote():
                return self._bound(question)
            case Check(lane=lane):
                last = self._lane(lane).last
                return self._confirmation(self._delivery.as_offered(last.values) if last else None)
            case Confirm(trade=trade):
                return self._confirmation(self._best_for(trade))

    def _lane(self, number: int) -> Lane:
        if not 0 <= number < MOST_LANES:
            raise HubpactError(f"A hub keeps at most {MOST_LANES} lanes, and {number} is not one.")
        if number not in self._lanes:
            # A later lane inherits the first one's cuts and basis.
            first = next(iter(self._lanes.values()), None)
            reach = 2 * self.model.program.upper[self._columns]
            solver = (
                first.solver.twin()
                if first
                else PenalisedSolver(self._delivery.cold, self._columns, reach)
            )
            self._lanes[number] = Lane(solver, self._restrictions)
        return self._lanes[number]

    def _offer(self, signal: Signal) -> Answer:
        lane = self._lane(signal.lane)
        friction = np.zeros_like(signal.weight) if signal.friction is None else signal.friction
        if signal.reach is not None:
            lane.solver.span(2 * np.repeat(signal.reach[self._traded], len(self._hours)))
        lane.solver.aim(
            self._per_slot(signal.prices),
            signal.target[self._traded].ravel(),
            self._per_slot(signal.weight),
            self._per_slot(friction),
        )
        if (solution := lane.answer(signal)) is None:
            return Refusal()
        values = solution.values
        decided = not len(lane.solver.fractional(values))
        return Offer(
            trade=values[self.model.trades],
            cost=self._delivery.cost(values),
            decided=decided,
            deliverable=decided and not lane.solver.broken(values).any(),
            commitment=lane.commitment() if signal.stance == "commit" else None,
        )

    def _bound(self, quote: Quote) -> Answer:
        solver = self._quoting
        solver.set_costs(self._columns, -self._per_slot(quote.prices))
        self._restrictions.impose(solver, quote.restrictions)
        found = (
            solver.relax()
            if quote.slack is None
            else solver.optimise(0.0, slack=quote.slack, nodes=HUB_NODES)
        )
        return Bound(found.bound) if found else Refusal()

    def _confirmation(self, found: Delivered | None) -> Answer:
        if found is None:
            return Refusal()
        schedule, metered = found.schedule, self.case.feeder is not None
        injection = np.array([period.injection for period in schedule.periods]) if metered else None
        return Confirmation(schedule.cost, found.lower_bound, schedule.emissions, injection)

    def _per_slot(self, hourly: Floats) -> Floats:
        return (hourly[self._traded] * self._hours).ravel()


def _order_of(values: Floats) -> float:
    """The power of ten above all the values; zero if they all are."""
    return float(10 ** np.ceil(np.log10(values.max()))) if values.any() else 0.0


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
