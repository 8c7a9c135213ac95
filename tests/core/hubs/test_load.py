"""Bad cases get one message with every problem, each with its file, key and remedy."""

import hashlib

import numpy as np
import pytest
import tomli_w

from hubpact.cli import main
from hubpact_core.errors import InputError
from hubpact_core.hubs.load import load_case, read_case
from support.kit import case_table, demand, supply

GRID = supply("electricity", 0.3)
BATTERY = {"kind": "storage", "carrier": "electricity", "capacity": 9}
BATTERY |= {"charge_limit": 1, "discharge_limit": 1}


def site(steps=2, **devices):
    return case_table({"site": {"devices": {"grid": GRID, **devices}}}, steps)


def problems(source):
    with pytest.raises(InputError) as caught:
        load_case(source)
    return {problem.key: str(problem) for problem in caught.value.problems}


@pytest.mark.parametrize(
    ("device", "key", "words"),
    [
        (demand("heat", [1, 2, 3]), "load", "has 3 values, but time.steps is 2"),
        (demand("heat", []), "load", "has 0 values"),
        (demand("heat", [1, float("nan")]), "load", "nan at step 1"),
        (demand("heat", "load.csv"), "load", "{ file ="),
        (demand("heat", {"file": "a", "colum": "b"}), "load.colum", "Did you mean `column`?"),
        (demand("heat", {"file": "a", "column": "b", "unit": "kw"}), "load.unit", '"kW"'),
        (demand("heat", 1, shed_cost=True), "shed_cost", "is true. Give a number."),
        (demand("heat", 1, shed_cost="high"), "shed_cost", 'is "high". Give a number.'),
        (demand("heat", 1, shed_cost=1e20), "shed_cost", "less than 1e+15"),
        (demand("heat", 1, shed_cost=float("inf")), "shed_cost", "a finite number"),
        (supply("gas", 1, emissions={"co2": [1]}), "emissions.co2", "has 1 values"),
        ({"kind": "demand", "carrier": "heat", "laod": 1}, "laod", "Did you mean `load`?"),
        ({"kind": "demand", "load": 1}, "carrier", "is missing. Add it."),
        ({"carrier": "heat"}, "kind", "is missing"),
        ({"kind": "Storage"}, "kind", 'Did you mean "storage"?'),
        (BATTERY | {"charge_efficiency": 95}, "charge_efficiency", "at most 1: 90 % is 0.9"),
        (BATTERY | {"charge_efficiency": 1e-300}, "charge_efficiency", "too small"),
        (BATTERY | {"capacity": -1}, "capacity", "is -1. It must be 0 or more."),
    ],
)
def test_one_slip_is_one_problem(device, key, words):
    found = problems(site(it=device))
    assert list(found) == [f"hubs.site.devices.it.{key}"]
    assert words in found[f"hubs.site.devices.it.{key}"]


def test_every_problem_at_once(tmp_path):
    (tmp_path / "load.csv").write_text("hour,kw\n0,1\n1,\n")
    devices = {
        "typo": BATTERY | {"min_levle": 1},
        "gap": demand("heat", {"file": "load.csv", "column": "kw"}),
        "range": BATTERY | {"min_level": 10},
    }
    (tmp_path / "a.toml").write_text(tomli_w.dumps({"devices": devices}))
    hubs = {"a": {"file": "a.toml"}, "b": {"file": "none.toml"}, "c+": {"devices": {"g": GRID}}}
    table = case_table(hubs, 2, emission_prices={})
    del table["format"]
    (tmp_path / "case.toml").write_text(tomli_w.dumps(table))
    found = problems(tmp_path / "case.toml")
    in_a = {"devices.typo.min_levle", "devices.gap.load", "devices.range.min_level"}
    assert found.keys() == {"format", "emission_prices", "hubs.c+", "", *in_a}
    assert all(found[key].startswith(str(tmp_path / "a.toml")) for key in in_a)
    assert "load.csv: row 3, column 'kw'" in found["devices.gap.load"]


def test_hubs_are_checked_even_without_a_horizon():
    found = problems(site(steps=0, it=demand("heat", 1, shed=1)))
    assert found.keys() == {"time.steps", "hubs.site.devices.it.shed"}


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"format": 2}, "format", "Use 1"),
        ({"hubs": {}}, "hubs", "names no hub"),
        ({"hubs": {"a": "a.toml"}}, "hubs.a", "is not a table"),
        ({"hubs": {"a": {"file": "a.toml", "trade": {}}}}, "hubs.a.trade", "beside `file`"),
        ({"hubs": {"a\n": {}}}, "hubs.'a\\n'", "one line"),
        ({"hubs": {"é": {}, "e\u0301": {}}}, "hubs.e\u0301", "looks the same"),
        ({"hubs": dict.fromkeys(map(str, range(1001)))}, "hubs", "the limit is 1,000"),
        ({"time": {"steps": 10**9}}, "time.steps", "at most 1,000,000"),
        ({"time": {"steps": 8760}, "uncertainty": {"count": 5000}}, "time.steps", "exceed"),
        ({"uncertainty": {"count": 10**6}}, "uncertainty.count", "at most 10,000"),
        (
            {"exchange": {"heat": {"links": [{"to": "a"}]}}},
            "exchange.heat.links[0].from",
            "missing",
        ),
    ],
)
def test_public_keys(change, key, words):
    assert words in problems(site() | change)[key]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fee = 0,5", "decimal point"),
        ('file = "data\\load.csv"', "paths with /"),
        ("name = \u201cx\u201d", "straight quotes"),
        ("resale = False", "lower case"),
        ("limit = 5 kW", "without its unit"),
        ("[hubs.Süd]", "Quote a name"),
        ("format = 1", "only once"),
    ],
)
def test_slips_in_toml(tmp_path, line, words):
    (file := tmp_path / "case.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    assert words in problems(file)["line 2"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_names_in_any_script_and_hashes(tmp_path, encoding):
    text = tomli_w.dumps(case_table({"病院 Ω": {"devices": {"сеть": GRID}}}))
    (file := tmp_path / "case.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    reading = read_case(file)
    assert list(reading.case.hubs["病院 Ω"].devices) == ["сеть"]
    assert reading.inputs == {str(file): hashlib.sha256(file.read_bytes()).hexdigest()}


def test_a_case_built_in_code_loads_again_unchanged():
    table = site(it=demand("electricity", np.array([1, 2])))
    del table["format"]
    case = load_case(table)
    assert case.hubs["site"].devices["it"].load == (1.0, 2.0)
    assert load_case(case) == case == load_case(table | {"hubs": case.hubs})


def test_unbounded_prices_are_named():
    market = supply("electricity", 1, sell_price=[0.2, 0.4])
    (message,) = problems(site(market=market)).values()
    assert (
        "step 1, electricity from grid (buy_price 0.3) can go to market (sell_price 0.4)" in message
    )
    paid_to_take = site(grid=supply("heat", [1, -2]), vent={"kind": "dump", "carrier": "heat"})
    assert "(buy_price -2) can go to vent (cost 0)" in str(problems(paid_to_take))


@pytest.mark.parametrize(
    "devices",
    [
        {"market": supply("electricity", 1, sell_price=0.4, sell_limit=5)},
        {"market": supply("electricity", 1, sell_price=0.4, efficiency=0.7)},
        {"market": supply("gas", 1, sell_price=0.4)},
        {"market": supply("electricity", 9, sell_price=2, heating_value=10)},
        {"grid": supply("electricity", 0.3, sell_price=0.4)},
    ],
)
def test_bounded_prices_pass(devices):
    assert load_case(site(**devices)).hubs["site"].devices.keys() == {"grid", *devices}


def test_keys_without_effect_are_pointed_out():
    table = site(
        grid=supply("electricity", 1, emissions={"CO2": 1}), it=demand("Electricity", 1)
    ) | {"emission_price": {"co2": 1}}
    text = "\n".join(read_case(table).warnings)
    assert "emission_price.co2: no device emits it. Is it meant to be CO2?" in text
    assert "takes Electricity. Is it meant to be electricity?" in text
    assert not read_case(site(it=demand("electricity", 1))).warnings


def test_check_says_what_it_read(tmp_path, capsys, caplog):
    rows = "".join(f"2025-01-15 {h:02}:{m}0;0,5\n" for h in range(2) for m in (0, 3))
    (tmp_path / "meter.csv").write_text(f"Zeit (UTC);Bezug\n{rows}")
    table = site(it=demand("electricity", {"file": "meter.csv", "column": "bezug", "unit": "kWh"}))
    table["time"]["start"] = "2025-01-15"
    (file := tmp_path / "case.toml").write_text(tomli_w.dumps(table))
    with pytest.raises(SystemExit) as ended:
        main(["check", str(file)])
    assert ended.value.code == 0
    printed = capsys.readouterr().out
    assert "4 rows, 2025-01-15 00:00 to 2025-01-15 02:00, step 30 min, unit kWh, sum 2" in printed
    assert "sum 2 kWh, least 1, peak 1 kW" in printed
    load_case(file)
    assert "stamps are in UTC" in caplog.text

    table["hubs"]["other"] = {"file": "private.toml"}
    file.write_text(tomli_w.dumps(table))
    for more, status in [([], 2), (["--hub", "site"], 0)]:
        with pytest.raises(SystemExit) as ended:
            main(["check", str(file), *more])
        assert ended.value.code == status
