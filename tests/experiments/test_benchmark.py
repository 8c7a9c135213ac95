import json

import pytest

from hubpact.cli import main
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.hubs.load import load_case
from hubpact_experiments.benchmark import registry
from hubpact_experiments.benchmark.baselines import one_milp
from hubpact_experiments.benchmark.bench import Row
from hubpact_experiments.generator import generate_case
from hubpact_planner.community import Community
from support.kit import case_table, demand, supply


def test_results_say_what_is_missed_and_survive_a_failed_suite(monkeypatch, tmp_path, capsys):
    def week(bench):
        yield Row("ratio", 0.7, "x", at_most=0.6, goal=0.2)
        yield Row("won", 0.96, "%", at_least=0.95)
        raise HubpactError("no more")

    monkeypatch.setattr(registry, "_MEASURED", (week,))
    with pytest.raises(SystemExit, match="1"):
        main(["benchmark", "week", "--json", "--out", str(tmp_path)])
    (suite,) = json.loads(capsys.readouterr().out)["suites"]
    assert ([row["holds"] for row in suite["rows"]], suite["failure"]) == ([False, True], "no more")
    assert "| ratio | 0.7 x | ≤ 0.6 x | 0.2 x | **no** |" in (tmp_path / "benchmark.md").read_text()


def test_an_unknown_suite_is_bad_input(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["benchmark", "sped"])
    assert "speed" in capsys.readouterr().err


def test_generate_writes_a_case_and_overwrites_nothing(tmp_path):
    for status in ("0", "2"):
        with pytest.raises(SystemExit, match=status):
            main(["generate", str(tmp_path / "case.toml"), "--hubs", "2"])
    assert load_case(tmp_path / "case.toml").hubs == load_case(generate_case(2)).hubs


def test_the_plain_milp_keeps_either_or_rules():
    # Buying at 1 to sell at 2 would earn 4 on top; the meter allows only the load's 1 kWh.
    grid = supply("power", 1, buy_limit=5, sell_price=2, sell_limit=5)
    case = load_case(case_table({"a": {"devices": {"grid": grid, "load": demand("power", 1)}}}))
    assert one_milp(case)["cost"] == pytest.approx(1)


@pytest.mark.slow
def test_pypsa_finds_our_cost_and_refuses_what_it_does_not_model():
    pytest.importorskip("pypsa")
    from hubpact_experiments.benchmark.pypsa_baseline import pypsa_cost

    table = generate_case(2, seed=2)
    table["hubs"]["hub001"]["trade"]["electricity"]["resale"] = False
    table["hubs"]["hub002"]["devices"]["grid"]["sell_price"] = [15, 15] + [5] * 22
    case = load_case(table)
    ours = Community(case, "central").solve().agreement.cost
    assert pypsa_cost(case, list(case.hubs)) == pytest.approx(ours, rel=1e-4)
    table["hubs"]["hub001"]["devices"]["grid"]["peak_price"] = 1
    with pytest.raises(InputError, match="peak_price"):
        pypsa_cost(load_case(table), ["hub001"])
