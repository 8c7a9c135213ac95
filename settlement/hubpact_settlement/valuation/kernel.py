"""A prior over games under which the Shapley value has a closed form.

A game is a sum of effects of single hubs, pairs, triples and so on, each of which fades as the
coalition grows, because a hub has more partners to choose from. With independent normal effects,
the covariance between coalitions S and T, of sizes s and t with o members in common, is

    sum over terms of  weight * shape(s, t) * (a polynomial in o of the term's order)

The polynomial is o (o - 1) ... for effects of sets of members, or the centred (o - s t / n) ^ order
for effects of how far a coalition's mix is from the community's.
The Shapley value is linear in the game, so it is jointly normal with the coalitions' values:
less its mean over the hubs, that of hub i has the covariance  slope(t) * ([i in T] - t / n)
with the value of T. Here slope(t) is the mean, over the sizes s, of the regression coefficient
of the covariance on o, which follows from the factorial moments of the hypergeometric o.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hubpact_core.arrays import Floats

# Each term's order; the power of s * t by which its variance grows with the coalition; whether
# it is centred; and whether its effects drift from one size to another.
_TERMS = (
    (0, 0.0, False, True),
    (0, 1.0, False, False),
    (1, -0.5, True, False),
    (1, 0.0, True, True),
    (1, 0.5, True, False),
    (2, 0.0, True, False),
    (2, 0.25, True, True),
    (2, 0.0, False, False),
    (3, 0.0, True, False),
    (3, 0.0, False, True),
    (4, 0.0, True, False),
    (4, 0.1, False, False),
)
_OWN = 3
_DRIFT = 0.1
_ORDERS = 5


def _falling(x: Any, order: int) -> Any:
    return math.prod((x - k for k in range(order)), start=np.ones_like(x, dtype=float))


def _polynomial(order: int, mean: Floats, centred: bool) -> Floats:
    """(o - mean) ^ order if centred, else o's falling power, as a sum of falling powers of o."""
    factors = np.zeros((_ORDERS, *mean.shape))
    factors[0 if centred else order] = 1
    for _ in range(order if centred else 0):
        factors = np.roll(factors, 1, axis=0) + (np.arange(_ORDERS)[:, None, None] - mean) * factors
    return factors


class Kernel:
    """Covariances for `hubs` hubs. Coalitions are rows of ones and zeros.

    The last three terms belong to one coalition each: what is peculiar to a hub alone, what no
    effect explains, and the valuer's noise, which grows with the coalition. A guess from prices is
    far worse for a hub alone than for any pair. Without a term of its own, that would be taken for
    an effect of the hub in coalitions of every size.
    """

    terms = len(_TERMS) + _OWN

    def __init__(self, hubs: int) -> None:
        self.hubs = hubs
        sizes = np.arange(hubs + 1.0).clip(1)
        s, t = sizes[:, None], sizes[None, :]
        drift = np.exp(-_DRIFT * np.log(s / t) ** 2)
        self._shapes = np.array(
            [
                _polynomial(order, s * t / hubs, centred)
                * (s * t) ** (power - order / 2)
                * (drift if drifts else 1)
                for order, power, centred, drifts in _TERMS
            ]
        )
        self._own = np.array([sizes == 1, np.ones_like(sizes), (sizes / hubs) ** 2])
        self._slopes = np.zeros((self.terms, hubs + 1))
        s, t = s[1:-1], t[:, 1:-1]
        regressions = np.array([self._regression(s, t, order) for order in range(_ORDERS)])
        inner = self._shapes[:, :, 1:-1, 1:-1]
        self._slopes[:-_OWN, 1:-1] = np.einsum("kost,ost->kt", inner, regressions) / (hubs - 1)
        self._slopes[-_OWN:] = self._own * self.direct_slopes()

    def _regression(self, s: Floats, t: Floats, order: int) -> Any:
        def moment(k: int) -> Any:
            return _falling(s, k) * _falling(t, k) / max(math.perm(self.hubs, k), 1)

        def covariance(k: int) -> Any:
            return moment(k + 1) + (k - moment(1)) * moment(k)

        return covariance(order) / covariance(1)

    def direct_slopes(self) -> Floats:
        """By size: the slope with which a coalition's own value enters the Shapley formula."""
        n = self.hubs
        return np.array([0, *(n / (t * (n - t) * math.comb(n, t)) for t in range(1, n)), 0])

    def weighted(self, weights: Floats) -> Covariance:
        shapes = np.tensordot(weights[:-_OWN], self._shapes, 1)
        return Covariance(shapes, weights[-_OWN:] @ self._own, weights @ self._slopes)

    def inner_products(self, rows: Floats, matrix: Floats) -> Floats:
        """For each term, the sum of its covariances among `rows` times the entries of `matrix`."""
        by_size, common = np.eye(self.hubs + 1)[_sizes(rows)], rows @ rows.T
        sums = [by_size.T @ (matrix * _falling(common, k)) @ by_size for k in range(_ORDERS)]
        shared = np.tensordot(self._shapes, np.array(sums), 3)
        return np.append(shared, self._own @ (matrix.diagonal() @ by_size))


def _sizes(rows: Floats) -> Any:
    return rows.sum(axis=1).astype(int)


class Covariance:
    """The kernel's terms, added up at some weights."""

    def __init__(self, shapes: Floats, own: Floats, slopes: Floats) -> None:
        self._shapes, self._own, self._slopes = shapes, own, slopes
        self.share_variance = float(slopes.sum()) / (len(slopes) - 1)
        """Of one hub's Shapley value, before any coalition is known."""

    def between(self, rows: Floats, others: Floats) -> Floats:
        return self._at(_sizes(rows)[:, None], _sizes(others)[None, :], rows @ others.T)

    def variances(self, rows: Floats) -> Floats:
        return self._at(_sizes(rows), _sizes(rows), rows.sum(axis=1))

    def _at(self, s: Any, t: Any, common: Floats) -> Floats:
        total = np.zeros_like(common)
        for order in reversed(range(_ORDERS)):
            total = total * (common - order) + self._shapes[order][s, t]
        return np.asarray(total + self._own[s] * ((common == s) & (common == t)))

    def with_shares(self, rows: Floats) -> Floats:
        """Between each hub's Shapley value (a row) and each coalition's value (a column)."""
        return centred_shares(self._slopes, rows)


def centred_shares(slopes: Floats, rows: Floats) -> Floats:
    return np.asarray((rows.T - rows.mean(axis=1)) * slopes[_sizes(rows)])
