"""A hub with hundreds of open on/off decisions gets a searched plan alone."""

import numpy as np
import pytest
from pytest import approx

from hubpact_agents.delivery import Delivery
from hubpact_core.hubs.load import load_case
from hubpact_core.model.alone import solve_alone
from hubpact_core.model.hub import build_hub
from hubpact_core.solver import integer
from hubpact_planner.central.owner import Member
from support.kit import case_table, demand, supply


@pytest.fixture
def site(monkeypatch):
    """The unit's minimum is three times the load, so the relaxation keeps it partly on."""
    monkeypatch.setattr(integer, "_VAST", 10)
    monkeypatch.setattr(integer, "_WARM_NODES", 10)
    unit = {"kind": "converter", "input": "gas", "outputs": {"heat": 1}, "capacity": 100}
    tank = {"kind": "storage", "carrier": "heat", "capacity": 90, "charge_efficiency": 0.9}
    devices = {
        "gas": supply("gas", 1),
        "backup": supply("heat", 3),
        "unit": unit | {"start_cost": 1, "min_output": 60},
        "tank": tank | {"charge_limit": 60, "discharge_limit": 60},
        "load": demand("heat", 20),
    }
    case = load_case(case_table({"site": {"devices": devices}}, 48))
    return "site", case.hubs["site"], case.public, build_hub(case.hubs["site"], case.public)


def test_both_methods_search_it_and_find_the_same_plan(site):
    # Rounding leaves the unit off, at 3 a kWh. Running a third of the time, it needs about 1.09.
    central = Member(*site).alone(1e-5, np.inf)
    assert central.lower_bound <= central.cost < 1.02 * central.lower_bound < 48 * 20 * 1.1
    assert Delivery(*site).best_for(np.zeros((0, 48))).schedule.cost == central.cost


def test_a_time_limit_that_has_passed_leaves_the_rounded_plan(site):
    *_, case, model = site
    assert solve_alone(model, case, 1e-5, 1, seconds=0).cost == approx(48 * 20 * 3)
