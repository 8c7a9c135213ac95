"""The value of the stochastic solution and of perfect information."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.errors import InputError, Problem
from hubpact_core.executor import Executor
from hubpact_core.hubs.hub import Case
from hubpact_planner.community import Community, Method
from hubpact_planner.solved import Solved
from hubpact_planner.stochastic.cases import (
    fresh_scenarios,
    mean_values,
    risk_neutral,
    with_uncertainty,
)
from hubpact_planner.stochastic.replay import Trial, expected_cost, trial


@dataclass(frozen=True)
class Assessment:
    """Expected costs of the whole community. At their optima the first three rise in turn."""

    currency: str
    """The unit of all these costs."""
    perfect_information: float
    """Each scenario is planned knowing that it will come."""
    two_stage: float
    """Trades and on/off decisions are planned for all scenarios at once."""
    mean_value_plan: float
    """They are planned for the mean values; infinite if some scenario cannot keep that plan."""
    tolerance: float
    """The widest distance between one of the solves and its bound."""
    fresh: dict[str, Trial]
    """How "two_stage", "mean_value_plan" and, with a risk term, "risk_averse" fare on new draws."""

    @property
    def value_of_perfect_information(self) -> float:
        """What a perfect forecast would save over the two-stage plan (EVPI)."""
        return self.two_stage - self.perfect_information

    @property
    def value_of_stochastic_solution(self) -> float:
        """What the two-stage plan saves over the plan for the mean values (VSS)."""
        return self.mean_value_plan - self.two_stage


def assess_case(
    case: Case,
    method: Method,
    options: SearchOptions,
    fresh: int,
    executor: Executor,
    tell: Callable[[str], None] = lambda _: None,
) -> Assessment:
    """Solve a stochastic case in each way, and try the plans on `fresh` scenarios a season."""
    if case.uncertainty is None:
        remedy = "Add an [uncertainty] table."
        raise InputError(Problem("", "uncertainty", "the case has no scenarios", remedy))

    def solve(name: str, variant: Case) -> Solved:
        tell(f"solving: {name.replace('_', ' ')}")
        return Community(variant, method, options).solve()

    staged = with_uncertainty(case, mode="two-stage")
    neutral = risk_neutral(staged)
    foreseen = solve("perfect_information", with_uncertainty(neutral, mode="independent"))
    variants = {"two_stage": neutral, "mean_value_plan": mean_values(case)}
    if any(hub.risk_in(case.public) for hub in case.hubs.values()):
        variants["risk_averse"] = staged
    plans = {name: solve(name, variant) for name, variant in variants.items()}

    trials = {}
    if fresh and (unseen := fresh_scenarios(neutral, fresh)):
        for name, plan in plans.items():
            tell(f"trying on fresh scenarios: {name.replace('_', ' ')}")
            trials[name] = trial(plan, unseen, executor)
    agreements = [each.agreement for each in (foreseen, *plans.values())]
    return Assessment(
        currency=case.currency,
        perfect_information=foreseen.agreement.cost,
        two_stage=plans["two_stage"].agreement.cost,
        mean_value_plan=expected_cost(plans["mean_value_plan"], neutral),
        tolerance=max(each.cost - each.lower_bound for each in agreements),
        fresh=trials,
    )
