"""Shapley values from some coalitions, and which coalitions to value next.

This is Bayesian quadrature (O'Hagan, "Bayes-Hermite quadrature") under the prior in `kernel`.
The estimate is a weighted sum of the known values, and adds up to the grand coalition's value.
Values that are likely to be far off for reasons of their own count for less.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_settlement.valuation.kernel import Kernel, centred_shares

_FITTING_ROUNDS = 10
_FLOOR = 1e-7
"""The least weight of a term, which keeps the covariances invertible."""


class Estimator:
    """Learns one game. Its values should be of the order of one."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._weights = np.full(kernel.terms, 0.1)
        self._weights[-2:] = 0.003
        self._noisiness: Floats = np.ones(1)

    def estimate(self, rows: Floats, values: Floats, noises: Floats) -> tuple[Floats, Floats]:
        """Each hub's Shapley value less the mean of all, and its standard error.

        `noises` has a row for each source of noise, with the most variance that it can add to each
        value. The share of that which it does add is learned.
        """
        self._fit(rows, values, noises)
        covariance = self._kernel.weighted(self._weights)
        precision = self._precision(rows, noises)
        linked = covariance.with_shares(rows)
        influence = linked @ precision
        modelled = (covariance.share_variance - (influence * linked).sum(axis=1)).clip(0)
        # The model's own variance trusts the prior, which treats all hubs alike. The jackknife
        # trusts only the data: how far each estimate moves when one coalition is left out.
        # Either alone was measured to cover too seldom on some games; the larger of them did not.
        left_out = precision @ values / precision.diagonal()
        indirect = influence - centred_shares(self._kernel.direct_slopes(), rows)
        sampled = (rows.sum(axis=1) > 1) & (rows.sum(axis=1) < rows.shape[1])
        jackknife = ((indirect * left_out)[:, sampled] ** 2).sum(axis=1)
        return influence @ values, np.sqrt(np.maximum(modelled, jackknife))

    def _precision(self, rows: Floats, noises: Floats) -> Floats:
        covariances = self._kernel.weighted(self._weights).between(rows, rows)
        noise = (self._noisiness[:, None] * noises).sum(axis=0)
        return np.asarray(np.linalg.inv(covariances + np.diag(noise)), dtype=float)

    def _fit(self, rows: Floats, values: Floats, noises: Floats) -> None:
        """Raise the likelihood of the values by multiplicative updates of the terms' weights."""
        kernel = self._kernel
        for _ in range(_FITTING_ROUNDS):
            precision = self._precision(rows, noises)
            whitened = precision @ values
            seen = kernel.inner_products(rows, np.outer(whitened, whitened))
            self._weights = self._weights * _step(seen, kernel.inner_products(rows, precision))
            self._weights = self._weights.clip(_FLOOR * max(self._weights.max(), 1e-6))
            step = _step(noises @ whitened**2, noises @ precision.diagonal())
            self._noisiness = (self._noisiness * step).clip(_FLOOR, 1.0)

    def most_telling(self, rows: Floats, candidates: Floats, effort: Floats) -> Iterator[int]:
        """Candidates one by one: each removes the most variance for its effort, given the rest."""
        covariance = self._kernel.weighted(self._weights)
        root = np.linalg.cholesky(covariance.between(rows, rows))
        factors = np.linalg.solve(root, covariance.between(rows, candidates))
        explained = np.linalg.solve(root, covariance.with_shares(rows).T).T
        linked = covariance.with_shares(candidates) - explained @ factors
        variances = covariance.variances(candidates) - (factors**2).sum(axis=0)
        added = np.zeros((len(candidates), len(candidates)))
        for count in range(len(candidates)):
            variances = variances.clip(1e-15)
            gains = np.where(np.isinf(variances), -1, (linked**2).sum(axis=0) / variances / effort)
            # The seed's order breaks near ties, so that a machine's arithmetic does not.
            best = int(np.argmax(gains >= gains.max() * (1 - 1e-4)))
            yield best
            column = covariance.between(candidates[[best]], candidates)[0]
            column -= factors[:, best] @ factors + added[:count, best] @ added[:count]
            added[count] = column / np.sqrt(variances[best])
            linked -= np.outer(linked[:, best] / np.sqrt(variances[best]), added[count])
            variances -= added[count] ** 2
            variances[best] = np.inf


def _step(seen: Floats, expected: Floats) -> Floats:
    """The factors on some weights, from what the values show and what the weights account for."""
    ratio = np.divide(seen, expected, out=np.ones_like(seen), where=expected != 0)
    return np.asarray(ratio.clip(0.01, 100) ** 0.75)
