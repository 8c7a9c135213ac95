import numpy as np
import pytest

from hubpact_coordinator.network.feeder.flow import PowerFlow
from hubpact_coordinator.network.feeder.matlab import read_fields
from hubpact_coordinator.network.feeder.read import from_pandapower, read_grid

# One ohm at 1 kV is one per unit on 1 MVA. A load P then sees V (1 - V) = P.
TWO_BUSES = """function mpc = two
mpc.version = '2';  % a comment; with a semicolon
mpc.baseMVA = 10;
mpc.bus = [ % in kW
    1 3 0  0 0 0 1 1 0 1 1 1   1;
    7 1 90 0 0 0 1 1 0 1 1 1.1 0.9
    9 1 50 0 0 0 1 1 0 1 1 1.1 0.9
];
mpc.gen = [1, 0, 0, 10, -10, 1, 100, 1];
mpc.branch = [1 7 2/2 0 0 0.2 0 0 0 0 1; 7 9 1 1 0 0 0 0 0 0 0];
mpc.bus_name = {'a;%'; 'b'; 'c'};
[PQ, PV, REF, NONE, BUS_I, ...
    BUS_TYPE] = idx_bus;
%{
mpc.baseMVA = 1;
%}
volts = mpc.bus(1, BASE_KV) * 1e3; power = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) ./ (volts^2 / power);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def base_flow(grid, scales=(1.0,)):
    injection = grid.generation - np.multiply.outer(scales, grid.load)
    return PowerFlow(grid).solve(injection, np.ones(len(scales), dtype=bool))


def read(tmp_path, text, name="feeder.m"):
    (tmp_path / name).write_text(text)
    return read_grid(str(tmp_path / name))


def test_two_buses_by_hand_and_a_step_that_collapses(tmp_path):
    grid = read(tmp_path, TWO_BUSES)
    flow = base_flow(grid, (1.0, 3.0))
    assert list(grid.buses) == ["1", "7"]
    assert flow.voltage[0, grid.buses["7"]] == pytest.approx(0.9)
    assert flow.losses[0] == pytest.approx(10)
    assert (flow.carried[0] / grid.branches.rating).ravel() == pytest.approx([0.5, 0.45])
    assert np.isnan(flow.losses[1])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("/ 1e3;", "/ 1e3;\nmpc = scale_load(2, mpc);", "line 20 is not understood"),
        ("/ 1e3;", "/ unknown;", "line 19 is not understood"),
        ("[1 7 2/2", "[1 8 2/2", "bus 8"),
        ("2/2", "0", "1-7 has no impedance"),
        ("1 3 0 ", "1 1 0 ", "no reference bus"),
        ("9 1 50", "7 1 50", "same number"),
        ("7 1 90", "7 1 NaN", "finite"),
        ("7 1 90", "7 90", "line 4"),
        ("mpc.gen =", "mpc.other =", "mpc.gen is missing"),
    ],
)
def test_a_bad_matpower_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, TWO_BUSES.replace(old, new))


def test_loads_given_in_kva_with_a_power_factor():
    text = "mpc.bus = [1 1 10 0];\npf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));"
    assert read_fields(text)["bus"][0, 3] == pytest.approx(6)


@pytest.mark.outside
@pytest.mark.parametrize(
    ("name", "losses", "lowest", "bus"),
    [("case33bw.m", 202.68, 0.91309, "18"), ("case69.m", 224.99, 0.90919, "65")],
)
def test_published_base_cases(shared, name, losses, lowest, bus):
    grid = read_grid(str(shared / "outside" / "feeders" / name))
    flow = base_flow(grid)
    assert flow.losses[0] == pytest.approx(losses, abs=0.005)
    assert flow.voltage[0].min() == pytest.approx(lowest, abs=5e-6)
    assert flow.voltage[0].argmin() == grid.buses[bus]


def test_ieee33_by_name_counts_buses_from_one():
    grid = read_grid("ieee33")
    flow = base_flow(grid)
    assert flow.losses[0] == pytest.approx(202.68, abs=0.005)
    assert flow.voltage[0, grid.buses["18"]] == pytest.approx(0.91309, abs=5e-6)


def test_switches_a_transformer_and_a_generator_agree_with_pandapower(tmp_path):
    import pandapower
    from pandapower.networks import example_simple

    net = example_simple()
    grid = read(tmp_path, pandapower.to_json(net), "feeder.json")
    pandapower.runpp(net, numba=False)
    flow = base_flow(grid)
    assert flow.voltage[0, list(grid.buses.values())] == pytest.approx(net.res_bus.vm_pu, abs=1e-8)
    loading = 100 * (flow.carried[0] / grid.branches.rating).max(axis=0)
    expected = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    assert loading == pytest.approx(expected, abs=1e-5)
    assert grid.find("HV Busbar 2") == "1"
    assert grid.load.sum().real == pytest.approx(1e3 * net.res_load.p_mw.sum())
    with pytest.raises(ValueError, match="to_json"):
        read(tmp_path, "{}", "other.json")
    with pytest.raises(ValueError, match="cannot solve"):
        from_pandapower(pandapower.create_empty_network())
