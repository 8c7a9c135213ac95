import numpy as np
import pytest
from pydantic import TypeAdapter

from hubpact_coordinator.agreement import Agreement
from hubpact_coordinator.network.feeder import tables
from hubpact_core.errors import InfeasibleError, InputError
from hubpact_settlement.settle import SettleOptions
from support.feeders import line_feeder, on_feeder, site
from support.kit import flow, solve

both_methods = pytest.mark.parametrize("method", ["central", "admm"])
# Behind one ohm, 0.95 pu allows a draw of 0.95 * 0.05 MW, and 1.05 pu a feed of 1.05 * 0.05 MW.
MOST_DRAWN, MOST_FED = 47.5, 52.5


def near(value):
    return pytest.approx(value, rel=1e-3, abs=0.02)


def test_a_clean_plan_is_negotiated_once_and_reported(tmp_path):
    solved = solve(on_feeder(line_feeder(tmp_path, 1), {"a": site([0, 29.1])}, [2], steps=2))
    feeder = solved.agreement.feeder
    assert (feeder.negotiations, feeder.envelopes) == (1, {})
    summary = tables.summary(feeder, solved.case)
    assert summary["alone"]["losses_kwh"] == pytest.approx(0.9)
    assert summary["together"]["min_voltage_pu"] == {"value": near(0.97), "bus": "2", "step": 1}
    rows = tables.bus_rows(feeder, solved.case)
    assert [column[3] for column in rows.values()] == ["together", 1, "2", near(0.97), -29.1, 0]
    assert tables.branch_rows(feeder, solved.case)["carried_kva"][1] == pytest.approx(30)
    assert tables.step_rows(feeder, solved.case)["losses_kw"] == near([0, 0.9, 0, 0.9])


@both_methods
@pytest.mark.parametrize("load", [100, 400], ids=["sags", "collapses"])
def test_one_hub_is_held_at_its_voltage_limit(tmp_path, method, load):
    solved = solve(on_feeder(line_feeder(tmp_path, 1), {"a": site(load, shed=30)}, [2]), method)
    assert flow(solved.together["a"], "grid", "electricity") == near([MOST_DRAWN])
    assert solved.agreement.feeder.together.voltage.min() >= 0.95
    assert solved.agreement.lower_bound == near(10 * load)
    assert solved.agreement.feeder.room.lower_bound == near(solved.agreement.cost)


@both_methods
def test_trade_that_breaks_a_limit_is_cut_back(tmp_path, method):
    hubs = {"far": site(0, own=2), "near": site([100, 20])}
    solved = solve(on_feeder(line_feeder(tmp_path, 1), hubs, [2, 1], steps=2), method)
    assert flow(solved.together["far"], "own", "electricity") == near([MOST_FED, 20])
    assert solved.agreement.feeder.binding == ("bus 2 at or below 1.05 pu at step 0",)
    assert solved.alone["near"].cost == pytest.approx(1200)
    adapter = TypeAdapter(Agreement)
    stored = adapter.dump_json(solved.agreement)
    assert adapter.dump_json(adapter.validate_json(stored)) == stored


@both_methods
def test_room_is_shared_pro_rata_alone_and_goes_to_the_dearest_load_together(tmp_path, method):
    hubs = {
        name: site(40, shed=cost, trade=False)
        for name, cost in zip("abc", (20, 50, 90), strict=True)
    }
    table = on_feeder(line_feeder(tmp_path, 1), hubs, [2, 2, 2])
    solved = solve(table, method, SettleOptions())
    third = MOST_DRAWN / 3
    assert solved.alone["b"].cost == near(10 * third + 50 * (40 - third))
    assert solved.agreement.cost == near(10 * MOST_DRAWN + 20 * 40 + 50 * (80 - MOST_DRAWN))
    pair = next(each for each in solved.settlement.coalitions if set(each.members) == {"a", "b"})
    # A negotiation ends within its gap of the optimum, so the pair's cost brackets that.
    held = 2 * solved.agreement.feeder.alone.injection.mean()
    assert held == near(-2 * third)
    least = 10 * -held + 20 * 40 + 50 * (40 + held)
    assert pair.lower_bound - 1e-3 <= least <= pair.cost + 1e-3
    assert pair.cost - pair.lower_bound <= (1e-4 if method == "central" else 5e-3) * least
    assert all(solved.settlement.bills[hub] <= solved.alone[hub].cost for hub in hubs)


@both_methods
def test_a_hub_that_cannot_give_way_keeps_its_room_alone(tmp_path, method):
    hubs = {"firm": site(40, trade=False), "soft": site(40, shed=30, trade=False)}
    solved = solve(on_feeder(line_feeder(tmp_path, 1), hubs, [2, 2]), method)
    assert solved.alone["firm"].cost == near(400)
    assert solved.alone["soft"].cost == near(7.5 * 10 + 32.5 * 30)
    assert solved.agreement.feeder.alone.voltage.min() >= 0.95


@both_methods
def test_a_rating_counts_reactive_power(tmp_path, method):
    ratings = [{"from": 2, "to": 1, "kva": 50}]
    hubs, buses = {"a": site(100, own=30)}, [{"bus": 2, "power_factor": 0.8}]
    solved = solve(on_feeder(line_feeder(tmp_path, 1e-4), hubs, buses, ratings=ratings), method)
    assert flow(solved.together["a"], "grid", "electricity") == near([40])
    assert 0.999 < solved.agreement.feeder.together.loading.max() <= 1


def test_an_exporter_absorbs_reactive_power_before_it_is_curtailed(tmp_path):
    def exported(absorb):
        hubs, buses = {"a": site(0, own=1, sell_price=5)}, [{"bus": 2, "reactive_absorb": absorb}]
        state = solve(
            on_feeder(line_feeder(tmp_path, (1, 1)), hubs, buses)
        ).agreement.feeder.together
        assert state.voltage.max() <= 1.05
        return state.injection.item(), state.reactive.item()

    power, reactive = exported(0.3)
    assert reactive == pytest.approx(-0.3 * power)
    # The exact two-bus equation, with R = X = 1, at V = 1.05.
    p, q, v2 = power / 1e3, reactive / 1e3, 1.05**2
    assert (v2 - p - q) ** 2 + (p - q) ** 2 == pytest.approx(v2, abs=1e-4)
    power, reactive = exported(2.0)
    assert power == pytest.approx(200)
    assert -400 < reactive < -100


@pytest.mark.parametrize("method", ["central", pytest.param("admm", marks=pytest.mark.slow)])
def test_the_bus_and_hour_that_cannot_be_served_are_named(tmp_path, method):
    hubs = {"a": site([60, 10, 300, 60], own=30), "b": site(1, trade=False)}
    with pytest.raises(InfeasibleError, match=r"at step 2: .* bus 2 at or above 0\.95 pu"):
        solve(
            on_feeder(line_feeder(tmp_path, 1), hubs, [2, 1], 4),
            method,
        )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hubs": {"a": {"bus": 7}}}, "feeder.hubs.a.bus: the feeder has no bus 7.* from 1 to 3"),
        ({"hubs": {"aa": {"bus": 2}}}, "(?s)Did you mean 'a'.*hub a has no bus"),
        ({"ratings": [{"from": 1, "to": 3, "kva": 5}]}, "no branch in service joins"),
        ({"network": "missing.m"}, "missing.m"),
        ({"network": "ieee34"}, 'neither "ieee33"'),
        ({"load_scale": [1, 1]}, "has 2 values"),
        ({"min_voltage": 1.0, "max_voltage": 0.9}, "not below max_voltage"),
    ],
)
def test_a_bad_feeder_is_refused_with_the_cause(tmp_path, keys, cause):
    table = on_feeder(line_feeder(tmp_path, 1, 1), {"a": site(1)}, [2])
    table["feeder"] |= keys
    with pytest.raises(InputError, match=cause):
        solve(table)


@both_methods
@pytest.mark.parametrize("mode", ["independent", "two-stage"])
def test_each_scenario_keeps_the_limits(tmp_path, method, mode):
    hubs = {"a": site(20, shed=30), "b": site(20, shed=60)}
    hubs["a"]["scenarios"] = {"high": {"load": {"load": 100}}}
    table = on_feeder(line_feeder(tmp_path, 1), hubs, [2, 2])
    table["uncertainty"] = {"mode": mode, "scenarios": {"low": 0.5, "high": 0.5}}
    agreement = solve(table, method).agreement
    assert agreement.feeder.together.voltage.min() >= 0.95
    if mode == "independent":
        assert agreement.cost == near((400 + 10 * MOST_DRAWN + 30 * (120 - MOST_DRAWN)) / 2)


@pytest.mark.slow
@both_methods
def test_ieee33_ends_within_limits_under_an_independent_power_flow(method):
    import pandapower
    from pandapower.networks import case33bw

    hubs = {
        "plant": site(100, own=2),
        "mill": site([500, 250], own=25, shed=90),
        "shop": site(150, own=12),
    }
    buses = [2, {"bus": 18, "power_factor": 0.95}, 33]
    table = on_feeder("ieee33", hubs, buses, steps=2, load_scale=[0.9, 1.0])
    solved, net = solve(table, method), case33bw()
    assert solved.agreement.feeder.binding
    base = net.load[["p_mw", "q_mvar"]].copy()
    added = pandapower.create_loads(net, [1, 17, 32], 0.0)
    for plans, state in ((solved.together, "together"), (solved.alone, "alone")):
        drawn = -np.array([plan.periods[0].injection for plan in plans.values()]) / 1e3
        net.load.loc[base.index, base.columns] = 0.9 * base
        net.load.loc[added, "p_mw"] = drawn[:, 0]
        net.load.loc[added[1], "q_mvar"] = drawn[1, 0] * np.tan(np.arccos(0.95))
        pandapower.runpp(net, numba=False)
        assert 0.9 <= net.res_bus.vm_pu.min() < 0.9002
        losses = getattr(solved.agreement.feeder, state).losses[0, 0]
        assert losses == pytest.approx(1e3 * net.res_line.pl_mw.sum())
