import numpy as np
import pytest

from hubpact_core.case.scenarios.distributions import Marginals, fit, weibull_shape, weibull_spread

MEAN = np.array([0.0, 0.2, 0.5, 0.7])
DEVIATION = np.array([0.0, 0.1, 0.3, 0.05])
FAMILIES = ["normal", "lognormal", "beta", "weibull"]


def draw(family, count=20_000, seed=1, **keys):
    return Marginals(family, MEAN, DEVIATION, **keys).draw(count, np.random.default_rng(seed))


@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize("family", FAMILIES)
def test_draws_have_the_moments_and_the_correlation_asked_for(family, correlation):
    mean, deviation, fitted = fit(draw(family, correlation=correlation))
    assert mean == pytest.approx(MEAN, rel=0.015)
    assert deviation == pytest.approx(DEVIATION, rel=0.03)
    assert fitted == pytest.approx(correlation, abs=0.02)


def test_draws_have_the_shape_of_their_family():
    # With mean 1/2 and deviation 1/sqrt(12), beta is uniform; Weibull with the two equal is
    # exponential; the median of a lognormal is mean / sqrt(1 + spread^2).
    def quartiles(family, mean, deviation):
        marginals = Marginals(family, np.array([mean]), np.array([deviation]))
        return np.quantile(marginals.draw(40_000, np.random.default_rng(0)), [0.25, 0.5, 0.75])

    assert quartiles("beta", 0.5, 12**-0.5) == pytest.approx([0.25, 0.5, 0.75], abs=0.01)
    assert quartiles("weibull", 1.0, 1.0) == pytest.approx(-np.log([0.75, 0.5, 0.25]), rel=0.03)
    assert quartiles("lognormal", 1.0, 1.0)[1] == pytest.approx(2**-0.5, rel=0.02)


def test_a_beta_error_fills_its_range():
    marginals = Marginals("beta", np.ones(1), np.full(1, 0.1), low=0.8, high=1.3)
    draws = marginals.draw(20_000, np.random.default_rng(0))
    assert 0.8 <= draws.min() < 0.81 < 1.27 < draws.max() <= 1.3
    assert (draws.mean(), draws.std()) == pytest.approx((1, 0.1), rel=0.02)


def test_a_seed_repeats_and_another_differs():
    assert np.array_equal(draw("beta", 5), draw("beta", 5))
    assert not np.array_equal(draw("beta", 5), draw("beta", 5, seed=2))


def test_the_rayleigh_distribution_has_shape_two():
    assert weibull_spread(2) == pytest.approx((4 / np.pi - 1) ** 0.5)
    assert weibull_shape((4 / np.pi - 1) ** 0.5) == pytest.approx(2)


@pytest.mark.parametrize(
    ("family", "mean", "deviation", "key", "words"),
    [
        ("beta", 0.2, 0.4, "deviation", "too large for a beta distribution"),
        ("beta", 0.0, 0.1, "deviation", "either end"),
        ("beta", 1.2, 0.1, "mean", "outside [0, 1]"),
        ("lognormal", 0.0, 0.1, "mean", "positive"),
        ("weibull", -1.0, 0.1, "mean", "outside"),
        ("normal", 1.0, -0.1, "deviation", "0 or more"),
    ],
)
def test_impossible_moments_are_named(family, mean, deviation, key, words):
    fault = Marginals(family, np.array([mean]), np.array([deviation])).fault()
    assert fault[0] == key
    assert words in " ".join(fault)
