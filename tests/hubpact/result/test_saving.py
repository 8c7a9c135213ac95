"""Saving, loading and exporting lose nothing, and names stay text."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hubpact.cli import main
from hubpact.result import excel, load_result
from hubpact.table import column_types, from_csv, to_csv
from hubpact_core.errors import InputError


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("which", ["result", "odd_result", "seasonal"])
def test_a_saved_result_loads_as_it_was(which, request, tmp_path):
    saved = request.getfixturevalue(which)
    saved.save(tmp_path / "a")
    loaded = load_result(tmp_path / "a")
    assert loaded == saved
    loaded.save(tmp_path / "b")
    assert contents(tmp_path / "b") == contents(tmp_path / "a")


def test_it_knows_what_made_it(result, tmp_path):
    result.save(tmp_path)
    loaded = load_result(tmp_path)
    assert (loaded.settings, loaded.inputs) == ({"method": "central"}, {"case.toml": "0" * 64})
    assert {"hubpact", "python", "highspy"} <= loaded.versions.keys()


def test_changing_what_it_hands_out_does_not_change_it(result):
    result.summary["hubs"].clear()
    trades = result.trades
    trades["export_kw"] = 0
    assert len(result.hubs) == 2
    assert result.trades.export_kw.any()


def test_loading_names_each_changed_or_missing_file(result, tmp_path):
    result.save(tmp_path)
    (tmp_path / "trades.csv").write_text("step;hub\n")
    (tmp_path / "schedule.csv").unlink()
    with pytest.raises(InputError, match=r"(?s)schedule.csv: is missing.*trades.csv: has changed"):
        load_result(tmp_path)


@pytest.mark.parametrize(
    ("record", "said"),
    [
        (None, "holds no results"),
        ('{"format": 2}', "this release reads 1"),
        ('{"format": 1}', "is damaged"),
        ("[", "is damaged"),
        ("[]", "is damaged"),
    ],
)
def test_loading_refuses_what_it_cannot_read(record, said, tmp_path):
    if record:
        (tmp_path / "run.json").write_text(record)
    with pytest.raises(InputError, match=said):
        load_result(tmp_path)


def test_a_new_run_removes_stale_tables_and_keeps_all_else(result, seasonal, tmp_path):
    seasonal.save(tmp_path)
    for name in ("ledger.sqlite", "feeder.csv"):
        (tmp_path / name).write_text("mine")
    assert (tmp_path / "links.csv").exists()
    result.save(tmp_path)
    after = contents(tmp_path)
    assert "links.csv" not in after
    assert after["ledger.sqlite"] == after["feeder.csv"] == b"mine"


@pytest.mark.parametrize("error", [OSError("disk full"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", ["write_bytes", "replace"])
def test_a_failure_at_any_point_leaves_earlier_results_whole(
    call, error, result, seasonal, tmp_path, monkeypatch
):
    monkeypatch.setattr(type(result), "to_html", lambda self: str(self.cost))
    seasonal.save(tmp_path)
    (tmp_path / "unserved.csv").unlink()  # So that one file is new.
    before, real, calls_left = contents(tmp_path), getattr(Path, call), 0

    def failing(*arguments):
        nonlocal calls_left
        calls_left -= 1
        if calls_left == 0:
            raise error
        return real(*arguments)

    monkeypatch.setattr(Path, call, failing)
    for failing_call in range(1, 50):
        calls_left = failing_call
        try:
            result.save(tmp_path)
            break
        except type(error):
            assert contents(tmp_path) == before
    assert failing_call > 7
    assert load_result(tmp_path) == result


def test_results_never_replace_an_input(pair, result_of, tmp_path):
    meter = tmp_path / "schedule.csv"
    meter.write_text("load")
    with pytest.raises(InputError, match=r"schedule\.csv: is an input"):
        result_of(pair(), inputs={str(meter): ""}).save(tmp_path)
    assert contents(tmp_path) == {"schedule.csv": b"load"}


def test_a_file_is_refused_as_the_folder(result, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: is not a folder"):
        result.save(tmp_path / "file" / "out")


def test_names_are_no_formulas_in_csv_and_no_paths(odd_result, odd_names, tmp_path):
    odd_result.save(tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    with (tmp_path / "out" / "schedule.csv").open(newline="", encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    assert [first[key] for key in ("hub", "device", "carrier")] == [
        f"'{odd_names[key]}" for key in ("seller", "device", "carrier")
    ]
    assert odd_names["seller"] in json.loads((tmp_path / "out/summary.json").read_text())["hubs"]


@given(st.lists(st.text("'=+-@ \t\r\n\",0aé", max_size=4), min_size=1, max_size=5))
def test_any_name_survives_csv(names):
    table = {"hub": names, "kw": [-1.5] * len(names)}
    assert from_csv(to_csv(table), column_types(table)) == table


def test_export_writes_names_as_text_and_figures_as_numbers(odd_result, odd_names, tmp_path):
    odd_result.save(tmp_path)
    with pytest.raises(SystemExit) as stopped:
        main(["export", str(tmp_path), str(tmp_path / "bills.xlsx")])
    assert stopped.value.code == 0
    book = openpyxl.load_workbook(tmp_path / "bills.xlsx")
    assert {"summary", "hubs", "payments", "schedule", "trades", "run"} <= set(book.sheetnames)
    assert [cell.value for cell in book["hubs"][2]] == [odd_names["seller"], 0, 35, -50, -85, 50]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(result, tmp_path, monkeypatch):
    monkeypatch.setattr(excel, "ROWS_PER_SHEET", 5)
    result.to_excel(tmp_path / "long.xlsx")
    book = openpyxl.load_workbook(tmp_path / "long.xlsx")
    steps = [row[0] for name in ("trades", "trades 2") for row in book[name].values]
    assert steps == ["step", 0, 1, 2, 3, 0, "step", 1, 2, 3]


def test_export_does_not_replace_a_file_of_another_kind(result, tmp_path):
    with pytest.raises(InputError, match=r"ends in \.xlsx"):
        result.to_excel(tmp_path / "case.toml")
