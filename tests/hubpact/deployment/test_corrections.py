"""Closed days whose input changes. The shop owes half of 0.25 for each kWh: 3 a day for each kW."""

import shutil
import tomllib
from datetime import date
from hashlib import sha256

import pytest

import hubpact
from hubpact.options import Options
from hubpact_core.case.days import Rolling
from hubpact_core.journal import Journal
from hubpact_settlement.ledger.store import Ledger
from support import DATA
from support.kit import case_table, demand, supply
from support.rig import Deployment, write_case

pytestmark = pytest.mark.slow
RELEASED = DATA / "release-0.1.0"


def write_loads(folder, *loads, first=3):
    rows = (
        f"2025-03-{day:02} {hour}:00,{load}\n"
        for day, load in enumerate(loads, first)
        for hour in ("00", "12")
    )
    (folder / "load.csv").write_text("".join(["time,kw\n", *rows]))


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def bills(folder):
    """The shop's rows in the ledger, day by day."""
    assert Ledger(folder).verify() == []
    return [round(float(entry.bill), 2) for entry in Ledger(folder).entries("shop")]


@pytest.fixture
def case(tmp_path):
    return shutil.copytree(RELEASED / "case", tmp_path / "case")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def roll(case, out, caplog):
    """Roll the case, and return the warnings."""

    def roll(**keys):
        caplog.clear()
        hubpact.roll(case / "case.toml", out=out, processes=1, **keys)
        return caplog.text

    return roll


def test_a_changed_case_is_told_of_and_never_lends_its_hash_to_the_old_plan(roll, case, out):
    shutil.copy(DATA / "faults" / "march-4.toml", case / "case.toml")
    planned = sha256((case / "case.toml").read_bytes()).hexdigest()
    assert not roll()
    shutil.copy(DATA / "faults" / "march-4-corrected.toml", case / "case.toml")
    shutil.rmtree(out / "2025-03-04")
    told = roll()
    assert "closed day 2025-03-04 has changed since it was planned: hub shop" in told
    assert "--correct-from 2025-03-04" in told
    assert list(hubpact.load_result(out / "2025-03-04").inputs.values()) == [planned]
    assert bills(out) == [30]

    assert "corrects" in roll(correct_from=date(2025, 3, 4))
    result = hubpact.load_result(out / "2025-03-04")
    assert result.hubs["bill"]["shop"] == pytest.approx(12, abs=1e-2)
    assert planned not in result.inputs.values()
    assert not roll(correct_from="2025-03-04")
    assert bills(out) == [30, -30, 12]


def test_only_the_rows_that_a_day_uses_count(roll, case, out):
    roll(days=2)
    edit(case / "shop.toml", "devices.grid", "# Our supplier\ndevices.grid")
    write_loads(case, 10.0, 10.0, 8)
    assert not roll(days=3)
    write_loads(case, 4, 8, first=4)
    assert "closed day 2025-03-04 has changed" in roll(days=3)
    for keys, cause in [
        ({"days": 2, "correct_from": "2025-03-04"}, "--days 3"),
        ({"days": 3, "correct_from": "2025-03-03"}, r"load\.csv"),
        ({"days": 3, "correct_from": "4 March"}, "2025-03-03 to 2025-03-05"),
    ]:
        with pytest.raises(hubpact.InputError, match=cause):
            roll(**keys)
    roll(days=3, correct_from="2025-03-04")
    assert bills(out) == [30, 30, -30, 12, 24]


def test_closed_days_that_the_ledger_lacks_are_named(roll, case, out):
    roll(days=1, settle=None)
    lacking = "ledger does not hold the bills of the closed day 2025-03-03"
    assert lacking in roll(days=2)
    assert not roll(days=2, correct_from="2025-03-03")
    assert bills(out) == [30, 30]
    write_loads(case, 4, 10)
    hubpact.run(case / "case.toml", out=out, method="central")
    write_loads(case, 10, 10)
    assert lacking in roll(days=2)


def test_a_revised_look_ahead_is_told_of_once(roll, case):
    edit(case / "case.toml", "steps = 2", "steps = 4")
    roll(days=1, look_ahead=24)
    write_loads(case, 10, 4)
    assert "look-ahead of the closed day 2025-03-03" in roll(days=1, look_ahead=24)
    assert "changed" not in roll(days=2, look_ahead=24)


def test_the_days_after_a_correction_start_from_the_corrected_state(tmp_path, out):
    def costs(price, **keys):
        unit = {"kind": "converter", "input": "gas", "outputs": {"power": 1}, "capacity": 10}
        devices = {
            "grid": supply("power", [0.1, 9, 9, price, 0.1, 0.1]),
            "gas": supply("gas", 0.5),
            "load": demand("power", 10),
            "unit": unit | {"min_output": 10, "start_cost": 7, "stop_cost": 3},
        }
        table = case_table({"shop": {"devices": devices}}, steps=6, step_hours=12)
        return hubpact.roll(write_case(tmp_path, table), out=out, **keys).days["cost"].tolist()

    # The unit runs from the first noon. Day two pays no start, and day three pays the stop.
    assert costs(9) == pytest.approx([12 + 60 + 7, 120, 3 + 24])
    assert costs(0.1, correct_from="day-002") == pytest.approx([79, 60 + 3 + 12, 24])
    assert sum(bills(out)) == 79 + 75 + 24


def test_public_keys_are_corrected_from_the_first_day_that_they_change(roll, case, out):
    roll(days=2)
    edit(case / "case.toml", "Europe/Berlin", "Europe/London")
    with pytest.raises(hubpact.InputError, match="--correct-from 2025-03-03"):
        roll(days=2, correct_from="2025-03-04")
    roll(days=2, correct_from="2025-03-03")
    assert bills(out) == [30, -30, 30] * 2
    edit(case / "case.toml", "steps = 2", "steps = 4")
    assert not roll()
    edit(case / "case.toml", "2025-03-03", "2025-03-04")
    with pytest.raises(hubpact.InputError, match="a folder of its own"):
        roll(days=1, correct_from="2025-03-04")


def test_a_correction_that_is_cut_short_is_finished_by_the_next_call(roll, case, out, monkeypatch):
    roll(days=2)
    write_loads(case, 4, 4)
    real, calls = Journal.rewind, []

    def twice(journal, days):
        calls.append(days)
        if len(calls) > 2:
            raise KeyboardInterrupt
        real(journal, days)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "rewind", twice)
        roll(days=2, correct_from="2025-03-03")
    roll(days=2)
    assert bills(out) == [30, -30, 12] * 2
    assert hubpact.load_result(out / "2025-03-04").hubs["bill"]["shop"] == pytest.approx(
        12, abs=1e-2
    )


def test_days_of_the_first_release_are_continued_and_corrected(roll, case, out):
    shutil.copytree(RELEASED / "roll", out)
    first = (out / "2025-03-03" / "run.json").read_bytes()
    write_loads(case, 10, 10, 8)
    assert not roll(days=3)
    write_loads(case, 10, 4, 8)
    assert "closed day 2025-03-04 has changed" in roll(days=3)
    roll(days=3, correct_from="2025-03-04")
    assert bills(out) == [30, 30, -30, 12, 24]
    assert (out / "2025-03-03" / "run.json").read_bytes() == first


def test_days_of_the_first_release_are_doubted_when_their_files_differ(roll, case, out):
    shutil.copytree(RELEASED / "roll", out)
    shutil.rmtree(out / "2025-03-04")
    write_loads(case, 10, 4)
    assert "2 closed days from 2025-03-03 to 2025-03-04 may have changed" in roll(days=2)
    now = sha256((case / "load.csv").read_bytes()).hexdigest()
    assert now not in hubpact.load_result(out / "2025-03-04").inputs.values()
    roll(days=2, correct_from="2025-03-03")
    assert not roll(days=2)
    assert sum(bills(out)) == 42


@pytest.mark.parametrize("lost", ["", "coordinator"])
def test_a_deployment_of_the_first_release_goes_on(tmp_path, case, lost):
    write_loads(case, 10, 10, 8)
    shop, barn = (tomllib.loads((case / f"{hub}.toml").read_text()) for hub in ("shop", "barn"))
    table = tomllib.loads((case / "case.toml").read_text()) | {"hubs": {"shop": shop, "barn": barn}}
    deployment = Deployment(tmp_path, table, rolling=Rolling(3), options=Options())
    for party in (RELEASED / "deployment").iterdir():
        if party.name != lost:
            shutil.copytree(party, deployment.folder / party.name / "out", dirs_exist_ok=True)
    deployment.run(["hub-shop", "hub-barn", "settlement"])
    assert bills(deployment.folder / "settlement" / "out") == [30, 30, 24]
    line = deployment.read("hub-shop", "2025-03-05/statement.json")["settlement"]
    assert line["entry"] == Ledger(deployment.folder / "settlement" / "out").runs()[-1]
