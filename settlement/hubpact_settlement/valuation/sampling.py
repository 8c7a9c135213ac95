"""Shapley values from a sample of coalitions, in stages, until an error or a budget is reached."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.options import LEAST_SAMPLES, PLANNED_SHARE
from hubpact_settlement.valuation.estimator import Estimator
from hubpact_settlement.valuation.kernel import Kernel, centred_shares
from hubpact_settlement.valuation.surrogate import Surrogate
from hubpact_settlement.valuation.survey import Survey
from hubpact_settlement.valuation.table import CostTable, indices

_MOST_SAMPLES = 1500
"""Beyond this many, the estimator's matrices would take longer than the valuing."""
_MOST_INHERITED = 500
"""Of the coalitions from an exact table that was given up, for the same reason."""
_CANDIDATES = 1500
_STAGES = (0.3, 0.6, 1.0)
"""How much of the budget is spent by the end of each stage."""


@dataclass(frozen=True)
class SampledShares:
    bills: Floats
    margins: Floats
    """Half the width of each bill's confidence interval."""
    emissions: dict[str, Floats]
    ending: str
    """Why sampling stopped."""


def sample_shapley(survey: Survey, reason: str) -> SampledShares:
    """Value the coalitions that tell the most, refit, and go on while it is worth it."""
    table, options = survey.table, survey.options
    kernel, random = Kernel(len(table.hubs)), np.random.default_rng(options.seed)
    costs = _Share(kernel, table)
    target = options.target_error * (table.alone.sum() - table.total) / len(table.hubs)
    quantile = NormalDist().inv_cdf((1 + options.confidence) / 2)
    budget, ending = _Budget(survey), "the budget was used"
    surplus = _surplus(table)

    def used(known: Mapping[int, float]) -> dict[int, float]:
        return {coalition: known[coalition] for coalition in known if coalition not in surplus}

    for stage in _STAGES:
        planned = _plan(table, used(table.costs), costs.estimator, budget, stage, random)
        in_time = survey.value_sample(planned, reason, budget.later(stage))
        table.close()
        bills, errors = costs.estimate(used(table.costs), _expected_costs(table), _gaps(table))
        if not in_time:
            ending = "valuing was slower than planned, so the clock stopped it"
            break
        if quantile * errors.max() <= target:
            ending = "the target error was reached"
            break
    emissions = {}
    for pollutant in table.pollutants:
        emitted = used(table.emitted(pollutant))
        alone = np.array([emitted[1 << i] for i in range(len(table.hubs))])
        emissions[pollutant], _ = _Share(kernel, table).estimate(emitted, Surrogate({0: alone}), {})
    return SampledShares(bills, quantile * errors, emissions, ending)


def _surplus(table: CostTable) -> set[int]:
    """The known coalitions that the estimator does without."""
    inherited = [c for c in table.values if 1 < c.bit_count() < len(table.hubs)]
    excess = max(len(inherited) - _MOST_INHERITED, 0)
    return {inherited[i] for i in np.random.default_rng(0).permutation(len(inherited))[:excess]}


def _gaps(table: CostTable) -> dict[int, float]:
    gaps = {coalition: each.cost - each.lower_bound for coalition, each in table.values.items()}
    return {coalition: gap for coalition, gap in gaps.items() if math.isfinite(gap)}


def _expected_costs(table: CostTable) -> Surrogate:
    if table.quotes and table.price_bounds is None:
        return Surrogate(table.quotes)
    return Surrogate({table.grand: _expected_bills(table)} | table.quotes)


def _expected_bills(table: CostTable) -> Floats:
    """A first guess. As a community grows, Shapley bills tend to the bills at market prices."""
    outcome = table.outcome
    if table.price_bounds is not None:
        return table.price_bounds
    if outcome.trade_revenue.keys() >= set(table.hubs):
        return np.array([outcome.operating_cost[h] - outcome.trade_revenue[h] for h in table.hubs])
    return table.alone


class _Share:
    """Shares of one quantity: a first guess, and an estimate for what the guess leaves over."""

    def __init__(self, kernel: Kernel, table: CostTable) -> None:
        self.estimator, self._kernel, self._table = Estimator(kernel), kernel, table

    def estimate(
        self, known: Mapping[int, float], guess: Surrogate, gaps: Mapping[int, float]
    ) -> tuple[Floats, Floats]:
        """Each hub's share and its standard error."""
        hubs, coalitions = len(self._table.hubs), list(known)
        rows = _rows(known, hubs)
        guessed = guess.unaided_costs(coalitions, rows)
        shares, errors = guess.shapley(np.random.default_rng(0))
        # The guess was changed at the known coalitions, and its Shapley values change with it.
        changed = guessed - guess.costs(rows)
        shares = shares + centred_shares(self._kernel.direct_slopes(), rows) @ changed
        rest = np.array(list(known.values())) - guessed
        noises = _noises(rows, rest, np.array([gaps.get(each, 0.0) for each in coalitions]))
        mean = rest[coalitions.index(self._table.grand)] / hubs
        rest -= mean * rows.sum(axis=1)
        scale = float(np.sqrt(np.mean(rest**2)))
        if scale <= 1e-12 * np.abs(shares).sum():
            return shares + mean, errors
        more, unsure = self.estimator.estimate(rows, rest / scale, noises / scale**2)
        return shares + mean + scale * more, np.hypot(errors, guess.widening * scale * unsure)


def _noises(rows: Floats, rest: Floats, gaps: Floats) -> Floats:
    """The most variance that two things add to what the guess leaves over of each coalition.

    One is its gap. The other is a member that is guessed badly alone, such as one whose CHP unit is
    too large to run for it. Whether a few partners can make up for that is a matter of luck.
    """
    sizes = rows.sum(axis=1)
    alone = rest[sizes == 1] ** 2 @ rows[sizes == 1]
    sampled = (sizes > 1) & (sizes < rows.shape[1])
    return np.where(sampled, [gaps**2, rows @ alone / sizes**4], 0.0)


class _Budget:
    """What may be valued: so many coalitions, and so many members in all."""

    def __init__(self, survey: Survey) -> None:
        options, known = survey.options, len(survey.table.values)
        self.coalitions = min((options.max_coalitions or math.inf) - known, _MOST_SAMPLES)
        self.members = PLANNED_SHARE * options.budget / options.member_seconds
        self.counts_members = self.members < self.coalitions * len(survey.table.hubs) / 2
        self._coalitions_spent = self._members_spent = 0

    def spend(self, coalition: int, stage: float) -> bool:
        """Whether the coalition fits into what this stage may spend; if so, it is counted."""
        coalitions, members = (
            self._coalitions_spent + 1,
            self._members_spent + coalition.bit_count(),
        )
        used = max(coalitions / max(self.coalitions, 1), members / self.members)
        if used > stage and coalitions > LEAST_SAMPLES:
            return False
        self._coalitions_spent, self._members_spent = coalitions, members
        return True

    def later(self, stage: float) -> float:
        """About how many coalitions the stages after this one will take."""
        return self._coalitions_spent * (1 - stage) / stage


def _plan(
    table: CostTable,
    known: Iterable[int],
    estimator: Estimator,
    budget: _Budget,
    stage: float,
    random: np.random.Generator,
) -> list[int]:
    hubs = len(table.hubs)
    pool = [c for c in _candidates(hubs, random) if c not in table.values]
    rows = _rows(pool, hubs)
    effort = rows.sum(axis=1) if budget.counts_members else np.ones(len(pool))
    planned: list[int] = []
    if not pool:
        return planned
    for pick in estimator.most_telling(_rows(known, hubs), rows, effort):
        if not budget.spend(pool[pick], stage):
            break
        planned.append(pool[pick])
    return planned


def _candidates(hubs: int, random: np.random.Generator) -> list[int]:
    """Distinct random coalitions, with more of the very small and the very large."""
    sizes = np.arange(2, hubs)
    odds = 1 / np.sqrt(sizes * (hubs - sizes))
    drawn = random.choice(sizes, _CANDIDATES, p=odds / odds.sum())
    orders = random.random((_CANDIDATES, hubs)).argsort(axis=1).tolist()
    picked = (sum(1 << hub for hub in o[:size]) for o, size in zip(orders, drawn, strict=True))
    return list(dict.fromkeys(picked))


def _rows(coalitions: Iterable[int], hubs: int) -> Floats:
    members = [indices(coalition) for coalition in coalitions]
    rows = np.zeros((len(members), hubs))
    for row, inside in zip(rows, members, strict=True):
        row[inside] = 1
    return rows
