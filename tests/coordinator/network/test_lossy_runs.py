import pytest

from support.kit import case_table, demand, solve, supply


def piped(prices, loads, **time):
    hubs = {
        name: {
            "devices": {
                "plant": supply("heat", price, buy_limit=100),
                "load": demand("heat", load),
            },
            "trade": {"heat": {"limit": 100}},
        }
        for name, price, load in zip("ab", prices, loads, strict=True)
    }
    pipe = {"from": "a", "to": "b", "capacity": 50, "efficiency": 0.8}
    return case_table(hubs, exchange={"heat": {"links": [pipe]}}, **time)


@pytest.mark.parametrize("method", ["central", "admm"])
def test_a_pipe_loses_its_share_each_way(method):
    solved = solve(piped([[2, 9], [9, 2]], [20, 60], steps=2, step_hours=0.25), method)
    # 50 kW sent give b 40; then 25 kW sent back give a its 20.
    assert solved.agreement.cost == pytest.approx((70 * 2 + 20 * 9 + 85 * 2) / 4, rel=1e-3)


@pytest.mark.parametrize("method", ["central", "admm"])
def test_a_pipe_is_not_run_both_ways_to_burn_heat_that_pays(method):
    solved = solve(piped([-1, -1], [8, 8]), method)
    # One hub takes all, and 10 kW sent lose 2. Both ways at once would lose 10.
    assert solved.agreement.cost == pytest.approx(-18, rel=1e-3)
    assert solved.agreement.lower_bound <= -18 + 1e-6
