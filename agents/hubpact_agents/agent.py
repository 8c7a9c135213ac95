"""The hub agent: it holds one hub's data, and answers the coordinator in trades and costs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from hubpact_agents import tuning
from hubpact_agents.best_response import BestResponse
from hubpact_agents.delivery import UNPROVEN, Delivered, Delivery
from hubpact_agents.markets import hub_in_market, joined, separate_markets
from hubpact_agents.penalty import PenalisedSolver, solver_for_any_trade
from hubpact_agents.restrictions import Restrictions
from hubpact_agents.toll import Toll
from hubpact_agents.trial import Trial
from hubpact_core.arrays import Floats, Indices, Mask
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.envelope import Envelope
from hubpact_core.errors import HubpactError, VerificationError
from hubpact_core.hubs.hub import Hub
from hubpact_core.model.headroom import enveloped
from hubpact_core.model.hub import HubModel, build_hub
from hubpact_core.protocol.messages import (
    AFRESH,
    MOST_TRIALS,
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
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.big_m import largest_load
from hubpact_core.solver.integer import HUB_NODES, Solver

T = TypeVar("T")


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
            return self._negotiating._open(request)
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
        limited = self._enveloped
        if limited is None or limited._outer is None or not envelope.same_terms(limited._outer[1]):
            self._enveloped = limited = Agent(self.name, self.hub, self.case)
            limited._outer, limited.markets = (self, envelope), self.markets
        return limited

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

    def _open(self, request: Open) -> Opening:
        self._detailed = request.detailed
        if not request.detailed:
            return self._opening
        return replace(self._opening, caps=_rounded_up(self.model.caps, digits=2))

    def _reset(self) -> None:
        self._detailed = False
        self._trials: dict[int, Trial] = {}
        self._limits: dict[int, _Limits] = {}
        """The trade limits that hold in each trial."""
        self._widest = 0.0
        """The most that the coordinator has named as any trial's reach."""
        self._first: dict[bytes, PenalisedSolver] = {}
        """The first solver made for each of the latest such limits."""
        self._responses: dict[bytes, BestResponse] = {}
        self._restrictions = Restrictions()

    @cached_property
    def _delivery(self) -> Delivery:
        return Delivery(self.name, self.hub, self.case, self.model)

    @cached_property
    def _toll(self) -> Toll:
        return Toll(self.hub, self.case, self.model)

    @cached_property
    def _traded(self) -> Mask:
        return self.model.limits > 0

    @cached_property
    def _columns(self) -> Indices:
        return self.model.trades[self._traded].ravel()

    @cached_property
    def _opening(self) -> Opening:
        """With the median worth of a kWh of each carrier, alone, to two digits."""
        program, hours = self.model.program, self._hours
        solver = Solver(self.model.delivering(0.0))
        worth, power = np.zeros(self.model.trades.shape), largest_load(program)
        if self._columns.size and (alone := solver.solve()) is not None:
            worth = np.abs(solver.reduced_costs()[self.model.trades])
            worth *= program.ordinary(worth) / hours
            power = power or np.abs(self.model.injections.times(alone.values)).max()
        fallback = program.typical_cost / hours.mean()
        typical = [np.median(row[row > 0]) if row.any() else fallback for row in worth]
        per_kwh = np.where(program.unitless, 1 / solver.power_scale, 1 / hours.mean())
        return Opening(
            limits=self.model.limits,
            typical_prices=np.array([float(f"{price:.1e}") for price in typical]),
            power_order=float(_rounded_up(power)),
            price_order=float(_rounded_up(np.abs(program.cost * per_kwh).max(initial=0.0))),
        )

    def _answer(self, question: Question) -> Answer:
        match question:
            case Signal():
                return self._offer(question)
            case Propose(lane=trial, kind=kind):
                return self._trial(trial).split() if kind == "split" else self._trial(trial).vary()
            case Quote():
                return self._bound(question)
            case Check(lane=trial):
                if (last := self._trial(trial).last) is None:
                    return Refusal()
                # An offer may hold more rounding than the checker allows. A new solve then decides.
                with suppress(VerificationError):
                    return self._confirmation(self._delivery.as_offered(last.values))
                return self._confirm(last.values[self.model.trades])
            case Confirm(trade=trade):
                return self._confirm(trade)

    def _trial(self, number: int) -> Trial:
        if number not in self._trials:
            raise HubpactError(f"The hub has had no signal for trial {number}.")
        return self._trials[number]

    def _trial_within(self, signal: Signal, limits: _Limits) -> Trial:
        """The signal's trial, with these trade limits."""
        number, key, last = signal.lane, limits.key, self._limits.get(signal.lane, limits)
        if not 0 <= number < MOST_TRIALS:
            raise HubpactError(
                f"A hub keeps at most {MOST_TRIALS} trials, and {number} is not one."
            )
        if number in self._trials and key == last.key:
            return self._trials[number]
        if key in self._first:
            solver = self._first[key].clone()  # It inherits the cuts and the basis.
        else:
            reach, model = limits.reach, self._capped(limits.caps)
            plain = solver_for_any_trade(
                model.trading_up_to(reach[:, None]), signal.prices * self._hours
            )
            span = 2 * np.repeat(reach[self._traded], len(self._hours))
            before = reach if signal.stance in AFRESH else last.reach
            widened = (reach[self._traded] / before[self._traded]).max(initial=1.0)
            solver = PenalisedSolver(plain, self._columns, span, widened)
            _remember(self._first, key, solver)
        if number in self._trials:
            self._trials[number].move_to(solver)
        self._limits[number] = limits
        return self._trials.setdefault(number, Trial(solver, self._restrictions))

    def _capped(self, caps: Floats | None) -> HubModel:
        return self.model if caps is None else self.model.trading_up_to(caps)

    def _offer(self, signal: Signal) -> Answer:
        limits = self.model.limits
        last = self._limits.get(signal.lane, _Limits(limits, None))
        if signal.reach is not None:
            self._widest = signal.reach.max(initial=self._widest)
        reach = last.reach if signal.reach is None else signal.reach
        reach = np.where(reach > 0, np.minimum(reach, limits), limits)
        caps = signal.caps if signal.stance in AFRESH else last.caps
        friction = np.zeros_like(signal.weight) if signal.friction is None else signal.friction
        while True:
            trial = self._trial_within(signal, _Limits(reach, caps))
            trial.solver.aim(
                self._per_slot(signal.prices),
                signal.target[self._traded].ravel(),
                self._per_slot(signal.weight),
                self._per_slot(friction),
            )
            trial.solver.charge(self._toll.flows, self._toll.on_flows(signal.toll))
            if (solution := trial.answer(signal)) is not None:
                break
            if (reach == limits).all():
                return Refusal()
            # A refusal rules a branch out, so it must hold for the hub's true limits.
            reach = np.minimum(tuning.REFUSAL_WIDENING * reach, limits)
        values = solution.values
        decided = not len(trial.solver.fractional(values))
        return Offer(
            trade=values[self.model.trades],
            cost=self.model.cost(values),
            decided=decided,
            deliverable=decided and not trial.solver.broken(values).any(),
            commitment=trial.commitment() if signal.stance in ("commit", "decide") else None,
        )

    def _bound(self, quote: Quote) -> Answer:
        revenue = quote.prices * self._hours
        held = list(self._restrictions.bounds(quote.restrictions))
        if (response := self._responses.get(key := _key(quote.caps))) is None:
            _remember(self._responses, key, response := BestResponse(self._capped(quote.caps)))
        solver = response.solver_at(revenue, held)
        self._restrictions.impose(solver, quote.restrictions)
        arbitrage = response.arbitrage(revenue, held, self._widest or np.inf)
        found = (
            solver.relax()
            if quote.slack is None or arbitrage
            else solver.optimise(0.0, slack=quote.slack, nodes=HUB_NODES)
        )
        if found is None:
            return Refusal()
        if arbitrage or not self._detailed:
            return Bound(max(found.bound, -UNPROVEN), arbitrage)
        trade = found.values[self.model.trades]
        return Bound(found.bound, trade=trade, cost=self.model.cost(found.values))

    def _confirm(self, trade: Floats) -> Answer:
        try:
            return self._confirmation(self._best_for(trade))
        except VerificationError:
            # The checker goes by the hub's largest flow. If that is the solver's rounding, as in a
            # hub that has nothing to do, the trial has failed, but the model is not at fault.
            if not 0 < np.abs(trade).max(initial=0.0) < tuning.DUST * self._widest:
                raise
            return Refusal()

    def _confirmation(self, found: Delivered | None) -> Answer:
        if found is None:
            return Refusal()
        schedule, metered = found.schedule, self.case.feeder is not None
        injection = np.array([period.injection for period in schedule.periods]) if metered else None
        return Confirmation(schedule.cost, found.lower_bound, schedule.emissions, injection)

    def _per_slot(self, hourly: Floats) -> Floats:
        return (hourly[self._traded] * self._hours).ravel()


@dataclass(frozen=True)
class _Limits:
    reach: Floats
    caps: Floats | None

    @property
    def key(self) -> bytes:
        return self.reach.tobytes() + _key(self.caps)


def _key(caps: Floats | None) -> bytes:
    return b"" if caps is None else caps.tobytes()


def _remember(latest: dict[bytes, T], key: bytes, value: T) -> None:
    latest[key] = value
    if len(latest) > MOST_TRIALS:
        del latest[next(iter(latest))]


def _rounded_up(values: Floats | float, digits: int = 1) -> Floats:
    """To so many digits, which is all that the coordinator needs to know."""
    unit = 10 ** (np.floor(np.log10(np.where(values > 0, values, 1.0))) + 1 - digits)
    return np.asarray(np.ceil(values / unit - 1e-9) * unit)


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
