"""Sizing, on cases small enough to work by hand. Each horizon counts for a whole year."""

import json

import pytest
import tomli_w

from hubpact.cli import main
from hubpact.sizing import plan
from hubpact_core.checker.verify import verify
from hubpact_core.errors import InfeasibleError, InputError, VerificationError
from hubpact_core.hubs.load import load_case
from hubpact_core.schedule import Plan
from support.kit import case_table, demand, solve, supply

YEAR = {"year": {"weight": 4380}}


def per_horizon(cost, fixed=0, **keys):
    """An offer whose annuity comes to these amounts for each horizon of two hours."""
    return {"cost": 4380 * cost, "fixed_cost": 4380 * fixed, "lifetime": 1, **keys}


def engine_devices(offer, **keys):
    """A kW of engine saves 2 an hour: 4 up to 30 kW, and 2 from there to 80 kW."""
    engine = {"kind": "converter", "input": "gas", "outputs": {"electricity": 1}, "capacity": 100}
    return {
        "grid": supply("electricity", 3),
        "gas": supply("gas", 1),
        "power": demand("electricity", [30, 80]),
        "engine": engine | keys | ({"invest": offer} if offer else {}),
    }


def site(devices):
    return case_table({"site": {"devices": devices}}, 2, seasons=YEAR)


def outcome(devices, **options):
    """The sizes, and the cost of one horizon."""
    design = plan(site(devices), **options)
    return [*design.sizes["size"], design.cost / 4380]


@pytest.mark.parametrize(
    ("offer", "size", "cost"),
    [
        (per_horizon(1), 80, 190),
        (per_horizon(3), 30, 300),
        (per_horizon(2.9, step=20), 40, 306),
        (per_horizon(3, min=50), 50, 320),
        (per_horizon(3, min=70), 0, 330),
        (per_horizon(3, min=70, required=True), 70, 340),
        (per_horizon(3, fixed=29), 30, 329),
        (per_horizon(3, fixed=31), 0, 330),
        (per_horizon(1, max=45, step=20), 40, 230),
        (per_horizon(1, fixed=500, size=0), 0, 330),
    ],
)
def test_the_size_follows_the_offer_and_an_unbuilt_unit_costs_nothing(offer, size, cost):
    assert outcome(engine_devices(offer), gap=0) == pytest.approx([size, cost])


def test_the_minimum_output_shrinks_with_the_device():
    # At half its size at least, an engine above 60 kW could not run in the first hour.
    assert outcome(engine_devices(per_horizon(1), min_output=50)) == pytest.approx([60, 210])


@pytest.mark.parametrize("method", ["central", "admm"])
def test_pinned_sizes_equal_dispatch(method):
    keys = {"start_cost": 5, "min_output": 70}
    sized = solve(site(engine_devices(per_horizon(1, fixed=7, size=50), **keys)), method)
    built = solve(site(engine_devices(None, **keys | {"capacity": 50, "min_output": 35})), method)
    assert built.agreement.cost == pytest.approx(4380 * (330 - 100 + 5))
    assert sized.agreement.cost == pytest.approx(built.agreement.cost + 4380 * 57)


REGION = [[40, 0], [30, 40], [80, 70], [100, 0]]
UNITS = {
    "wind": {"capacity": 100, "speed": [6, 12]},
    "pv": {"capacity": 100, "irradiance": [300, 900]},
    "heat_pump": {"capacity": 100, "min_output": 70, "cop_heating": 3},
    "chp": {"region": REGION, "fuel": {"constant": 20, "power": 1.5, "heat": 0.2}},
    "converter": {"input": "gas", "outputs": {"heat": 1}, "capacity": 100, "ramp_up": 20},
}


@pytest.mark.parametrize("kind", UNITS)
def test_a_candidate_at_a_size_runs_like_the_device_of_that_size(kind):
    devices = engine_devices(None, capacity=0)
    devices |= {"steam": supply("heat", 4), "heating": demand("heat", [10, 45])}
    without = solve(site(devices), "central").agreement.cost
    devices["unit"] = {"kind": kind, **UNITS[kind], "invest": per_horizon(0, size=50)}
    case = load_case(site(devices))
    halved = case.hubs["site"].devices["unit"].scaled(0.5).model_copy(update={"invest": None})
    plain = solve(site(devices | {"unit": halved.model_dump(exclude_unset=True)}), "central")
    assert solve(case, "central").agreement.cost == pytest.approx(plain.agreement.cost, rel=1e-4)
    assert plain.agreement.cost < without
    devices["unit"]["invest"]["size"] = 0
    assert solve(site(devices), "central").agreement.cost == pytest.approx(without)


def test_a_sized_store_still_ends_where_it_began():
    # A tenth stays in the store, so moving the 45 kWh takes 50. A free first fill would cost 50.
    limits = {"capacity": 200, "min_level": 20, "charge_limit": 200, "discharge_limit": 200}
    store = {"kind": "storage", "carrier": "heat", **limits, "invest": per_horizon(1)}
    devices = {"heat": supply("heat", [5, 1]), "load": demand("heat", [45, 0]), "store": store}
    assert outcome(devices) == pytest.approx([50, 95])


def test_a_transformer_and_a_renewable_are_candidates():
    # Each kW of panels takes half a kW off the peak, and saves 1.5 + 1 for 2.
    pv = {"kind": "renewable", "carrier": "electricity", "available": [0, 100]}
    devices = {
        "grid": supply("electricity", 3, buy_limit=500, invest=per_horizon(2)),
        "pv": pv | {"invest": per_horizon(2, max=200)},
        "power": demand("electricity", [30, 80]),
    }
    assert outcome(devices) == pytest.approx([30, 100, 440])


def test_one_day_pays_one_days_part_of_the_annuity():
    design = plan(case_table({"site": {"devices": engine_devices(per_horizon(1))}}, 2))
    assert (design.cost, design.investment) == pytest.approx((190, 80))


def two_sites():
    """Peaks in different hours: one engine serves both."""
    trade = {"electricity": {"limit": 100}}
    hubs = {
        name: {
            "trade": trade,
            "devices": engine_devices(offer) | {"power": demand("electricity", load)},
        }
        for name, load, offer in [("a", [50, 0], per_horizon(1)), ("b", [0, 50], per_horizon(1.5))]
    }
    return case_table(hubs, 2, seasons=YEAR, exchange={"electricity": {}})


def test_a_community_builds_once_and_shares_the_investment():
    # Alone 100 and 125, together 150: each saves half of 75.
    design = plan(two_sites())
    assert design.sizes["size"].tolist() == pytest.approx([50, 0])
    assert (design.result.hubs["bill"] / 4380).tolist() == pytest.approx([62.5, 87.5])
    assert solve(design.case, "central").agreement.cost == pytest.approx(design.cost)


def test_agents_negotiate_sizes_too():
    assert solve(two_sites(), "admm").agreement.cost == pytest.approx(150 * 4380, rel=2e-3)


@pytest.mark.parametrize("solver", ["real-ga", "binary-ga"])
def test_no_genetic_result_beats_the_bound(solver):
    table = two_sites()
    table["hubs"]["b"]["devices"]["engine"]["invest"]["step"] = 25
    exact, evolved = plan(table), plan(table, solver=solver, workers=1)
    assert evolved.lower_bound <= exact.cost * (1 + 1e-9)
    assert exact.lower_bound * (1 - 1e-9) <= evolved.cost <= exact.cost * 1.01
    assert evolved.generations["cost"].iloc[-1] == pytest.approx(evolved.cost)


@pytest.mark.slow
def test_workers_find_what_one_process_finds():
    costs = [plan(two_sites(), solver="binary-ga", workers=workers).cost for workers in (1, 2)]
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize("solver", ["milp", "real-ga"])
def test_candidates_that_are_too_small_are_infeasible(solver):
    devices = engine_devices(per_horizon(1, max=70))
    del devices["grid"]
    with pytest.raises(InfeasibleError):
        plan(site(devices), solver=solver, workers=1)


def test_the_checker_holds_a_plan_to_its_sizes():
    case = load_case(site(engine_devices(per_horizon(1, step=20))))
    schedule = solve(case).together["site"]
    decisions = {name: each.decisions for name, each in schedule.periods[0].devices.items()}
    smaller = Plan(schedule.trades, (decisions,), {"engine": 70})
    with pytest.raises(VerificationError, match=r"(?s)built at a size of 70.*within its limits"):
        verify("site", case.hubs["site"], case.public, smaller, schedule.cost)


@pytest.mark.parametrize(
    ("device", "offer", "words"),
    [
        ("engine", {"max": 101}, "above the device's capacity of 100"),
        ("engine", {"min": 70, "step": 60}, "no size fits"),
        ("engine", {"size": 30, "step": 20}, "30 cannot be built"),
        ("engine", {"required": True}, "needs a smallest size"),
        ("engine", {"interest": 5}, "interest"),
        ("grid", {}, "buy_limit: is needed for a candidate"),
        ("power", {}, "a demand has no size"),
    ],
)
def test_bad_offers_are_refused(device, offer, words):
    devices = engine_devices(None)
    devices[device]["invest"] = per_horizon(1, **offer)
    with pytest.raises(InputError, match=words):
        plan(site(devices))


def test_a_case_without_candidates_is_refused():
    with pytest.raises(InputError, match="no device is a candidate"):
        plan(site(engine_devices(None)))


def test_the_command_prints_and_writes_the_sizes(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(tomli_w.dumps(two_sites()))
    with pytest.raises(SystemExit) as end:
        main(["plan", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")])
    assert end.value.code == 0
    assert "not built" in capsys.readouterr().out
    assert "a,engine,50" in (tmp_path / "out" / "sizes.csv").read_text()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(150 * 4380)
