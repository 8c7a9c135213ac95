"""A season's scenarios: the product of independent sets of outcomes.

The sets are the user's own scenarios, each shared factor that has a count of its own, and the
other shared factors taken together. Only public keys go into them, so hubs on different machines
come to the same scenarios without a word about their private factors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.scenarios import factors
from hubpact_core.case.scenarios.reduction import Method, Reduction, reduce, stratify
from hubpact_core.case.uncertainty import PrivateFactor, SharedFactor, Uncertainty
from hubpact_core.limits import MAX_SCENARIOS

DEFAULT_COUNT = 10


@dataclass(frozen=True)
class Scenario:
    name: str = ""
    probability: float = 1.0
    given: str = ""
    """The name of the user's own scenario in it."""
    paths: dict[str, Floats] = field(default_factory=dict)
    """The values of the shared factors."""


@dataclass(frozen=True)
class Group:
    """Shared factors that are reduced together, in one season."""

    name: str
    members: dict[str, SharedFactor]
    count: int
    draws: int

    def drawn(self, steps: int, seed: int, season: str) -> tuple[Floats, Floats]:
        """The members' draws side by side, and units in which each member counts the same."""
        parts = [
            factors.draw(factor, steps, self.draws, factors.generator(seed, season, name))
            for name, factor in self.members.items()
        ]
        spreads = [math.sqrt(part.var(axis=0).mean()) or 1.0 for part in parts]
        return np.hstack(parts), np.repeat(spreads, steps)

    def reduced(self, uncertainty: Uncertainty, steps: int, season: str) -> Reduction:
        if not self.members:  # Room for the hubs' private factors.
            return Reduction(np.zeros((self.count, 0)), np.full(self.count, 1 / self.count), 0.0)
        if self.count == 1:
            means = [factors.mean(factor, steps) for factor in self.members.values()]
            return Reduction(np.hstack(means)[None], np.ones(1), 1.0)
        draws, units = self.drawn(steps, uncertainty.seed, season)
        return reduce(draws, min(self.count, self.draws), uncertainty.reduction, units=units)


def groups(uncertainty: Uncertainty, season: str) -> list[Group]:
    """The sets that are drawn."""

    def group(name: str, members: dict[str, SharedFactor], count: int | None) -> Group:
        listed = [len(factor.paths) for factor in members.values()]
        draws = max(listed) if listed and all(listed) else uncertainty.draws
        return Group(name, members, count or min(DEFAULT_COUNT, draws), draws)

    shared = {name: factor.in_season(season) for name, factor in uncertainty.factors.items()}
    found = [group(name, {name: each}, each.count) for name, each in shared.items() if each.count]
    rest = {name: factor for name, factor in shared.items() if factor.count is None}
    if rest or uncertainty.count or not (found or uncertainty.scenarios):
        found.append(group("", rest, uncertainty.count))
    return found


def count_faults(uncertainty: Uncertainty, seasons: list[str]) -> Iterator[tuple[str, str, str]]:
    """Counts that the draws cannot fill, or that make too large a product."""
    total = 0
    for season in seasons:
        sets = groups(uncertainty, season)
        total += math.prod(each.count for each in sets) * max(len(uncertainty.scenarios), 1)
        for each in sets:
            if each.count > each.draws:
                key = f"factors.{each.name}.count" if each.name else "count"
                cause = f"{each.count} scenarios cannot be picked from {each.draws} draws"
                yield key, cause, "Lower the count, or give more draws."
    if total > MAX_SCENARIOS:
        cause = f"the seasons and counts multiply to {total} scenarios"
        yield "count", cause, f"Lower them to {MAX_SCENARIOS} or fewer."


def scenarios_of(uncertainty: Uncertainty | None, steps: int, season: str) -> tuple[Scenario, ...]:
    """The scenarios of a season, with probabilities that sum to one."""
    if uncertainty is None:
        return (Scenario(),)
    return _scenarios(uncertainty.model_dump_json(exclude={"mode", "risk"}), steps, season)


@lru_cache(maxsize=256)
def _scenarios(keys: str, steps: int, season: str) -> tuple[Scenario, ...]:
    uncertainty = Uncertainty.model_validate_json(keys)
    total = sum(uncertainty.scenarios.values())
    own = [Scenario(name, share / total, name) for name, share in uncertainty.scenarios.items()]
    sets = [own] if own else []
    for group in groups(uncertainty, season):
        reduced = group.reduced(uncertainty, steps, season)
        paths = reduced.paths.reshape(len(reduced.paths), len(group.members), steps)
        label = f"{group.name} " if group.name else ""
        sets.append(
            [
                Scenario(f"{label}{at + 1}", share, "", dict(zip(group.members, each, strict=True)))
                for at, (each, share) in enumerate(
                    zip(paths, reduced.probabilities.tolist(), strict=True)
                )
            ]
        )
    return tuple(
        Scenario(
            name=", ".join(part.name for part in parts),
            probability=math.prod(part.probability for part in parts),
            given=parts[0].given,
            paths={name: path for part in parts for name, path in part.paths.items()},
        )
        for parts in product(*sets)
    )


def private_paths(
    name: str, factor: PrivateFactor, uncertainty: Uncertainty | None, steps: int, season: str
) -> Floats:
    """A path of one of a hub's own factors for each of the season's scenarios."""
    factor = factor.in_season(season)
    shares = tuple(each.probability for each in scenarios_of(uncertainty, steps, season))
    if uncertainty is None or len(shares) == 1:
        return factors.mean(factor, steps)[None]
    keys = (uncertainty.seed, factor.seed or 0, season, name)
    table = factor.model_dump_json(exclude={"seasons"})
    return _stratified(table, steps, shares, uncertainty.draws, uncertainty.reduction, keys)


@lru_cache(maxsize=256)
def _stratified(
    table: str,
    steps: int,
    shares: tuple[float, ...],
    count: int,
    method: Method,
    keys: tuple[int | str, ...],
) -> Floats:
    stream = factors.generator(*keys)
    factor = PrivateFactor.model_validate_json(table)
    draws = factors.draw(factor, steps, max(count, len(shares)), stream)
    return stratify(draws, np.array(shares), method, stream)
