"""The Mesa model. One step is a day: forecast, plan and settle, deliver, learn, review."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Any, TypeVar

import mesa
import numpy as np

from hubpact_agents.agent import Agent
from hubpact_agents.state import HubState, held_to
from hubpact_core.errors import HubpactError, InfeasibleError
from hubpact_core.hubs.hub import Case, Hub
from hubpact_core.schedule import HubSchedule
from hubpact_experiments.simulation.delivery import (
    Delivered,
    Outturn,
    Penalties,
    account,
    with_last_resort,
)
from hubpact_experiments.simulation.groups import Group, GroupPlan, Review, plan_group
from hubpact_experiments.simulation.profiles import Chance
from hubpact_experiments.simulation.strategies import Bill, Move
from hubpact_experiments.simulation.study import Study

Answer = TypeVar("Answer")

HUB_LABELS = ("hub", "strategy", "group", "move")
HUB_MEASURES = (
    *("bill", "alone_bill", "saving", "transfer", "imbalance_cost", "imbalance_kwh"),
    *("unserved_kwh", "exported_kwh", "imported_kwh", "markup"),
)
DAY_MEASURES = ("groups", "together", "stable", "blocking_gain", "outage_hours")


class HubActor(mesa.Agent):  # type: ignore[misc]
    """A hub's owner: a strategy, and the same agent that the hub's service runs."""

    model: CommunityDays

    def __init__(self, model: CommunityDays, name: str) -> None:
        super().__init__(model)
        self.name, self.recipe = name, model.study.recipes[name]
        self.strategy = self.recipe.make()
        self.strategy.random = model.chance.stream("strategy", name)
        self.group: Group = (name,)
        self.bills: list[Bill] = []
        self.row: dict[str, Any] = {}
        self._state = HubState()
        self._report: Agent | None = None

    def forecast(self) -> None:
        """Learn what the day is expected to bring, and plan it alone."""
        model, day = self.model, self.model.expected
        hub = self._state.resumed(day.hubs[self.name], day.time)
        hub = held_to(hub, self._state.homes_for(hub, day.time))
        self._expected = model.chance.forecast(self.name, hub, day.time, model.day)
        self.agent = Agent(self.name, self._expected, day.public)
        if self.agent.schedule() is None:
            hub = with_last_resort(self._expected, day.time, model.penalties.lost_load)
            self.agent = Agent(self.name, hub, day.public)
        if (alone := self.agent.schedule()) is None:
            raise InfeasibleError(f"Hub {self.name} has no schedule, even by losing load.")
        self.alone, self._report = alone, None

    def report(self) -> Agent:
        """The agent of the hub as it presents itself. A lie that leaves no plan is dropped."""
        if self._report is None:
            told = self._ask(self.strategy.report, self.agent.hub)
            if not isinstance(told, Hub):
                raise HubpactError(
                    f"{self.recipe.name}.report must return a hub, not {told!r:.40}."
                )
            same = told == self.agent.hub
            agent = self.agent if same else Agent(self.name, told, self.agent.case)
            self._report = agent if agent.schedule() else self.agent
        return self._report

    def accepts(self, move: Move) -> bool:
        return bool(self._ask(self.strategy.accepts, move))

    def deliver(self) -> None:
        """Live through the day, as agreed and, for comparison, as if alone."""
        model, member = self.model, len(self.group) > 1
        plan = model.plans[self.group][-1]
        planned = plan.schedules[self.name]
        lied = member and self.report() is not self.agent
        # A liar, too, plans its own devices by the truth.
        truthful = self.agent.schedule(planned.trades) if lied else planned
        live = self._outturn(surely=truthful is None)
        alone = live(self.alone)
        done = live(truthful or planned) if member else alone
        paid = plan.transfers[self.name] + member * model.settings.membership_fee
        self.bills.append(Bill(model.day, self.group, done.cost + paid, alone.cost))
        self._state = self._state.after(self._expected, done.schedule, model.actual.time)
        self._record(done, plan.transfers[self.name], lied)

    def learn(self) -> None:
        self._ask(self.strategy.learn, self.bills[-1])

    def _outturn(self, *, surely: bool) -> Callable[[HubSchedule], Delivered]:
        model, case = self.model, self.model.actual.public
        hub = model.chance.outcome(self.name, self._expected, case.time, model.day)
        if surely or hub is not self._expected or case.outages != model.expected.outages:
            return Outturn(self.name, hub, case, model.penalties).deliver
        return lambda planned: account(planned, case, model.penalties)

    def _record(self, done: Delivered, transfer: float, lied: bool) -> None:
        bill, trades = self.bills[-1], done.schedule.trades * self.model.actual.time.step_hours
        self.row = {
            "hub": self.name,
            "strategy": self.recipe.name,
            "group": "+".join(self.group),
            "move": "",
            "bill": bill.amount,
            "alone_bill": bill.alone,
            "saving": bill.saving,
            "transfer": transfer,
            "imbalance_cost": done.imbalance_cost,
            "imbalance_kwh": done.imbalance_kwh,
            "unserved_kwh": done.unserved_kwh,
            "exported_kwh": float(trades.clip(min=0).sum()),
            "imported_kwh": float((-trades).clip(min=0).sum()),
            "markup": float(self.strategy.markup) if lied else 0.0,
            "emissions": done.schedule.emissions,
        }

    def _ask(self, method: Callable[[Any], Answer], argument: object) -> Answer:
        try:
            return method(argument)
        except Exception as error:
            place = f"{self.recipe.name}.{method.__name__} of hub {self.name}"
            raise HubpactError(f"{place} failed: {type(error).__name__}: {error}") from error


class CommunityDays(mesa.Model):  # type: ignore[misc]
    """Hubs that trade in groups, day after day."""

    def __init__(self, study: Study, replication: int = 0, rng: object = None) -> None:
        """Newer batch runners pass `rng`. It is unused: the seed and replication fix all draws."""
        self.chance = Chance(study.settings, replication)
        super().__init__(rng=int(self.chance.stream("model").integers(2**31)))
        self.study, self.settings, self.day = study, study.settings, 0
        self.expected = self.actual = study.days[0]
        self.penalties = Penalties.of(self.settings, study.days[0])
        self.actors = {name: HubActor(self, name) for name in study.recipes}
        self.plans: dict[Group, list[GroupPlan]] = defaultdict(list)
        """Of each group, since the last review."""
        self.today: dict[Group, GroupPlan] = {}
        self.row: dict[str, Any] = {}
        if self.settings.start == "together":
            self._form(tuple(self.agents.select(lambda each: each.strategy.trades).get("name")))
        self.datacollector = mesa.DataCollector(
            model_reporters={"day": "day"} | {key: _reporter(key) for key in DAY_MEASURES},
            agent_reporters={k: _reporter(k) for k in (*HUB_LABELS, *HUB_MEASURES, "emissions")},
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        # Mesa 3.3's batch runner drops the last step, so the last one is not a day.
        if self.day == self.settings.days:
            self.running = False
            return
        self.day += 1
        try:
            self._live_a_day()
        except HubpactError as error:
            kind = InfeasibleError if isinstance(error, InfeasibleError) else HubpactError
            raise kind(f"Day {self.day}, replication {self.chance.replication}: {error}") from error
        self.datacollector.collect(self)

    def _live_a_day(self) -> None:
        self.expected, self.actual = self._cases()
        self.agents.do("forecast")
        self.today = {group: self._plan(group) for group, _ in self.agents.groupby("group")}
        for group, plan in self.today.items():
            self.plans[group].append(plan)
        self.agents.do("deliver")
        self.agents.do("learn")
        self._record()
        if self.day % self.settings.review_days == 0:
            self._review()

    def _cases(self) -> tuple[Case, Case]:
        """The day as it is planned, and as it comes. The case's own outages strike only once."""
        case = self.study.days[(self.day - 1) % len(self.study.days)]
        known = case.outages if self.day == 1 else ()
        struck = known + self.chance.outage(case.time, self.day)
        expected = struck if self.settings.outages.announced else known
        return (
            case.model_copy(update={"outages": expected}),
            case.model_copy(update={"outages": struck}),
        )

    def _plan(self, group: Group) -> GroupPlan:
        if len(group) == 1:
            (hub,) = group
            return GroupPlan({hub: self.actors[hub].alone}, {hub: 0.0}, {hub: 0.0})
        agents = {hub: self.actors[hub].report() for hub in self._ordered(group)}
        return plan_group(self.expected, agents, self.settings)

    def _review(self) -> None:
        days = self.settings.review_days
        review = Review(
            plans=dict(self.plans),
            savings={a.name: fmean(bill.saving for bill in a.bills[-days:]) for a in self.agents},
            accepts=lambda hub, move: self.actors[hub].accepts(move),
            quote=self._quote,
        )
        for kind, members in list(review.moves()):
            before = self.actors[members[0]].group
            self._form(tuple(hub for hub in before if hub not in members))
            self._form(members)
            for hub in members:
                self.actors[hub].row["move"] = kind
        self.plans.clear()

    def _quote(self, group: Group) -> GroupPlan | None:
        return self._plan(group) if all(self.actors[h].strategy.trades for h in group) else None

    def _form(self, members: Group) -> None:
        for hub in members:
            self.actors[hub].group = self._ordered(members)

    def _ordered(self, members: Group) -> Group:
        return tuple(hub for hub in self.actors if hub in members)

    def _record(self) -> None:
        plans = [plan for group, plan in self.today.items() if len(group) > 1]
        verdicts = [plan.stable for plan in plans]
        case = self.actual
        cut = [case.cut_off(each.carrier, case.time) for each in case.outages]
        self.row = {
            "groups": len(self.today),
            "together": int(len(self.today) == 1),
            "stable": None if None in verdicts or not plans else int(all(verdicts)),
            "blocking_gain": max([0.0, *(gain for p in plans for gain in p.excesses.values())]),
            "outage_hours": float(np.any(cut, axis=0).sum()) * case.time.step_hours,
        }


def _reporter(key: str) -> Callable[[Any], Any]:
    return lambda each: each.row.get(key)
