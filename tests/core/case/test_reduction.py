import numpy as np
import pytest

from hubpact_core.case.scenarios.reduction import elbow, errors_by_count, reduce, stratify
from hubpact_core.errors import InputError

METHODS = ["k-means", "forward"]
DRAWS = np.array([[0.0], [1.0], [5.0], [100.0], [104.0]])


def test_k_means_returns_the_means_of_its_clusters():
    reduced = reduce(DRAWS, 2)
    assert reduced.paths.ravel() == pytest.approx([2, 102])
    assert reduced.probabilities == pytest.approx([0.6, 0.4])
    assert reduced.error == pytest.approx(((4 + 1 + 9 + 4 + 4) / (5 * DRAWS.var())) ** 0.5)


def test_forward_selection_starts_from_the_median_and_keeps_it():
    reduced = reduce(DRAWS, 2, "forward")
    assert reduced.rows == (2, 3)
    assert reduced.probabilities == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize("method", METHODS)
def test_as_many_scenarios_as_draws_lose_nothing(method):
    assert reduce(DRAWS, 5, method).error == 0


@pytest.mark.parametrize("method", METHODS)
def test_equal_draws_give_one_scenario(method):
    reduced = reduce(np.full((9, 3), 0.1), 4, method)
    assert (reduced.probabilities.tolist(), reduced.error) == ([1], 0)


def test_more_clusters_than_draws_are_refused():
    with pytest.raises(InputError, match="6 scenarios cannot be picked from 5 draws"):
        reduce(DRAWS, 6)


@pytest.mark.parametrize("method", METHODS)
def test_the_elbow_finds_three_clouds(method):
    noise = np.random.default_rng(0).normal(size=(90, 2))
    clouds = np.repeat([[0, 0], [30, 0], [0, 30]], 30, axis=0) + noise
    assert elbow(errors_by_count(clouds, 10, method)) == 3


def test_strata_keep_the_mean_under_unequal_probabilities():
    draws, probabilities = np.arange(100.0)[:, None], np.array([0.7, 0.2, 0.1])
    paths = stratify(draws, probabilities, "k-means", np.random.default_rng(0))
    assert probabilities @ paths == pytest.approx([49.5])
    assert len(np.unique(paths)) == 3
