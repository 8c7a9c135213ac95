"""The non-cooperative game: hubs take turns to answer the others' offers as best they can."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hubpact_agents.penalty import PenalisedSolver
from hubpact_coordinator.agreement import Agreement
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import InfeasibleError, VerificationError
from hubpact_core.schedule import HubSchedule
from hubpact_core.solver.big_m import largest_load
from hubpact_core.solver.integer import Solver
from hubpact_experiments.compare.player import Player, confined
from hubpact_experiments.compare.rule import PriceRule
from hubpact_planner.central.model import join
from hubpact_planner.community import Community

Ending = Literal["equilibrium", "cycle", "round_limit"]

TOLERANCE = 1e-4
"""The regret allowed in an equilibrium, as a share of the mean hub's turnover."""
DEFAULT_ROUNDS = 12
_TURNS = 20
"""Of each hub in a round. It may change its on/off decisions in the first."""
_STILL = 1e-4
"""Offers that move by less than this share of a typical trade are at rest."""


@dataclass(frozen=True)
class Play:
    """Where play ended: balanced trades, with a verified schedule for each hub."""

    ending: Ending
    rounds: int
    cycle_length: int | None
    schedules: dict[str, HubSchedule]
    prices: Floats
    """Per kWh, by hub, carrier and slot."""
    bills: dict[str, float]
    regrets: dict[str, float]
    """Proven: the most that a hub could still save by changing only its own offer."""
    tolerance: float
    """The largest regret that counts as none."""
    slopes: dict[str, float]
    """Of the price rule, by carrier."""

    @property
    def cost(self) -> float:
        return sum(schedule.cost for schedule in self.schedules.values())

    @property
    def regret(self) -> float:
        return max(self.regrets.values())


def play(
    hubs: Community, cooperative: Agreement, impact: float, rounds: int = DEFAULT_ROUNDS
) -> Play:
    """Best responses in turn, from no trade. Without an equilibrium, the least regret is kept."""
    game = _Game(hubs, cooperative, impact)
    offers = np.zeros_like(cooperative.trades)
    offered, switched = list[Floats](), list[Floats]()
    best: Play | None = None
    for done in range(1, rounds + 1):
        offers = game.round(offers)
        offered.append(offers / game.rule.size[:, None])
        switched.append(np.concatenate([player.switches for player in game.players.values()]))
        cycle = cycle_length(switched) or cycle_length(offered)
        steady = not switched[-1].size or (done > 1 and not _distance(*switched[-2:]))
        if steady or cycle:
            best = _better(best, game.judged(offers))
            if best.regret <= best.tolerance:
                return replace(best, ending="equilibrium", rounds=done)
            if cycle:
                return replace(best, ending="cycle", rounds=done, cycle_length=cycle)
    best = _better(best, game.judged(offers))
    ending: Ending = "equilibrium" if best.regret <= best.tolerance else "round_limit"
    return replace(best, ending=ending, rounds=rounds)


def _better(best: Play | None, found: Play) -> Play:
    return found if best is None or found.regret < best.regret else best


def cycle_length(history: Sequence[Floats]) -> int | None:
    """The rounds after which a state that moves came back to where it was, twice running."""
    for length in range(2, (len(history) - 1) // 2 + 1):
        now, before, first = history[-1], history[-1 - length], history[-1 - 2 * length]
        swing = max(_distance(each, now) for each in history[-length:])
        if swing > _STILL and max(_distance(now, before), _distance(before, first)) < 0.02 * swing:
            return length
    return None


def _distance(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).max(initial=0.0))


def price_taking_regrets(hubs: Community, cooperative: Agreement) -> dict[str, float]:
    """What each hub could save by trading as it likes, if that left the clearing prices alone."""
    case = hubs.case
    revenue = (cooperative.trades * cooperative.prices * slot_hours(case)).sum(axis=(1, 2))
    regrets, flat = {}, np.zeros(len(case.exchange))
    slack, usable = 0.1 * _tolerance(case, cooperative), _usable_limits(hubs, cooperative)
    for i, hub in enumerate(cooperative.hubs):
        agent = confined(hubs.agents[hub], usable[i], None)
        player = Player(agent, flat, usable[i], cooperative.prices[i])
        least = player.least_bill(cooperative.trades[i], cooperative.prices[i], slack)
        regrets[hub] = max(cooperative.together[hub].cost - float(revenue[i]) - least, 0.0)
    return regrets


def _usable_limits(hubs: Community, cooperative: Agreement) -> Floats:
    """The trade limits, but no more than twice what all loads, or all planned trades, come to."""
    loads = sum(largest_load(agent.model.program) for agent in hubs.agents.values())
    traded = np.abs(cooperative.trades).sum(axis=0).max(initial=0.0)
    return cooperative.limits.clip(max=2 * max(loads, traded) or 1.0)


def _tolerance(case: PublicCase, cooperative: Agreement) -> float:
    paid = np.abs(cooperative.trades * cooperative.prices * slot_hours(case)).sum()
    costs = sum(abs(account.cost) for account in cooperative.together.values())
    return TOLERANCE * float(paid + costs) / len(cooperative.hubs) + 1e-9


class _Game:
    def __init__(self, hubs: Community, cooperative: Agreement, impact: float) -> None:
        self.case = hubs.case
        usable = _usable_limits(hubs, cooperative)
        self.rule = rule = PriceRule(self.case, cooperative, impact, usable)
        self.tolerance = _tolerance(self.case, cooperative)
        self.players = {}
        for i, name in enumerate(cooperative.hubs):
            limits = usable[i] * rule.traders[i]
            agent = confined(hubs.agents[name], limits, cooperative.envelope_of(name))
            self.players[name] = Player(agent, rule.own_slope, rule.size, cooperative.prices[i])

    def round(self, offers: Floats) -> Floats:
        offers, size = offers.copy(), self.rule.size[:, None]
        for turn in range(_TURNS):
            before = offers.copy()
            for i, player in enumerate(self.players.values()):
                trades, prices = self.rule.clear(offers)
                wanted = player.respond(trades[i], prices[i], self.tolerance / 3, recommit=not turn)
                offers[i] += self.rule.offer_change(wanted - trades[i])
            if _distance(offers / size, before / size) < _STILL:
                break
        return offers

    def judged(self, offers: Floats) -> Play:
        trades, prices = self.rule.clear(offers)
        trades = self._deliverable(trades, prices)
        revenue = (trades * prices * slot_hours(self.case)).sum(axis=(1, 2))
        schedules, bills, regrets = {}, {}, {}
        for i, (hub, player) in enumerate(self.players.items()):
            schedules[hub] = player.schedule(trades[i])
            bills[hub] = schedules[hub].cost - float(revenue[i])
            least = player.least_bill(trades[i], prices[i], self.tolerance / 2)
            regrets[hub] = max(bills[hub] - least, 0.0)
        slopes = dict(zip(self.case.exchange, self.rule.slope.tolist(), strict=True))
        return Play(
            "round_limit", 0, None, schedules, prices, bills, regrets, self.tolerance, slopes
        )

    def _deliverable(self, trades: Floats, prices: Floats) -> Floats:
        """The balanced trades that all can deliver, at the least sum of bills as each sees it.

        An equilibrium is left as it is. Short of one, the last mover may have pushed another hub
        past what it can do, and such a state has no cost to report.
        """
        players = list(self.players.values())
        models = {hub: player.agent.model for hub, player in self.players.items()}
        model = join(self.case, models)
        reach = np.concatenate([player.reach for player in players])
        plain = Solver(model.program, flows=float(model.limits.max()))
        solver = PenalisedSolver(plain, model.trades.ravel(), reach)
        revenue = [p.marginal_revenue(trades[i], prices[i]) for i, p in enumerate(players)]
        weight = 2 * np.concatenate([player.curvature for player in players])
        solver.aim(np.concatenate(revenue), trades.ravel(), weight, np.zeros_like(weight))
        solution = solver.optimise(0.0, slack=self.tolerance * len(players) / 4)
        if solution is None:
            raise InfeasibleError("The market has no trades that all hubs can deliver.")
        found: Floats = solution.values[model.trades]
        if failures := model.violations(solution.values):
            raise VerificationError("The market failed its check: " + "; ".join(failures))
        return found
