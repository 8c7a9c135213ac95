"""Random paths with a given mean and deviation in every step.

Each path starts as a first-order autoregressive standard normal one, z, and each step is then
carried to its distribution F by x = F^-1(Phi(z)) (a Gaussian copula). The correlation in time
therefore leaves the distribution of every single step exact. The innovations of z are a Latin
hypercube sample: with plain draws, the mean price of a thousand can be off by two per cent.

    normal     x = mean + deviation z
    lognormal  x = exp(m + s z), with s^2 = ln(1 + (deviation / mean)^2), m = ln(mean) - s^2 / 2
    beta       on [low, high], scaled to [0, 1]: a = mean k, b = (1 - mean) k,
               with k = mean (1 - mean) / deviation^2 - 1
    weibull    x = scale (-ln(1 - u))^(1 / shape), with scale = mean / Gamma(1 + 1 / shape)

SciPy is imported where it is used, because runs without uncertainty must not wait for it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hubpact_core.arrays import Floats

Family = Literal["normal", "lognormal", "beta", "weibull"]


@dataclass(frozen=True)
class Marginals:
    """The distribution of each step, and the correlation of neighbouring steps."""

    family: Family
    mean: Floats
    deviation: Floats
    correlation: float = 0.0
    low: float | None = None
    high: float | None = None

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that a draw can have."""
        least = -math.inf if self.family == "normal" else 0.0
        greatest = 1.0 if self.family == "beta" else math.inf
        return (
            least if self.low is None else self.low,
            greatest if self.high is None else self.high,
        )

    def fault(self) -> tuple[str, str, str] | None:
        """The key, cause and remedy, where no distribution of the family has these moments."""
        low, high = self.support
        if low >= high:
            return "high", f"{high:g} is not above low, {low:g}", "Raise high or lower low."
        if (at := _first(self.deviation < 0)) is not None:
            return "deviation", f"it is {self.deviation[at]:g} in step {at}", "Give 0 or more."
        if (at := _first((self.mean < low) | (self.mean > high))) is not None:
            cause = f"it is {self.mean[at]:g} in step {at}, outside [{low:g}, {high:g}]"
            return "mean", cause, "Set low and high, or choose a distribution that reaches it."
        varies = self.deviation > 0
        if self.family == "beta":
            most = np.sqrt((self.mean - low) * (high - self.mean))
            if (at := _first(varies & (self.deviation >= most))) is not None:
                cause = (
                    f"{self.deviation[at]:g} in step {at} is too large for a beta distribution on "
                    f"[{low:g}, {high:g}] with mean {self.mean[at]:g}"
                )
                if not most[at]:
                    return "deviation", cause, "Make it 0 where the mean is at either end."
                return "deviation", cause, f"Keep it below {most[at]:.4g}, or widen the range."
        elif self.family != "normal" and (at := _first(varies & (self.mean <= 0))) is not None:
            cause = f"it is {self.mean[at]:g} in step {at}, and a {self.family} mean is positive"
            return "mean", cause, "Use the normal distribution, or a deviation of 0 there."
        return None

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """`count` paths, one a row."""
        from scipy.special import ndtri

        slices = generator.random((count, len(self.mean))).argsort(axis=0)
        normal = ndtri(((slices + generator.random(slices.shape)) / count).clip(1e-12, 1 - 1e-12))
        fresh = math.sqrt(1 - self.correlation**2)
        for step in range(1, normal.shape[1]):
            normal[:, step] = self.correlation * normal[:, step - 1] + fresh * normal[:, step]
        paths = np.tile(self.mean, (count, 1))
        varies = self.deviation > 0
        paths[:, varies] = self._carry(normal[:, varies], self.mean[varies], self.deviation[varies])
        return np.clip(paths, *self.support)

    def _carry(self, normal: Floats, mean: Floats, deviation: Floats) -> Floats:
        if self.family == "normal":
            return mean + deviation * normal
        if self.family == "lognormal":
            variance = np.log1p((deviation / mean) ** 2)
            return np.asarray(mean * np.exp(np.sqrt(variance) * normal - variance / 2))
        from scipy import special

        if self.family == "weibull":
            shape = np.array([weibull_shape(float(spread)) for spread in deviation / mean])
            scale = mean / special.gamma(1 + 1 / shape)
            return np.asarray(scale * (-special.log_ndtr(-normal)) ** (1 / shape))
        low, high = self.support
        share = (mean - low) / (high - low)
        total = share * (1 - share) / (deviation / (high - low)) ** 2 - 1
        unit = special.betaincinv(share * total, (1 - share) * total, special.ndtr(normal))
        return np.asarray(low + (high - low) * unit)


def _first(faulty: np.typing.NDArray[np.bool_]) -> int | None:
    return int(np.argmax(faulty)) if faulty.any() else None


def weibull_spread(shape: float) -> float:
    """Deviation over mean of the Weibull distributions with this shape."""
    return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))


def weibull_shape(spread: float) -> float:
    """The shape whose deviation over mean is `spread`."""
    from scipy.optimize import brentq

    flattest, sharpest = 0.05, 1e5
    spread = min(max(spread, weibull_spread(sharpest)), weibull_spread(flattest))
    return float(brentq(lambda shape: weibull_spread(shape) - spread, flattest, sharpest))


def fit(history: Floats) -> tuple[Floats, Floats, float]:
    """Mean and deviation of each step, and the correlation of neighbouring steps.

    `history` holds one past horizon a row. The correlation is that of the copula: Spearman's,
    r, converted by 2 sin(pi r / 6), which holds whatever the steps' distributions are.
    """
    deviation = np.where(np.ptp(history, axis=0) > 0, history.std(axis=0), 0.0)
    ranks = np.column_stack([_ranks(values) for values in history.T])
    pairs = np.flatnonzero((deviation[:-1] > 0) & (deviation[1:] > 0))
    spearman = [np.corrcoef(ranks[:, at], ranks[:, at + 1])[0, 1] for at in pairs]
    correlation = 2 * math.sin(math.pi * float(np.mean(spearman)) / 6) if spearman else 0.0
    return history.mean(axis=0), deviation, correlation


def _ranks(values: Floats) -> Floats:
    """Twice each value's rank; equal values share theirs."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) * 1.0
