"""Users' names stay text in every file of the results."""

import csv
import json
import sqlite3
from contextlib import closing

import openpyxl
import pytest

import hubpact
from support.kit import case_table, demand, supply

NAMES = ["=SUM(A1)", "<img src=x></script>", "../up'; DROP TABLE runs;--", "@病院"]
CARRIER = "-heat<b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    hubs = {
        name: {
            "trade": {CARRIER: {"limit": 5}},
            "devices": {name: supply(CARRIER, 1 + at), "=load": demand(CARRIER, 2)},
        }
        for at, name in enumerate(NAMES)
    }
    table = case_table(hubs, exchange={CARRIER: {}}, name="<img src=x>", currency="=<img src=x>")
    out = tmp_path_factory.mktemp("names") / "out"
    hubpact.run(table, out=out, method="central").to_excel(out / "results.xlsx")
    return out


def test_json_and_paths(out):
    assert list(json.loads((out / "summary.json").read_bytes())["hubs"]) == NAMES
    assert list(out.parent.iterdir()) == [out]


def test_html(out):
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page


def test_csv(out):
    for file in ("schedule.csv", "trades.csv"):
        rows = list(csv.DictReader((out / file).read_text("utf-8-sig").splitlines()))
        assert {row["hub"] for row in rows} == {f"'{NAMES[0]}", *NAMES[1:3], f"'{NAMES[3]}"}
        assert {row["carrier"] for row in rows} == {f"'{CARRIER}"}


def test_excel(out):
    cells = [c for sheet in openpyxl.load_workbook(out / "results.xlsx") for r in sheet for c in r]
    assert any(NAMES[0] in str(cell.value) for cell in cells)
    assert not [cell.value for cell in cells if cell.data_type == "f"]


def test_ledger(out):
    (file,) = out.glob("ledger*")
    with closing(sqlite3.connect(file)) as ledger:
        assert NAMES[2].replace("'", "''") in "".join(ledger.iterdump())
