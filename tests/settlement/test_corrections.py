"""Runs into one folder. The shop owes 1.25 an hour, or 0.50 with its corrected load."""

import csv
import json
import shutil
import sqlite3
import tomllib
from contextlib import closing

import pytest
from typer.testing import CliRunner

import hubpact
from hubpact.cli.ledger import app
from hubpact_settlement.ledger import store as ledger_module
from hubpact_settlement.ledger.store import Ledger
from support import DATA

BERLIN = "Europe/Berlin"


def case(name="march-4", **time):
    table = tomllib.loads((DATA / "faults" / f"{name}.toml").read_text())
    table["time"] = {key: value for key, value in (table["time"] | time).items() if value}
    return table


@pytest.fixture
def run(tmp_path, caplog):
    """Run cases into one folder, and return the last one's warnings."""

    def run(*cases, **keys):
        for each in cases:
            caplog.clear()
            table = case(each) if isinstance(each, str) else each
            hubpact.run(table, out=tmp_path, method="central", **keys)
        return caplog.text

    return run


def owed(folder, hub="shop"):
    assert Ledger(folder).verify() == []
    return next(float(each.bill) for each in Ledger(folder).balances() if each.hub == hub)


def command(*args):
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False).stdout


def test_a_correction_reverses_one_day_and_every_command_shows_it(run, tmp_path):
    assert "corrects 2025-03-04 00:00 to 2025-03-05 00:00" in run(
        "march-3", "march-4", "march-4-corrected"
    )
    assert owed(tmp_path) == pytest.approx(42)
    assert [file.name for file in tmp_path.glob("*.sqlite")] == ["ledger.sqlite"]
    rows = list(csv.DictReader(command("export", tmp_path, "--hub", "shop").splitlines()))
    assert [float(row["bill"]) for row in rows] == pytest.approx([30, 30, -30, 12])
    assert [row["reverses"] for row in rows] == ["", "", rows[1]["run"], ""]
    assert rows[3]["period"] == "2025-03-04T00:00:00/2025-03-05T00:00:00"
    statement = command("statement", tmp_path, "--hub", "shop", "--from", "2025-03-04")
    bills = [float(line.split()[-2]) for line in statement.splitlines()[2:6]]
    assert bills == pytest.approx([30, -30, 12, 12])
    assert f"reverses {rows[1]['run']}" in statement
    shop = json.loads(command("balances", tmp_path, "--json"))[1]
    assert (shop["runs"], shop["reversals"]) == (2, 1)
    assert f"Reversed: {rows[1]['run']}" in command("verify", tmp_path)


def test_a_correction_can_be_undone_again_and_again_and_a_repeat_books_nothing(run, tmp_path):
    run("march-4", "march-4-corrected", "march-4", "march-4-corrected", "march-4")
    assert not run("march-4")
    assert (owed(tmp_path), len(Ledger(tmp_path).runs())) == (pytest.approx(30), 9)


def test_a_changed_member_list_is_a_correction(run, tmp_path):
    other = case()
    other["hubs"]["mill"] = other["hubs"].pop("shop")
    assert "The members were barn, shop" in run("march-4", other)
    assert (owed(tmp_path), owed(tmp_path, "mill")) == pytest.approx((0, 30))


@pytest.mark.parametrize(
    ("first", "second", "total", "told"),
    [
        (case("march-3-and-4"), {}, 60, "overlaps the entry 2025-03-03-"),
        (case(), {"steps": 4, "start": "2025-03-03"}, 30, "not booked"),
        (case(), {"start": "2025-03-04T12:00"}, 30, "not booked"),
        (case(steps=1), {"steps": 1, "start": "2025-03-04T12:00"}, 15 + 6, ""),
        (case(), {"steps": 24, "step_hours": 1}, 12, "corrects"),
        (case(), {"timezone": BERLIN}, 12, "corrects"),
        (case(timezone=BERLIN), {"timezone": "UTC"}, 30, "not booked"),
        (case(timezone=BERLIN), {"start": "2025-03-03T23:00Z"}, 12, "corrects"),
        (case(start=None), {"start": None}, 12, "give each its date"),
        (case(start=None), {"start": None, "steps": 4}, 30, "not booked"),
        (case(start=None), {}, 42, "with and without a date"),
        # 24 hours from the start of a day of 23 reach into the next.
        (case(start="2025-03-30", timezone=BERLIN), {"start": "2025-03-31"}, 30, "not booked"),
        # The two hours that are both called 02:00.
        (
            case(start="2025-10-26T02:00+02:00", timezone=BERLIN, steps=1, step_hours=1),
            {"start": "2025-10-26T02:00+01:00", "timezone": BERLIN, "steps": 1, "step_hours": 1},
            1.25 + 0.5,
            "",
        ),
    ],
)
def test_no_time_is_paid_for_twice(run, tmp_path, first, second, total, told):
    corrected = case("march-4-corrected", **second)
    warnings = run(first, corrected)
    assert told in warnings if told else not warnings
    assert owed(tmp_path) == pytest.approx(total)
    hours = corrected["time"]["steps"] * corrected["time"]["step_hours"]
    assert hubpact.load_result(tmp_path).hubs["bill"]["shop"] == pytest.approx(0.5 * hours)


def test_a_year_of_seasons_neither_corrects_a_day_nor_adds_to_it(run, tmp_path):
    seasons = {"seasons": {"all": {"weight": 365}}}
    assert "not booked" in run("march-4", case() | seasons)
    assert owed(tmp_path) == pytest.approx(30)
    (tmp_path / "ledger.sqlite").unlink()
    assert "corrects" in run(case() | seasons, case("march-4-corrected") | seasons)
    assert owed(tmp_path) == pytest.approx(12 * 365)


def test_results_without_bills_say_that_the_ledger_is_not_theirs(run, tmp_path):
    assert not run("march-4", settle="none")
    run("march-4")
    assert "ledger.sqlite is unchanged" in run("march-4-corrected", settle="none")
    assert owed(tmp_path) == pytest.approx(30)


@pytest.mark.parametrize("differs", ["currency", "hubs"])
def test_another_communitys_ledger_is_kept_and_comes_back(run, tmp_path, differs):
    other = case("march-4-corrected")
    other[differs] = {"currency": "USD", "hubs": {"mill": other["hubs"]["shop"]}}[differs]
    run("march-3")
    before = (tmp_path / "ledger.sqlite").read_bytes()
    assert str(tmp_path / "ledger-1.sqlite") in run(other)
    assert (tmp_path / "ledger-1.sqlite").read_bytes() == before
    assert "ledger-2.sqlite" in run("march-4")
    assert owed(tmp_path) == pytest.approx(60)
    assert len(Ledger(tmp_path / "ledger-2.sqlite").runs()) == 1


def released(name, folder):
    shutil.copytree(DATA / "release-0.1.0" / name, folder, dirs_exist_ok=True)
    return (folder / "ledger.sqlite").read_bytes()


def digests(folder):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as books:
        return books.execute("SELECT digest FROM runs ORDER BY number").fetchall()


def test_a_folder_of_the_first_release_opens_and_goes_on(run, tmp_path):
    before, chain = released("run", tmp_path), digests(tmp_path)
    assert hubpact.load_result(tmp_path).hubs["bill"]["shop"] == pytest.approx(30, abs=1e-3)
    assert owed(tmp_path) == pytest.approx(60, abs=1e-3)
    assert "2025-03-03" in command("statement", tmp_path)
    assert not run("march-3")
    assert (tmp_path / "ledger.sqlite").read_bytes() == before
    assert "corrects" in run("march-4-corrected")
    assert not run(case(start="2025-03-05"))
    assert owed(tmp_path) == pytest.approx(72)
    assert digests(tmp_path)[:2] == chain


@pytest.mark.parametrize(
    ("new", "total"),
    [
        (case("march-4-corrected"), 60),
        (case("march-4-corrected", start="2025-03-03"), 60),
        (case("march-4-corrected", start="2025-03-05"), 72),
        (case("march-4-corrected", start="2025-03-03", steps=4), 24),
        (case("march-4-corrected", start="2025-03-03") | {"emission_price": {"co2": 1}}, 60),
    ],
)
def test_an_entry_that_knows_only_its_first_day_still_covers_the_second(run, tmp_path, new, total):
    released("run-of-two-days", tmp_path)
    assert ("not booked" in run(new)) == (total == 60)
    assert owed(tmp_path) == pytest.approx(total)


def test_a_failure_during_a_correction_leaves_even_the_old_format(run, tmp_path, monkeypatch):
    before, append = released("run", tmp_path), ledger_module._append

    def only_the_reversal(books, new):
        if not new.reverses:
            raise OSError("the disk is full")
        append(books, new)

    monkeypatch.setattr(ledger_module, "_append", only_the_reversal)
    with pytest.raises(hubpact.HubpactError, match="disk is full"):
        run("march-4-corrected")
    assert (tmp_path / "ledger.sqlite").read_bytes() == before
