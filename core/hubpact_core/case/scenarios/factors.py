"""From a factor's table to its draws."""

from __future__ import annotations

import zlib
from collections.abc import Iterator

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.scenarios.distributions import Marginals, weibull_spread
from hubpact_core.case.series import Series
from hubpact_core.case.uncertainty import Factor


def generator(*keys: int | str) -> np.random.Generator:
    """A stream of its own for each tuple of keys, so that one more factor changes no other."""
    words = [zlib.crc32(key.encode()) if isinstance(key, str) else key for key in keys]
    return np.random.default_rng(words)


def draw(factor: Factor, steps: int, count: int, stream: np.random.Generator) -> Floats:
    """`count` equally likely paths, one a row."""
    if factor.distribution != "empirical":
        return _marginals(factor, steps).draw(count, stream)
    # Factors with equally many paths stay paired: the sun of a day comes with that day's price.
    order = generator(len(factor.paths)).permutation(len(factor.paths))
    return _paths(factor, steps)[np.resize(order, count)]


def mean(factor: Factor, steps: int) -> Floats:
    if factor.distribution == "empirical":
        return np.asarray(_paths(factor, steps).mean(axis=0))
    return _marginals(factor, steps).mean


def faults(factor: Factor, steps: int) -> Iterator[tuple[str, str, str]]:
    """Why nothing can be drawn from a factor whose files have been read."""
    series = [("mean", factor.mean), ("deviation", factor.deviation)]
    wrong = [
        (key, f"has {len(values)} values, and the horizon {steps} steps", "Give one a step.")
        for key, values in series + [("paths", path) for path in factor.paths]
        if isinstance(values, tuple) and len(values) != steps
    ]
    if wrong:
        yield from wrong
    elif factor.distribution == "empirical":
        if not factor.paths:
            yield "paths", "is missing", "Give paths or a history."
    elif factor.deviation is None and factor.shape is None:
        yield "deviation", "is missing", "Give a deviation, or a history to fit it to."
    elif fault := _marginals(factor, steps).fault():
        yield fault


def _marginals(factor: Factor, steps: int) -> Marginals:
    assert factor.distribution != "empirical"
    centre = _values(1.0 if factor.mean is None else factor.mean, steps)
    if factor.shape is None:
        deviation = _values(factor.deviation or 0.0, steps)
    else:
        deviation = np.abs(centre) * weibull_spread(factor.shape)
    correlation = factor.correlation or 0.0
    low = 0.0 if factor.low is None and factor.mean is None else factor.low
    return Marginals(factor.distribution, centre, deviation, correlation, low, factor.high)


def _paths(factor: Factor, steps: int) -> Floats:
    return np.array([_values(path, steps) for path in factor.paths])


def _values(series: Series, steps: int) -> Floats:
    return np.broadcast_to(np.asarray(series, dtype=float), (steps,))
