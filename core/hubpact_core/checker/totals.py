"""The rules and costs that span a hub's periods: sizes, risk, and the energy not served."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.hubs.candidates import candidates_of, years_of
from hubpact_core.hubs.hub import Hub
from hubpact_core.schedule import PeriodSchedule

_SHARE_TOLERANCE = 1e-6


def tail_mean(costs: Sequence[float], probabilities: Sequence[float], level: float) -> float:
    """CVaR: the mean cost of the worst 1 - `level` of the outcomes."""
    order = np.argsort(costs)[::-1]
    reached = np.minimum(np.cumsum(np.array(probabilities)[order]), 1 - level)
    return float(np.diff(reached, prepend=0.0) @ np.array(costs)[order] / (1 - level))


def lump_sums(
    hub: Hub, case: PublicCase, sizes: Mapping[str, float], periods: Sequence[PeriodSchedule]
) -> dict[str, float]:
    """The costs that belong to no step, by kind."""
    sums = {}
    if candidates := candidates_of(hub.devices):
        yearly = sum(each.offer.yearly_cost(sizes[name]) for name, each in candidates.items())
        sums["investment"] = yearly * years_of(case)
    if risk := hub.risk_in(case):
        seasons = defaultdict(list)
        for period, schedule in zip(periods_of(case), periods, strict=True):
            seasons[period.season].append((schedule.cost, period.probability, period.weight))
        sums["risk"] = 0.0
        for outcomes in seasons.values():
            costs, chances, weights = zip(*outcomes, strict=True)
            above = tail_mean(costs, chances, risk.level) - float(np.dot(costs, chances))
            sums["risk"] += risk.weight * sum(weights) * above
    return sums


def size_failures(hub: Hub, sizes: Mapping[str, float]) -> Iterator[str]:
    for name, candidate in candidates_of(hub.devices).items():
        if not candidate.allows(sizes[name]):
            yield f"{name} cannot be built at a size of {sizes[name]:.9g}"


def unserved_failures(
    limit: float, hubs: Sequence[Hub], case: PublicCase, periods: Sequence[PeriodSchedule]
) -> Iterator[str]:
    """`hubs` holds the hub as it is in each period."""
    wanted: dict[str, float] = defaultdict(float)
    shed: dict[str, float] = defaultdict(float)
    for hub, period in zip(hubs, periods, strict=True):
        for _, carrier, load in hub.loads(case):
            wanted[carrier] += period.weight * load
        for carrier, power in period.unserved.items():
            shed[carrier] += period.weight * float(power.sum())
    for carrier, load in wanted.items():
        if not shed[carrier] <= (limit + _SHARE_TOLERANCE) * load + 1e-9:
            yield f"it sheds more than {limit:.2%} of its {carrier}"
