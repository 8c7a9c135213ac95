import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from hubpact_coordinator.network.exchanges import Network
from hubpact_core.case.exchange import Exchange


def link(source, target, capacity, **more):
    return {"from": source, "to": target, "capacity": capacity, **more}


def network(links, hubs="abc", slots=1):
    return Network({"heat": Exchange(links=links)}, list(hubs), slots)


def column(*values):
    return np.array(values, dtype=float).reshape(-1, 1, 1)


def limits(hubs, limit=100.0):
    return np.full((hubs, 1), limit)


TRIANGLE = [
    link("a", "b", 20, reactance=1),
    link("b", "c", 100, reactance=1),
    link("a", "c", 100, reactance=1),
]
PIPE = [link("a", "b", 50, efficiency=0.8)]


@pytest.mark.parametrize(
    ("links", "wanted", "weights", "expected"),
    [
        ([], (6, 0, 0), (1, 1, 1), (4, -2, -2)),
        ([], (6, 0, 0), (1, 2, np.inf), (2, -2, 0)),
        ([], (6, -2, 0), (np.inf, np.inf, np.inf), (4, -4, 0)),
        # Two thirds of a's export take the direct line, so 20 kW there allow 30 in all.
        (TRIANGLE, (90, -90, 0), (1, 1, np.inf), (30, -30, 0)),
        (TRIANGLE, (12, 0, 0), (np.inf, 1, 2), (12, -8, -4)),
        (TRIANGLE, (90, 0, 0), (np.inf, 1, np.inf), (30, -30, 0)),
        (PIPE, (90, -90, 5), (1, 1, 1), (50, -40, 0)),
        (PIPE, (-90, 90, 0), (1, 1, 1), (-40, 50, 0)),
    ],
)
def test_projection_by_hand(links, wanted, weights, expected):
    targets = network(links).project(column(*wanted), column(*weights))
    assert targets.ravel() == pytest.approx(expected, abs=1e-10)


def test_an_absent_hub_is_a_junction():
    pair = network([link("a", "b", 50), link("b", "c", 30)], hubs="ac")
    assert pair.project(column(90, -90), column(1, 1)).ravel() == pytest.approx([30, -30])


def test_a_lossy_link_burns_heat_only_until_directions_are_held():
    pipe, wanted, weights = network(PIPE, "ab"), column(4, 1), column(1, 1)
    burnt = pipe.project(wanted, weights)
    assert burnt == pytest.approx(wanted)
    assert pipe.violations(burnt, limits(2))
    assert pipe.hold_directions()
    sent = (4 - 0.8) / 1.64
    held = pipe.project(wanted, weights)
    assert held.ravel() == pytest.approx([sent, -0.8 * sent])
    assert pipe.violations(held, limits(2)) == []


def test_branching_on_a_lossy_link_leaves_each_way_and_tightens_the_bound():
    pipe, paid_to_burn = network(PIPE, "ab"), column(-1, -1)
    pipe.project(column(4, 1), column(1, 1))
    worth, ways = pipe.branching(paid_to_burn)
    # 13.3 kW one way and 11.7 the other lose 5 kW, of which 2 x 0.2 x 11.7 by going both ways.
    assert worth == pytest.approx(0.4 * 35 / 3)
    halves = [Network({"heat": Exchange(links=PIPE)}, "ab", 1, [way]) for way in ways]
    sent = [half.project(column(4, -4), column(1, 1))[0, 0, 0] for half in halves]
    assert sent == pytest.approx([0, 7.2 / 1.64])
    # Exporting at most 2 kW each, both ways burn all 4. One way burns only 0.2 of 2.
    assert pipe.bound(paid_to_burn, limits(2, 2.0)) == pytest.approx(-4)
    assert [half.bound(paid_to_burn, limits(2, 2.0)) for half in halves] == pytest.approx(
        [-0.4] * 2
    )


def test_flows_and_violations():
    grid = network(TRIANGLE)
    assert grid.flows(column(30, -30, 0))["heat"].ravel() == pytest.approx([20, -10, 10])
    assert grid.violations(column(30, -30, 0), limits(3)) == []
    assert "step 0" in grid.violations(column(30.001, -30.001, 0), limits(3))[0]
    assert network(PIPE, "ab").flows(column(-8, 10))["heat"].ravel() == pytest.approx([-10])
    assert network([]).violations(column(1, -1, 5e-5), limits(3)) == []
    assert "the pool" in network([]).violations(column(1, -1, 2e-4), limits(3))[0]
    assert "finite" in network([]).violations(column(1, np.nan, 0), limits(3))[0]


def test_bounds_by_hand():
    assert network([]).bound(column(1, 2, 4), np.array([[10.0], [10], [30]])) == pytest.approx(-50)
    assert network(PIPE, "ab").bound(column(1, 2), limits(2)) == pytest.approx(50 - 80)


def test_rows_forbid_both_ways():
    rows = Network({"power": Exchange(), "heat": Exchange(links=PIPE)}, ["a", "b"], 2).rows()
    # Paid to take heat from both hubs: both ways would earn 0.2 * 50 with a at 5 and b at 5.
    cost = np.concatenate([[0, 0, -1, -1, 0, 0, -1, -1], np.zeros(len(rows.integrality))])
    reach = np.array([9, 9, 5, 5, 9, 9, 5, 5])
    result = milp(
        cost,
        constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
        bounds=Bounds(np.r_[-reach, rows.column_lower], np.r_[reach, rows.column_upper]),
        integrality=np.r_[np.zeros(8), rows.integrality],
    )
    assert result.fun == pytest.approx(-2 * 0.2 * 5)


def random_links(rng, nodes):
    links = []
    for _ in range(rng.integers(2, 10)):
        source, target = rng.choice(list(nodes), 2, replace=False)
        kinds = [{}, {"reactance": rng.uniform(0.1, 3)}, {"efficiency": rng.uniform(0.7, 0.99)}]
        capacity = rng.choice([0, 20, 20, 50, rng.uniform(1, 99)])
        links.append(link(source, target, capacity, **kinds[rng.integers(3)]))
    return links


@pytest.mark.parametrize("seed", range(20))
def test_random_projections_are_optimal_and_carried(seed):
    rng = np.random.default_rng(seed)
    grid, shape = network(random_links(rng, "abcdef"), "abcd", 6), (4, 1, 6)
    for spread in (0, 2, 8):
        wanted, weights = rng.normal(0, 40, shape), 10 ** rng.uniform(0, spread, shape)
        targets = grid.project(wanted, weights)
        # At the optimum no carried point lies further down the gradient.
        gradient = weights * (targets - wanted)
        gap = (gradient * targets).sum() - grid.bound(gradient, limits(4, 1e4))
        assert abs(gap) <= 1e-9 * (weights * wanted**2).sum()
    grid.hold_directions()
    weights[rng.random(shape) < 0.3] = np.inf
    assert grid.violations(grid.project(wanted, weights), limits(4, 1.0)) == []


def test_every_fault_of_an_exchange_is_named():
    links = [link("hotl", "x", 1), link("x", "x", 1, reactance=1, efficiency=0.9)]
    found = Exchange(links=links, nodes=["x", "x", "hotel"]).problems(["hotel"])
    assert [key for key, _, _ in found] == ["nodes", "nodes", "links[0].from", *["links[1]"] * 2]
    assert "Did you mean 'hotel'?" in found[2][2]
    assert Exchange(links=PIPE).problems(["a", "b"]) == []
