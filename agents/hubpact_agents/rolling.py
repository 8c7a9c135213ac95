"""A hub from one day to the next: that day's series, and the state that it starts from.

With a look-ahead, a day is planned twice. The longer plan, the *outlook*, decides where stores and
units stand at midnight. The day itself is then planned with those ends pinned, so that every
coalition is valued for the same task. The hub's life alone is planned likewise from its own state.

A hub that is *relying* on the others may take ends that it reaches only by trade, as a store
without a supply must if it is to hold energy overnight. Otherwise it takes those it reaches alone.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from hubpact_agents.agent import Agent
from hubpact_agents.measured import as_measured, read_measured
from hubpact_agents.nearest import leaves_a_vehicle_short, nearest_hub
from hubpact_agents.reading import hub_on, reread, unread_hub
from hubpact_agents.state import HubState, Lives, ends_at, held_to, homes_in, states_at
from hubpact_core.case.days import case_on, steps_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.devices.clock import Timed
from hubpact_core.devices.state import AnyEnd, StoreEnd
from hubpact_core.envelope import Envelope
from hubpact_core.errors import InputError, Problem
from hubpact_core.hubs.candidates import candidates_of
from hubpact_core.hubs.hub import Hub
from hubpact_core.hubs.load import load_hub
from hubpact_core.protocol.calls import Day, Deal
from hubpact_core.schedule import HubSchedule
from hubpact_core.series.reader import SeriesReader
from hubpact_core.solver.integer import Solver

T = TypeVar("T")
_TIE = 1e-7
"""Costs that differ by less than this fraction are equal."""
_Bounds = tuple[HubState, Mapping[str, AnyEnd]]
"""Where a horizon begins, and where it must end."""


def schedule_for(agent: Agent, deal: Deal | None) -> HubSchedule | None:
    """The verified plan that delivers a deal; with none, the plan alone."""
    return agent.schedule(deal.trade, deal.envelope) if deal else agent.schedule()


class Workday:
    """The agents of one hub for one day. Its files are read afresh each day."""

    def __init__(
        self, source: HubSource, case: PublicCase, day: Day, lives: Lives | None = None
    ) -> None:
        self.source, self.case, self.day, self._planned = source, case, day, lives or Lives()
        self.reader = SeriesReader(case.time)
        self._agents: list[tuple[tuple[_Bounds, bool], Agent]] = []
        self._eased: dict[Agent, Agent] = {}

    @cached_property
    def whole(self) -> Hub:
        """The hub on the case's own horizon."""
        return load_hub(self.source, self.case, self.reader)

    @cached_property
    def lives(self) -> Lives:
        """Where the hub stands as the day begins: as measured, or else as planned."""
        source, hub = self.source, unread_hub(self.source, self.reader)
        measured = read_measured(source, hub, self.case, self.day, self.reader.inputs)
        return as_measured(self._planned, measured, source, hub)

    def outlook(self, relying: bool = False) -> Agent:
        """For the day and its look-ahead, from where the hub really stands."""
        return self._outlook(self.lives.actual, relying) if self.day.rolling else self._unrolled

    def pinned(self, deal: Deal | None, relying: bool = False) -> Agent:
        """For the day, ending as the outlook for that deal does, if the hub can."""
        if not self.day.look_ahead:
            return self.outlook(relying)
        return self._pinned(self.lives.actual, deal, relying)

    def lived(
        self, agent: Agent, schedule: HubSchedule, envelope: Envelope | None
    ) -> tuple[HubSchedule | None, Lives]:
        """The day of the hub's life alone, and both states once `agent` has kept its schedule.

        A life alone that has no plan goes on from where the hub really stands.
        """
        if not self.day.rolling:
            return agent.schedule(None, envelope), self._planned
        time, lives = agent.case.time, self.lives
        actual = self._entered(lives.actual).after(agent.hub, schedule, time)
        for state in lives.alone, lives.actual:
            own = self._pinned(state, None) if self.day.look_ahead else self._outlook(state)
            if alone := own.schedule(None, envelope):
                after = self._entered(state).after(own.hub, alone, time)
                return alone, Lives(actual=actual, alone=after)
        return agent.schedule(None, envelope), Lives(actual=actual, alone=actual)

    @cached_property
    def _unrolled(self) -> Agent:
        source, case = self.source, self.case
        if source.nearest and self.lives.actual.measured:
            hub = self.lives.actual.as_measured(unread_hub(source, self.reader), case.time)
            return self._nearest(Agent(source.name, reread(hub, source, case, self.reader), case))
        agent = Agent(source.name, self.whole, case)
        return self._nearest(agent) if source.nearest else agent

    def _nearest(self, agent: Agent) -> Agent:
        """The same agent if it has a plan alone, and otherwise one whose targets have given way."""
        if agent not in self._eased and agent.schedule() is None:
            hub = nearest_hub(agent.hub, agent.case)
            self._eased[agent] = agent if hub is agent.hub else Agent(agent.name, hub, agent.case)
        return self._eased.get(agent, agent)

    def _outlook(self, state: HubState, relying: bool = False) -> Agent:
        time = case_on(self.case, self.day, ahead=True).time
        state = self._entered(state)
        homes = state.homes_for(self._unread, time)
        # Blocks and vehicles give way first, as a store that leaves its home may not come back.
        stores = {name: home for name, home in homes.items() if isinstance(home, StoreEnd)}
        choices = [(state, ends) for ends in (homes, stores)]
        return self._first_possible(choices, relying, ahead=True)

    def _entered(self, state: HubState) -> HubState:
        """On the first day, vehicles and blocks stand as they do in a cycle of that day.

        An outlook that is a cycle itself needs no such help.
        """
        today = case_on(self.case, self.day).time
        is_cycle = today.calendar.closes_a_cycle(self.day.steps + self.day.look_ahead)
        if is_cycle and self._timed.keys().isdisjoint(state.measured):
            return state
        new = {name for name, each in self._timed.items() if each.wraps(today)} - set(state.devices)
        agent = self._agent((HubState(devices=state.devices), {}), ahead=False) if new else None
        if agent is None or (cycle := agent.schedule()) is None:
            return state
        devices, homes = states_at(0, agent.hub, cycle, today), homes_in(agent.hub, cycle, today)
        devices, homes = state.devices | _among(devices, new), state.homes | _among(homes, new)
        return state.model_copy(update={"devices": devices, "homes": homes})

    def _pinned(self, state: HubState, deal: Deal | None, relying: bool = False) -> Agent:
        return self._first_possible(self._pins(state, deal, relying), relying, ahead=False)

    def _pins(self, state: HubState, deal: Deal | None, relying: bool) -> Iterator[_Bounds]:
        agent = self._outlook(state, relying)
        for each in [deal, None] if deal else [None]:
            if schedule := schedule_for(agent, each):
                planned = agent.hub, schedule, agent.case.time
                # The first outlook chooses the start of what the file leaves free.
                start = state.model_copy(update={"devices": states_at(0, *planned) | state.devices})
                yield start, self._ends(start, self._entered(state).homes, agent, schedule, each)
        yield state, {}

    def _ends(
        self,
        start: HubState,
        homes: Mapping[str, AnyEnd],
        outlook: Agent,
        schedule: HubSchedule,
        deal: Deal | None,
    ) -> Mapping[str, AnyEnd]:
        """Where an outlook ends the day, with vehicles and blocks at home if that costs no more.

        Under a flat price, chance would otherwise decide which day bears a night's load.
        """
        day, planned = self.day, (outlook.hub, schedule, outlook.case.time)
        ends = ends_at(day.steps, *planned)
        usual = ends | _among(homes_in(*planned) | dict(homes), self._timed.keys() & ends.keys())
        if usual == ends or (deal and deal.envelope):
            return ends
        trades = np.split(deal.trade, [day.steps], axis=1) if deal else [None, None]
        today = self._agent((start, usual), ahead=False)
        if (first := today.schedule(trades[0])) is None:
            return ends
        later = Day(day.number, day.first + day.steps, day.look_ahead, 0, rolling=True)
        midnight = start.after(today.hub, first, today.case.time)
        last = ends_at(day.steps + day.look_ahead, *planned)
        rest = self._built((midnight, last), later, ahead=False).schedule(trades[1])
        tied = rest and first.cost + rest.cost <= schedule.cost + _TIE * abs(schedule.cost)
        return usual if tied else ends

    def _first_possible(self, choices: Iterable[_Bounds], relying: bool, ahead: bool) -> Agent:
        """With the first of these ends that the hub can reach, or else nearest to the last."""
        agents = []
        for bounds in choices:
            agents.append(self._agent(bounds, ahead))
            if agents[-1].schedule() is not None or (relying and self._may_rely(agents[-1])):
                return agents[-1]
        nearest = self._nearest(agents[-1])
        return agents[0] if nearest is agents[-1] else nearest

    def _may_rely(self, agent: Agent) -> bool:
        """Charge that a vehicle takes away only thanks to trade is no part of the life alone.

        It would count as a loss of the community, and the others would pay for it.
        """
        if not _may_trade_there(agent):
            return False
        billed = self.case.settle != "none"
        return not (billed and leaves_a_vehicle_short(agent.hub, self._nearest(agent).hub))

    def _agent(self, bounds: _Bounds, ahead: bool) -> Agent:
        """Each is built once, so two lives that stand alike share their models and plans."""
        for key, agent in self._agents:
            if key == (bounds, ahead):
                return agent
        self._agents.append(((bounds, ahead), self._built(bounds, self.day, ahead)))
        return self._agents[-1][1]

    def _built(self, bounds: _Bounds, day: Day, ahead: bool) -> Agent:
        (state, ends), source = bounds, self.source
        case = case_on(self.case, day, ahead=ahead)
        hub = held_to(state.resumed(self._unread, case.time), ends)
        hub = hub_on(steps_of(day, ahead=ahead), hub, source, case, self.reader)
        return Agent(source.name, hub, case)

    @property
    def _timed(self) -> dict[str, Timed]:
        return {
            name: each for name, each in self._unread.devices.items() if isinstance(each, Timed)
        }

    @cached_property
    def _unread(self) -> Hub:
        hub = unread_hub(self.source, self.reader)
        for name in candidates_of(hub.devices):
            key, remedy = f"{self.source.prefix}devices.{name}.invest", "Give it a fixed size."
            message = "would be sized anew each day"
            raise InputError(Problem(str(self.source.file), key, message, remedy))
        return hub


def _among(table: Mapping[str, T], names: Collection[str]) -> dict[str, T]:
    return {name: each for name, each in table.items() if name in names}


def _may_trade_there(agent: Agent) -> bool:
    """Whether some trade within the hub's limits might give it a plan."""
    model = agent.model
    return bool(model.limits.any()) and Solver(model.program).relax() is not None
