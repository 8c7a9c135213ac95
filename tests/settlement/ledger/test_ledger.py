import csv
import json
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from hubpact.cli.ledger import app
from hubpact_core.errors import HubpactError, InputError
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.settle import settle
from support.games import TableValuer, market, outcome_of

# Each operates at 0.2; the saving of 0.2 is halved, so a pays 0.1 and b 0.3.
VALUER = TableValuer({"a": 0.2, "b": 0.4, "ab": 0.4})
PAID = settle(outcome_of(VALUER), VALUER)
MAY = BillingPeriod.of_date(date(2025, 5, 1))


@pytest.fixture
def ledger(tmp_path):
    books = Ledger(tmp_path)
    for day in (1, 2, 3):
        books.record(f"day{day}", PAID, BillingPeriod.of_date(date(2025, 1, day)))
    return books


def edit(ledger, script):
    with closing(sqlite3.connect(ledger.path)) as books:
        books.executescript(script)


def command(*args):
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False).stdout


def test_days_add_up_exactly(ledger):
    assert [b.transfer for b in ledger.balances()] == [Decimal("-0.3"), Decimal("0.3")]
    assert [b.runs for b in ledger.balances(date(2025, 1, 2), date(2025, 1, 3))] == [2, 2]
    assert ledger.verify() == []


def test_huge_amounts_still_balance(tmp_path):
    for seed in (0, 1):
        Ledger(tmp_path).record("run", settle(*market(4, seed=seed, scale=1e30)), MAY)
    assert Ledger(tmp_path).runs() == ["run", "run-reversal", "run-2"]
    assert Ledger(tmp_path).verify() == []


def test_a_run_pays_once_even_if_booked_from_many_threads(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        booked = list(pool.map(lambda _: Ledger(tmp_path).record("run", PAID, MAY).new, range(4)))
    assert sorted(booked) == [False, False, False, True]
    assert len(Ledger(tmp_path).entries()) == 2


def test_another_currency_and_unbalanced_bills_are_refused(ledger):
    before = ledger.entries()
    with pytest.raises(InputError, match="kept in EUR"):
        ledger.record("day4", PAID.model_copy(update={"currency": "USD"}), MAY)
    with pytest.raises(HubpactError, match="not to zero"):
        ledger.record("day4", PAID.model_copy(update={"transfers": PAID.bills}), MAY)
    assert ledger.entries() == before


def test_a_kill_inside_the_first_booking_leaves_an_empty_ledger(tmp_path):
    script = (
        "import os, sys\n"
        "from hubpact_settlement import result\n"
        "from hubpact_settlement.ledger import period, store as ledger\n"
        "ledger._digest = lambda *_: os.kill(os.getpid(), 9)\n"
        "paid = result.Settlement.from_json(sys.argv[2])\n"
        "ledger.Ledger(sys.argv[1]).record('run', paid, period.BillingPeriod())"
    )
    died = subprocess.run([sys.executable, "-c", script, tmp_path, PAID.to_json()], timeout=120)
    assert died.returncode == -signal.SIGKILL
    books = Ledger(tmp_path)
    assert (books.runs(), books.entries(), books.verify()) == ([], [], [])
    assert books.record("run", PAID, MAY).new


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("UPDATE entries SET transfer = '0' WHERE hub = 'a'", "not to zero"),
        ("UPDATE entries SET bill = 'NaN'", "not a number"),
        ("UPDATE entries SET transfer = '0', bill = operating_cost", "changed after booking"),
        ("UPDATE runs SET day = '2030-01-01'", "changed after booking"),
        ("UPDATE runs SET period = NULL", "changed after booking"),
        ("UPDATE runs SET reverses = 'day1' WHERE number = 3", "changed after booking"),
        ("DELETE FROM runs WHERE number = 2", "belong to no run"),
        ("DELETE FROM entries WHERE run = 'day3'; DELETE FROM runs WHERE number = 3", "2 are left"),
    ],
)
def test_verify_finds_an_edit(ledger, script, fault):
    assert "books balance" in command("verify", ledger.path)
    edit(ledger, script)
    with pytest.raises(HubpactError, match=fault):
        command("verify", ledger.path)


def test_verify_names_the_days_between_runs(ledger):
    assert "Missing" not in command("verify", ledger.path)
    for day in (5, 9):
        ledger.record(f"day{day}", PAID, BillingPeriod.of_date(date(2025, 1, day)))
    assert "booked: 2025-01-04, 2025-01-06 to 2025-01-08." in command("verify", ledger.path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9, 0.999])
def test_verify_fails_on_a_cut_file(ledger, share):
    whole = ledger.path.read_bytes()
    ledger.path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(HubpactError):
        command("verify", ledger.path)


def test_verify_fails_if_a_settled_day_beside_the_ledger_is_not_in_it(ledger):
    (folder := ledger.path.parent / "2025-05-01").mkdir()
    (folder / "settlement.json").write_text(PAID.to_json())
    with pytest.raises(HubpactError, match="2025-05-01 is missing"):
        command("verify", ledger.path)
    ledger.record("2025-05-01-0123", PAID, MAY)
    assert "books balance" in command("verify", ledger.path)


def test_other_files_are_refused_and_left_alone(ledger, tmp_path):
    edit(ledger, "PRAGMA user_version = 3")
    other, text = Ledger(tmp_path / "other.db"), Ledger(tmp_path / "notes.txt")
    edit(other, "CREATE TABLE notes (text)")
    text.path.write_text("some notes\n" * 30)
    for books, message in [(ledger, "format 3"), (other, "no hubpact"), (text, "no ledger")]:
        before = books.path.read_bytes()
        with pytest.raises(InputError, match=message):
            books.record("run", PAID, MAY)
        assert books.path.read_bytes() == before
    with pytest.raises(InputError, match="does not exist"):
        Ledger(tmp_path / "typo.db").balances()
    assert not (tmp_path / "typo.db").exists()


def test_commands(ledger, tmp_path):
    assert Decimal(json.loads(command(tmp_path, "--json"))[1]["bill"]) == Decimal("0.9")
    assert "-0.3000" in command("balances", ledger.path)
    lines = command("statement", tmp_path, "--hub", "b", "--from", "2025-01-02").splitlines()
    assert lines[0] == "Statement for b, 2025-01-02 to 2025-01-03, in EUR"
    assert [float(x) for x in lines[4].split()[1:]] == [0.8, 0.4, 0.6, 0.2]
    command("export", tmp_path, "--to", "2025-01-01", "--out", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(r["day"], float(r["bill"])) for r in rows] == [("2025-01-01", x) for x in (0.1, 0.3)]
    with pytest.raises(InputError, match="hubs are: a, b"):
        command("statement", tmp_path, "--hub", "c")
    with pytest.raises(InputError, match="ledger itself"):
        command("export", tmp_path, "--out", ledger.path)
