"""The solver's short cuts against HiGHS on the whole program, with none of them."""

import pytest
from pytest import approx

from hubpact_core.solver.integer import Solver
from hubpact_core.solver.linear import Relaxation
from support.kit import case_table, demand, solve_hub, supply
from support.oracle import plain_optimum, program_of
from support.random_communities import random_community


@pytest.mark.parametrize("seed", range(6))
def test_deferred_rules_and_covers_cut_off_no_optimum(seed):
    program = program_of(random_community(seed))
    optimum, solver = plain_optimum(program), Solver(program)
    assert solver.relax(30).cost <= optimum + 1e-6 * abs(optimum)
    found = solver.optimise(1e-7)
    assert found.cost == approx(optimum, rel=1e-6)
    assert not solver.broken(found.values).any()
    assert not len(solver.fractional(found.values))


CHP = {
    "kind": "converter",
    "input": "gas",
    "outputs": {"heat": 1},
    "capacity": 100,
    "start_cost": 500,
}
ONE_START = {
    "gas": supply("gas", 1),
    "unit": CHP,
    "load": demand("heat", 20),
    "vent": {"kind": "dump", "carrier": "heat"},
}


def test_a_cover_makes_a_unit_that_serves_the_whole_load_pay_its_whole_start():
    program = program_of(case_table({"site": {"devices": ONE_START}}))
    assert Relaxation(program).solve().cost == approx(20 + 500 * 0.2)
    assert Solver(program).relax().cost == approx(20 + 500)


def test_nothing_stays_fixed_after_holding_and_freeing():
    devices = ONE_START | {"backup": supply("heat", 30)}
    solver = Solver(program_of(case_table({"site": {"devices": devices}})))
    with solver.trial():
        solver.set_bounds(solver.program.switches, 0.0, 0.0)
        assert solver.optimise().cost == approx(600)
        clone = solver.clone()
    assert solver.optimise().cost == approx(520)
    assert clone.optimise().cost == approx(600)


def test_huge_limits_that_stand_for_none_do_not_leak():
    devices = {
        "grid": supply("heat", 30, buy_limit=1e9, sell_price=31, sell_limit=1e9),
        "gas": supply("gas", 40, buy_limit=1e9),
        "unit": CHP | {"capacity": 1e9, "min_output": 5},
        "load": demand("heat", 2),
    }
    assert solve_hub(devices).cost == approx(60)


def test_hundreds_of_open_switches_are_rounded_into_a_plan_with_a_true_bound():
    # The unit's minimum is three times the load, so the relaxation keeps it partly on throughout.
    tank = {"kind": "storage", "carrier": "heat", "capacity": 90}
    devices = {
        "gas": supply("gas", 1),
        "backup": supply("heat", 3),
        "unit": CHP | {"start_cost": 1, "min_output": 60},
        "tank": tank | {"charge_limit": 60, "discharge_limit": 60, "charge_efficiency": 0.9},
        "load": demand("heat", 20),
    }
    solver = Solver(program_of(case_table({"site": {"devices": devices}}, steps=600)))
    assert solver.is_vast(solver.relax())
    found = solver.optimise(nodes=1)
    assert not len(solver.fractional(found.values))
    assert not solver.broken(found.values).any()
    assert 600 * 20 <= found.bound <= found.cost <= 600 * 20 * 3
