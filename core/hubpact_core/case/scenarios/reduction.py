"""Stand a few paths in for many, each with the probability of the draws nearest to it.

k-means returns the means of its clusters, which keep the expectation and smooth the extremes.
Fast forward selection (Heitsch and Roemisch) returns draws, which keep their roughness.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.errors import InputError

Method = Literal["k-means", "forward"]

# Selection holds the distance from every draw to every candidate, so their number is capped.
_MOST_DISTANCES = 4_000_000
_MOST_PASSES = 50


@dataclass(frozen=True)
class Reduction:
    """The representatives, most probable first."""

    paths: Floats
    probabilities: Floats
    error: float
    """Root mean square distance from a draw to its representative, as a share of that from a
    draw to the mean: 0 loses nothing, and 1 is no better than the mean alone."""
    rows: tuple[int, ...] = ()
    """Which draws they are, where they are draws."""


def reduce(
    draws: Floats, count: int, method: Method = "k-means", *, units: Floats | float = 1.0
) -> Reduction:
    """At most `count` representatives of equally likely `draws`, one a row.

    Distances are measured after dividing the columns by `units`. Fewer come back where fewer
    draws differ.
    """
    if not 1 <= count <= len(draws):
        raise InputError(f"{count} scenarios cannot be picked from {len(draws)} draws")
    if count == len(draws) == len(np.unique(draws, axis=0)):
        return Reduction(draws, np.full(count, 1 / count), 0.0, tuple(range(count)))
    points = draws / units
    rows = select_forward(points, count)
    if method == "forward":
        return around(draws, rows, units=units)
    from scipy.cluster.vq import kmeans2

    # Starting from the selection needs no seed, so every hub finds the same clusters.
    with warnings.catch_warnings(action="ignore"):  # about empty clusters, which are dropped
        _, found = kmeans2(points, points[rows], iter=_MOST_PASSES, minit="matrix")
    labels = np.unique(found, return_inverse=True)[1]
    means = np.array([draws[labels == each].mean(axis=0) for each in range(labels.max() + 1)])
    return _summary(draws, means, labels, units, [])


def around(draws: Floats, rows: list[int], *, units: Floats | float = 1.0) -> Reduction:
    """The given draws as representatives."""
    points = draws / units
    labels = _distances(points, points[rows]).argmin(axis=1)
    return _summary(draws, draws[rows], labels, units, rows)


def select_forward(points: Floats, count: int, first: tuple[int, ...] = ()) -> list[int]:
    """Add, one by one, the point that most lowers the mean distance to the nearest one chosen."""
    candidates = points[: max(_MOST_DISTANCES // len(points), count)]
    distance = _distances(points, candidates)
    chosen = list(first)
    nearest = _distances(points, points[chosen]).min(axis=1, initial=np.inf)
    while len(chosen) < count:
        left = np.minimum(distance, nearest[:, None]).sum(axis=0)
        # Two points alone in their corner tie, and rounding must not decide between them.
        best = int(np.argmax(left <= left.min() * (1 + 1e-9)))
        if left[best] >= nearest.sum() * (1 - 1e-9):
            break
        chosen.append(best)
        nearest = np.minimum(nearest, distance[:, best])
    return chosen


def centred(points: Floats, rows: list[int], kept: int = 0) -> list[int]:
    """Move each of `rows` but the first `kept` to the middle of its cluster, until none moves."""
    for _ in range(_MOST_PASSES):
        labels = _distances(points, points[rows]).argmin(axis=1)
        moved = list(rows)
        for at in range(kept, len(rows)):
            if len(members := np.flatnonzero(labels == at)):
                moved[at] = int(members[select_forward(points[members], 1)[0]])
        if moved == rows:
            break
        rows = moved
    return rows


def errors_by_count(
    draws: Floats, most: int, method: Method = "k-means", *, units: Floats | float = 1.0
) -> list[float]:
    """The error of the reduction to 1, 2, ... `most` representatives."""
    counts = range(1, min(most, len(draws)) + 1)
    return [reduce(draws, count, method, units=units).error for count in counts]


def elbow(errors: list[float]) -> int:
    """The count after which more help little: where the curve lies farthest below its chord."""
    chord = np.linspace(errors[0], errors[-1], len(errors))
    return int(np.argmax(chord - errors)) + 1


def stratify(
    draws: Floats, probabilities: Floats, method: Method, generator: np.random.Generator
) -> Floats:
    """A representative for each of some probabilities that are already settled.

    The draws are ordered along the direction in which they vary most and cut into slices of
    those probabilities, taken in random order so that they line up with no other factor.
    """
    centred = draws - draws.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = draws[np.argsort(centred @ (direction * np.copysign(1, direction.sum())))]
    turns = generator.permutation(len(probabilities))
    ends = np.cumsum(np.append(0, probabilities[turns])) * len(draws)
    paths = np.empty((len(probabilities), draws.shape[1]))
    for turn, start, end in zip(turns, ends[:-1], ends[1:], strict=True):
        first = min(round(start), len(draws) - 1)
        members = ordered[first : max(round(end), first + 1)]
        is_mean = method == "k-means"
        paths[turn] = members.mean(axis=0) if is_mean else members[select_forward(members, 1)[0]]
    return paths


def _distances(points: Floats, others: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(points, others))


def _summary(
    draws: Floats,
    paths: Floats,
    labels: np.typing.NDArray[np.intp],
    units: Floats | float,
    rows: list[int],
) -> Reduction:
    shares = np.bincount(labels, minlength=len(paths)) / len(draws)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    lost = np.sum(((draws - paths[labels]) / units) ** 2)
    spread = np.sum(((draws - draws.mean(axis=0)) / units) ** 2)
    error = float(np.sqrt(lost / spread)) if np.ptp(draws, axis=0).any() else 0.0
    picked = tuple(rows[at] for at in order) if rows else ()
    return Reduction(paths[order], shares[order], error, picked)
