import math

import pytest

from hubpact_planner.sizing.genetic import PATIENCE, Range, evolve

CODINGS = ["real", "binary"]


def bowl(batch):
    """Cheapest at (150, 0), where the first size must be at least 120 to serve the load."""
    return [math.inf if first < 120 else (first - 140) ** 2 + second for first, second in batch]


@pytest.mark.parametrize("coding", CODINGS)
def test_finds_the_best_steps_and_evaluates_none_twice(coding):
    seen = []

    def evaluate(batch):
        seen.extend(batch)
        return bowl(batch)

    search = evolve([Range(50, 500, 50), Range(100, 300, 50, optional=True)], evaluate, coding)
    assert (search.best.sizes, search.best.cost, search.status) == ((150, 0), 100, "converged")
    assert len(seen) == len(set(seen)) == search.best.evaluations


@pytest.mark.parametrize("coding", CODINGS)
def test_continuous_sizes_repeat_with_their_seed_and_stop_after_twenty_idle_generations(coding):
    ranges = [Range(50, 500), Range(100, 300)]
    first, again = (evolve(ranges, bowl, coding, seed=3) for _ in range(2))
    assert first.best.sizes == again.best.sizes == pytest.approx((140, 100), abs=1)
    assert first.history[-1 - PATIENCE].cost == pytest.approx(first.best.cost, rel=1e-5)
    assert first.history[-2 - PATIENCE].cost > first.best.cost * (1 + 1e-5)


def test_a_search_out_of_time_returns_sizes_that_serve_the_load():
    search = evolve([Range(0, 121), Range(0, 5)], bowl, "real", seconds=0)
    assert (search.status, search.best.sizes) == ("time_limit", (121, 5))


@pytest.mark.parametrize("largest", [50, 100, 200, 350, 400, 450])
def test_a_binary_code_reaches_every_step(largest):
    seen = set()

    def evaluate(batch):
        seen.update(size for (size,) in batch)
        return [1.0] * len(batch)

    evolve([Range(50, largest, 50, optional=True)], evaluate, "binary")
    assert seen == set(range(0, largest + 1, 50))
