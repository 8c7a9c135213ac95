"""The coalitions valued so far. A coalition is an integer whose bit `i` stands for hub `i`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.coalition import CoalitionValue, JointOutcome, QuotedValue, QuotingValuer, Valuer
from hubpact_core.errors import HubpactError, InfeasibleError


def indices(coalition: int) -> list[int]:
    return [hub for hub in range(coalition.bit_length()) if coalition >> hub & 1]


def gray_rank(coalition: int) -> int:
    """The place in the walk through all coalitions in which one hub joins or leaves at a time."""
    rank = 0
    while coalition:
        rank ^= coalition
        coalition >>= 1
    return rank


def _added(emissions: Iterable[dict[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for part in emissions:
        for pollutant, mass in part.items():
            total[pollutant] = total.get(pollutant, 0.0) + mass
    return total


class CostTable:
    """Starts from what the joint outcome tells, and asks the valuer for the rest, once each."""

    def __init__(self, outcome: JointOutcome, valuer: Valuer) -> None:
        self.outcome, self._valuer = outcome, valuer
        self.hubs = outcome.hubs
        self.grand = (1 << len(self.hubs)) - 1
        self.alone = _alone_costs(outcome)
        self.total = math.fsum(outcome.operating_cost[hub] for hub in self.hubs)
        self.price_bounds = self._by_hub(outcome.price_bound)
        self.quotes: dict[int, Floats] = {}
        """What each hub would pay at the prices of a coalition."""
        self.values: dict[int, CoalitionValue] = {}
        for i, hub in enumerate(self.hubs):
            bound = outcome.alone_lower_bound.get(hub, -math.inf)
            self._keep(1 << i, self.alone[i], bound, outcome.alone_emissions.get(hub, {}))
        self._keep(self.grand, self.total, outcome.lower_bound, _added(outcome.emissions.values()))

    @property
    def complete(self) -> bool:
        return len(self.values) == self.grand

    @property
    def costs(self) -> dict[int, float]:
        return {coalition: value.cost for coalition, value in self.values.items()}

    @property
    def pollutants(self) -> list[str]:
        return sorted({name for value in self.values.values() for name in value.emissions})

    def members(self, coalition: int) -> tuple[str, ...]:
        return tuple(self.hubs[i] for i in indices(coalition))

    def ask(self, coalitions: Sequence[int], *, quoted: bool = False) -> None:
        """Value those of the coalitions that are new; if `quoted`, with the best responses."""
        new = sorted(set(coalitions) - self.values.keys(), key=gray_rank)
        questions = [self.members(coalition) for coalition in new]
        valuer = self._valuer
        ask = valuer.quoted if quoted and isinstance(valuer, QuotingValuer) else valuer.value
        answers = ask(questions) if new else []
        if [set(answer.members) for answer in answers] != [set(members) for members in questions]:
            raise HubpactError("Settlement got values for other coalitions than it asked about.")
        for coalition, answer in zip(new, answers, strict=True):
            apart = [self.values[1 << i] for i in indices(coalition)]
            cost, emissions = math.fsum(v.cost for v in apart), _added(v.emissions for v in apart)
            if -math.inf < answer.cost < cost:
                cost, emissions = answer.cost, answer.emissions
            bound = answer.lower_bound if math.isfinite(answer.lower_bound) else -math.inf
            self._keep(coalition, cost, bound, emissions)
            quotes = self._by_hub(answer.quotes if isinstance(answer, QuotedValue) else {})
            if quotes is not None:
                self.quotes[coalition] = quotes

    def _by_hub(self, amounts: Mapping[str, float | None]) -> Floats | None:
        row = np.array([amounts.get(hub) for hub in self.hubs], dtype=float)
        return row if np.isfinite(row).all() else None

    def _keep(self, coalition: int, cost: float, bound: float, emissions: dict[str, float]) -> None:
        if self.price_bounds is not None:
            priced = self.price_bounds[indices(coalition)].sum() + self.outcome.network_bound
            bound = max(bound, priced)
        self.values[coalition] = CoalitionValue(
            self.members(coalition), float(cost), float(min(bound, cost)), dict(emissions)
        )

    def close(self) -> None:
        """Give each coalition the cost of its best known split, which is a plan for it too.

        The grand coalition keeps the cost of the schedule that was written: that is what is paid.
        """
        costs = self.costs
        for whole in sorted(costs.keys() - {self.grand}, key=int.bit_count):
            splits = ((costs[part] + costs[whole ^ part], part) for part in self._splits(whole))
            cost, part = min(splits, default=(math.inf, 0))
            if cost < costs[whole]:
                costs[whole] = cost
                emissions = _added(self.values[side].emissions for side in (part, whole ^ part))
                self._keep(whole, cost, self.values[whole].lower_bound, emissions)
        self._raise_bounds()

    def _splits(self, whole: int) -> Iterator[int]:
        """One side of each split of a coalition into two that are both known."""
        known = self.values
        if 2 ** whole.bit_count() > 2 * len(known):
            yield from (p for p in known if p & whole == p and whole ^ p in known)
            return
        part = rest = whole & (whole - 1)
        while part:
            if part in known and whole ^ part in known:
                yield part
            part = (part - 1) & rest

    def _raise_bounds(self) -> None:
        """A coalition and one more hub on its own are a plan for both, which bounds the former."""
        for whole in sorted(self.values, key=int.bit_count, reverse=True):
            for i in indices(whole):
                if part := self.values.get(whole ^ 1 << i):
                    bound = float(min(self.values[whole].lower_bound - self.alone[i], part.cost))
                    if bound > part.lower_bound:
                        self.values[whole ^ 1 << i] = replace(part, lower_bound=bound)

    def column(self, field: str) -> Floats:
        """`cost` or `lower_bound` of a complete table, indexed by coalition."""
        return np.array([0.0] + [getattr(self.values[c], field) for c in range(1, self.grand + 1)])

    def emitted(self, pollutant: str) -> dict[int, float]:
        return {c: value.emissions.get(pollutant, 0.0) for c, value in self.values.items()}

    def listing(self) -> tuple[CoalitionValue, ...]:
        order = sorted(self.values, key=lambda c: (c.bit_count(), indices(c)))
        return tuple(self.values[coalition] for coalition in order)


def _alone_costs(outcome: JointOutcome) -> Floats:
    alone = np.array([outcome.alone_cost[hub] for hub in outcome.hubs], dtype=float)
    if stranded := [h for h, cost in zip(outcome.hubs, alone, strict=True) if not cost < math.inf]:
        raise InfeasibleError(
            f"The joint plan cannot be settled: {', '.join(stranded)} cannot meet the demand "
            "without trade, so there is no cost alone to measure a saving from. Give the demands "
            "a `shed_cost`, the price of load that is not served, or run with `--settle none`."
        )
    return alone
