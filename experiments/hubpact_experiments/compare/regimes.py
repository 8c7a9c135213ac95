"""One case under every regime, for each set of traded carriers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hubpact_coordinator.agreement import Agreement
from hubpact_coordinator.coordinator import Coordinator
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue
from hubpact_core.errors import HubpactError, InfeasibleError, InputError, Problem
from hubpact_core.hubs.hub import Case
from hubpact_core.schedule import HubSchedule
from hubpact_experiments.compare.game import DEFAULT_ROUNDS, Play, play, price_taking_regrets
from hubpact_planner.community import Community, Method
from hubpact_planner.solved import Solved
from hubpact_settlement.options import RULES, SettleOptions
from hubpact_settlement.settle import settle

ALONE, GAME, PRICE_TAKING = "alone", "non-cooperative", "price-taking"
NO_TRADE = "none"


@dataclass(frozen=True, kw_only=True)
class CompareOptions:
    rules: tuple[str, ...] = RULES
    method: Method = "central"
    impact: float = 1.0
    rounds: int = DEFAULT_ROUNDS

    def __post_init__(self) -> None:
        checks = [
            *(("rule", r, r in RULES, f"Choose from {', '.join(RULES)}.") for r in self.rules),
            ("method", self.method, self.method in ("admm", "central"), "Use admm or central."),
            (
                "impact",
                self.impact,
                isinstance(self.impact, int | float) and 1e-3 <= self.impact <= 1e3,
                "Give a number from 0.001 to 1000.",
            ),
            (
                "rounds",
                self.rounds,
                type(self.rounds) is int and self.rounds > 0,
                "Give 1 or more.",
            ),
        ]
        faults = [(key, f"cannot be {value!r}", cure) for key, value, ok, cure in checks if not ok]
        if faults:
            raise InputError(Problem("", *fault) for fault in faults)


@dataclass(frozen=True)
class Regime:
    """What one way of trading and paying leads to."""

    name: str
    traded: str
    """The carriers, joined by +."""
    schedules: Mapping[str, HubSchedule | None]
    bills: Mapping[str, float | None]
    regrets: Mapping[str, float] = field(default_factory=dict)
    stable: bool | None = None
    losses: float | None = None
    """kWh on the feeder."""


@dataclass(frozen=True)
class Anarchy:
    """The game beside the cooperative plan, for one set of traded carriers."""

    traded: str
    play: Play
    cooperative_cost: float
    alone_cost: float | None

    @property
    def price(self) -> float | None:
        """The price of anarchy. A ratio says nothing where the community earns money."""
        return self.play.cost / self.cooperative_cost if self.cooperative_cost > 0 else None

    @property
    def saving_lost(self) -> float | None:
        """The share of cooperation's saving that the game gives away."""
        if self.alone_cost is None or self.alone_cost - self.cooperative_cost < self.play.tolerance:
            return None
        return (self.play.cost - self.cooperative_cost) / (self.alone_cost - self.cooperative_cost)


@dataclass
class Findings:
    regimes: list[Regime] = field(default_factory=list)
    games: list[Anarchy] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def compare_regimes(case: Case, options: CompareOptions, say: Callable[[str], None]) -> Findings:
    found, scopes = Findings(), list(_scopes(case))
    for carriers in scopes:
        traded = "+".join(carriers)
        limited = case.model_copy(update={"exchange": {c: case.exchange[c] for c in carriers}})
        say(f"{traded}: the cooperative plan")
        community = Community(limited, options.method)
        try:
            solved = community.solve()
        except InfeasibleError:
            if carriers == scopes[-1]:
                raise
            found.notes.append(f"Trading only {traded}, no plan serves all hubs.")
            continue
        if not found.regimes:
            found.regimes.append(_alone(solved))
        say(f"{traded}: best responses")
        _add_markets(found, community, solved, options)
        say(f"{traded}: coalitions and sharing rules")
        _add_rules(found, community.coordinator, solved, options.rules)
    return found


def _scopes(case: Case) -> Iterator[tuple[str, ...]]:
    """Electricity, then heat too, then all that at least two hubs can trade."""
    limits = np.array([hub.trade_limits(case.public) for hub in case.hubs.values()])
    traded = [c for c, each in zip(case.exchange, limits.T, strict=True) if (each > 0).sum() > 1]
    if not traded:
        remedy = "Add an [exchange.<carrier>], and a [trade.<carrier>] to two hubs or more."
        raise InputError(Problem("", "exchange", "no two hubs trade, so nothing differs", remedy))
    for first in (("electricity",), ("electricity", "heat")):
        if set(first) < set(traded):
            yield first
    yield tuple(traded)


def _alone(solved: Solved) -> Regime:
    bills = {hub: each.cost if each else None for hub, each in solved.alone.items()}
    state = solved.agreement.feeder and solved.agreement.feeder.alone
    return Regime(ALONE, NO_TRADE, solved.alone, bills, losses=state.energy_lost if state else None)


def _together(solved: Solved, name: str, bills: Mapping[str, float]) -> Regime:
    feeder = solved.agreement.feeder
    losses = feeder.together.energy_lost if feeder else None
    return Regime(name, "+".join(solved.case.exchange), solved.together, bills, losses=losses)


def _add_markets(found: Findings, hubs: Community, solved: Solved, options: CompareOptions) -> None:
    case = solved.case
    agreement, traded = solved.agreement, "+".join(case.exchange)
    try:
        game = play(hubs, agreement, options.impact, options.rounds)
    except InfeasibleError as error:
        found.notes.append(f"Trading {traded}, the game is left out. {error}")
    else:
        alone = [schedule.cost if schedule else math.nan for schedule in solved.alone.values()]
        apart = None if math.isnan(sum(alone)) else sum(alone)
        found.games.append(Anarchy(traded, game, agreement.cost, apart))
        losses = _feeder_losses(case, game, found.notes) if case.feeder else None
        found.regimes.append(
            Regime(GAME, traded, game.schedules, game.bills, game.regrets, losses=losses)
        )
    revenue = agreement.outcome(solved.case).trade_revenue
    bills = {hub: account.cost - revenue[hub] for hub, account in agreement.together.items()}
    # Where headroom on the feeder has a price too, the energy prices alone support no plan.
    regrets = (
        {} if agreement.feeder and agreement.feeder.room else price_taking_regrets(hubs, agreement)
    )
    found.regimes.append(replace(_together(solved, PRICE_TAKING, bills), regrets=regrets))


def _feeder_losses(case: PublicCase, game: Play, notes: list[str]) -> float | None:
    from hubpact_coordinator.network.feeder.study import FeederStudy

    study = FeederStudy(case)
    points = np.column_stack(
        [np.concatenate([p.injection for p in each.periods]) for each in game.schedules.values()]
    )
    excess = np.nan_to_num(study.excess(points, study.slots), nan=np.inf).max(axis=0)
    if excess.max() > 1e-6:
        limit, traded = study.limit_name(int(excess.argmax())), "+".join(case.exchange)
        notes.append(f"Trading {traded}, the non-cooperative market does not keep {limit}.")
    lost = study.state(points).energy_lost
    return lost if math.isfinite(lost) else None


@dataclass(frozen=True)
class _Remembered:
    """Values each coalition once, for all the rules."""

    coordinator: Coordinator
    grand: Agreement
    known: dict[tuple[str, ...], CoalitionValue] = field(default_factory=dict)

    def value(
        self, coalitions: Sequence[tuple[str, ...]], quoted: bool = False
    ) -> list[CoalitionValue]:
        if new := [members for members in coalitions if members not in self.known]:
            values = self.coordinator.value(new, self.grand, quoted)
            self.known.update(zip(new, values, strict=True))
        return [self.known[members] for members in coalitions]

    def quoted(self, coalitions: Sequence[tuple[str, ...]]) -> list[CoalitionValue]:
        return self.value(coalitions, quoted=True)


def _add_rules(
    found: Findings, coordinator: Coordinator, solved: Solved, rules: Sequence[str]
) -> None:
    if stranded := [hub for hub, schedule in solved.alone.items() if schedule is None]:
        found.notes.append(
            f"The sharing rules are left out, as there is no plan alone for {', '.join(stranded)}. "
            "Give the demands a shed_cost."
        )
        return
    valuer = _Remembered(coordinator, solved.agreement)
    outcome = solved.agreement.outcome(solved.case)
    for rule in dict.fromkeys(rules):
        try:
            settlement = settle(outcome, valuer, SettleOptions(rule=rule))
        except HubpactError as error:
            found.notes.append(f"Left out: {rule}. {error}")
            continue
        bills = {hub: float(bill) for hub, bill in settlement.bills.items()}
        found.regimes.append(replace(_together(solved, rule, bills), stable=settlement.core.stable))
        if settlement.method == "sampled":
            found.notes.append(f"The Shapley bills are sampled: {settlement.reason}.")
