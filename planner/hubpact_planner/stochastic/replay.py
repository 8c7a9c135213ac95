"""Hold a plan's first stage (trades, on/off decisions, sizes) and let the rest adapt."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.periods import Period, case_in_period, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.checker.totals import tail_mean
from hubpact_core.checker.verify import verify
from hubpact_core.executor import Executor
from hubpact_core.hubs.hub import Case, Hub
from hubpact_core.hubs.periods import built_in_period
from hubpact_core.model.hub import build_hub
from hubpact_core.schedule import HubSchedule, PeriodSchedule
from hubpact_core.solver.curves import on_curves
from hubpact_core.solver.integer import Solver
from hubpact_planner.sizing.search import pinned
from hubpact_planner.solved import Solved

_GAP = 1e-4
_PERIODS_A_TASK = 20
TAIL_LEVEL = 0.95


@dataclass(frozen=True)
class Trial:
    """How a plan fared on fresh scenarios. Costs are those of the scenarios that it survived."""

    scenarios: int
    infeasible: float
    """The probability of a scenario in which some hub cannot keep the plan."""
    cost: float
    standard_error: float
    tail_cost: float
    """The mean cost of the worst 5 % of each season's scenarios."""


@dataclass(frozen=True)
class _Stage:
    """A hub's first stage in one season."""

    trades: Floats
    decisions: PeriodSchedule


def expected_cost(plan: Solved, case: Case) -> float:
    """What a plan costs in a two-stage case; infinite if some scenario cannot keep it."""
    case = pinned(case, {name: schedule.sizes for name, schedule in plan.together.items()})
    total, periods = 0.0, periods_of(case.public)
    for name, hub in case.hubs.items():
        stages = _stages(plan.together[name], plan.case)
        total += _held(name, hub, case.public, [stages[period.season] for period in periods])
    return total


def trial(plan: Solved, case: Case, executor: Executor) -> Trial:
    """Try a plan on each scenario of `case` in turn."""
    periods = periods_of(case.public)
    tasks = [periods[at : at + _PERIODS_A_TASK] for at in range(0, len(periods), _PERIODS_A_TASK)]
    costs = [cost for part in executor.map(partial(_costs, plan, case), tasks) for cost in part]
    seasons = defaultdict(list)
    for period, cost in zip(periods, costs, strict=True):
        seasons[period.season].append((cost, period.weight))
    investment = sum(each.lump_sums.get("investment", 0.0) for each in plan.together.values())
    mean, tail, variance, failed = investment, investment, 0.0, 0.0
    for outcomes in seasons.values():
        values, weights = np.array(outcomes).T
        kept, days = np.isfinite(values), weights.sum()
        failed += weights[~kept].sum()
        if not kept.any():
            mean = tail = math.inf
            continue
        values, chances = values[kept], weights[kept] / weights[kept].sum()
        mean += days * chances @ values
        tail += days * tail_mean(values.tolist(), chances.tolist(), TAIL_LEVEL)
        variance += days**2 * chances**2 @ (values - chances @ values) ** 2
    share = failed / sum(period.weight for period in periods)
    return Trial(len(periods), float(share), float(mean), math.sqrt(variance), float(tail))


def _costs(plan: Solved, case: Case, periods: tuple[Period, ...]) -> list[float]:
    public, costs = case.public, [0.0] * len(periods)
    for name, hub in case.hubs.items():
        schedule = plan.together[name]
        stages = _stages(schedule, plan.case)
        for at, period in enumerate(periods):
            built = built_in_period(hub, public, period, schedule.sizes)
            # The limit on shedding is one on the expectation, and says nothing of a single day.
            free = built.model_copy(update={"unserved_limit": None})
            costs[at] += _held(name, free, case_in_period(public, period), [stages[period.season]])
    return costs


def _stages(schedule: HubSchedule, case: PublicCase) -> dict[str, _Stage]:
    """By season, of a plan that has one market in each."""
    steps = case.time.steps
    return {
        period.season: _Stage(schedule.trades[:, period.market * steps :][:, :steps], decisions)
        for period, decisions in zip(periods_of(case), schedule.periods, strict=True)
    }


def _held(name: str, hub: Hub, case: PublicCase, stages: list[_Stage]) -> float:
    """The hub's verified least cost with a first stage for each period, or infinity."""
    model, steps = build_hub(hub, case), case.time.steps
    program = model.program
    for period, devices, stage in zip(periods_of(case), model.decisions, stages, strict=True):
        traded = model.trades[:, period.market * steps :][:, :steps]
        program = program.bounded(traded, stage.trades, stage.trades)
        for device, named in devices.items():
            planned = stage.decisions.devices.get(device)
            for key, columns in named.items():
                is_switch = np.isin(columns, model.program.switches).all()
                if is_switch and planned and key in planned.decisions:
                    on = np.round(planned.decisions[key]).ravel()
                    program = program.bounded(columns.ravel(), on, on)
    solver = Solver(program)
    if (solution := on_curves(solver, solver.optimise(_GAP))) is None:
        return math.inf
    return verify(name, hub, case, model.plan(solution.values), model.cost(solution.values)).cost
