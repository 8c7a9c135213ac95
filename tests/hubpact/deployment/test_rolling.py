"""Day after day. Most tests drive deployed services in threads, which start faster."""

import csv

import pytest

import hubpact
from hubpact.options import Options
from hubpact_core.case.days import Rolling, case_on, days_of
from hubpact_core.case.source import open_case
from hubpact_settlement.ledger.store import Ledger
from support.kit import case_table, demand, supply
from support.rig import Deployment, write_case

STORE = {"kind": "storage", "carrier": "power", "capacity": 120, "initial_level": 0}
STORE |= {"charge_limit": 10, "discharge_limit": 10}


def roll_site(tmp_path, devices, look_ahead):
    """One hub over two days of two steps; each day's cost, and a reader of its flows."""
    table = case_table({"site": {"devices": devices}}, steps=4, step_hours=12)
    wishes = {"rolling": Rolling(2, look_ahead), "options": Options(settle="none")}
    deployment = Deployment(tmp_path, table, **wishes)
    deployment.run(["hub-site"])
    days = ("day-001", "day-002")

    def flow(device):
        files = (deployment.folder / "hub-site/out" / day / "schedule.csv" for day in days)
        rows = (
            row
            for file in files
            for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())
        )
        return [
            float(r["power_kw"]) for r in rows if (r["device"], r["carrier"]) == (device, "power")
        ]

    return [
        deployment.read("hub-site", f"{d}/statement.json")["operating_cost"] for d in days
    ], flow


@pytest.mark.parametrize(("look_ahead", "costs"), [(0, [0, 120]), (24, [12, 0])])
def test_looking_ahead_fills_the_store_for_the_next_day(tmp_path, look_ahead, costs):
    devices = {
        "grid": supply("power", [0.2, 0.1, 1.0, 1.0]),
        "load": demand("power", [0, 0, 10, 0]),
        "store": STORE,
    }
    found, flow = roll_site(tmp_path, devices, look_ahead)
    assert found == pytest.approx(costs, abs=1e-6)
    assert flow("store") == pytest.approx([0, -10, 10, 0] if look_ahead else [0, 0, 0, 0], abs=1e-6)


def test_the_look_ahead_is_kept_when_days_are_added_one_by_one(tmp_path):
    rows = [f"2025-05-{14 + n // 2} {12 * (n % 2):02}:00,{p}" for n, p in enumerate([2, 1, 9, 9])]
    (tmp_path / "case").mkdir()
    (tmp_path / "case/price.csv").write_text("\n".join(["time,price", *rows]))
    grid = supply("power", {"file": "price.csv", "column": "price"})
    devices = {"grid": grid, "load": demand("power", [5, 0]), "store": STORE}
    table = case_table({"site": {"devices": devices}}, steps=2, step_hours=12)
    table["time"]["start"] = "2025-05-14"
    deployment = Deployment(tmp_path, table, rolling=Rolling(1, 24), options=Options(settle="none"))
    for days in 1, 2:
        deployment.run(["hub-site"], days=days)
    told = [deployment.read("hub-site", f"2025-05-{day}/statement.json") for day in (14, 15)]
    # Without it, the second morning's 60 kWh would cost 540.
    assert [each["operating_cost"] for each in told] == pytest.approx([180, 0], abs=1e-6)


def test_a_run_that_began_yesterday_is_kept_and_not_paid_for_again(tmp_path):
    unit = {"kind": "converter", "input": "gas", "outputs": {"power": 1}, "capacity": 10}
    devices = {
        "grid": supply("power", [0.1, 9.0, 0.1, 0.1]),
        "gas": supply("gas", 0.5),
        "load": demand("power", 10),
        "unit": unit | {"min_output": 10, "min_up_hours": 24, "start_cost": 7},
    }
    costs, flow = roll_site(tmp_path, devices, look_ahead=0)
    # Forgetting the run time would stop it at midnight; forgetting the state would charge 7 again.
    assert flow("unit") == pytest.approx([0, 10, 10, 0])
    assert costs == pytest.approx([12 + 60 + 7, 60 + 12])


def public(**time):
    table = case_table({"site": {}}, steps=24)
    return open_case(table | {"time": table["time"] | time}).public


@pytest.mark.parametrize(("start", "hours"), [("2025-03-29", 23), ("2025-10-25", 25)])
def test_days_follow_the_local_clock(start, hours):
    case = public(start=start, timezone="Europe/Berlin")
    days = days_of(case, Rolling(3, look_ahead=30))
    assert [(day.steps, day.look_ahead) for day in days] == [(24, 30), (hours, 24), (24, 0)]
    assert [case_on(case, day).time.time(0).hour for day in days] == [0, 0, 0]


def test_without_a_number_of_days_the_horizon_is_rolled():
    assert [day.steps for day in days_of(public(steps=60), Rolling())] == [24, 24, 12]


def test_an_outage_falls_on_its_own_day():
    table = case_table({"site": {}}, steps=48, outages=[{"start": 23, "hours": 3}])
    case = open_case(table).public
    days = [case_on(case, day) for day in days_of(case, Rolling(3))]
    lost = [day.cut_off("electricity", day.time).nonzero()[0].tolist() for day in days]
    assert lost == [[23], [0, 1], []]


@pytest.mark.parametrize(
    ("time", "rolling"),
    [({}, Rolling(0)), ({}, Rolling(2, -1)), ({"step_hours": 5}, Rolling(2))],
)
def test_what_cannot_be_rolled_is_refused(time, rolling):
    with pytest.raises(hubpact.InputError):
        days_of(public(**time), rolling)


@pytest.mark.slow
def test_earlier_days_stay_when_one_fails_and_the_run_goes_on_from_there(tmp_path):
    def write_loads(days):
        rows = [f"2025-01-0{day} {hour}:00,{day}" for day in days for hour in ("00", "12")]
        (tmp_path / "loads.csv").write_text("\n".join(["time,kw", *rows]))

    trade, load = {"power": {"limit": 50}}, demand("power", {"file": "loads.csv", "column": "kw"})
    hubs = {
        "cheap": {"trade": trade, "devices": {"grid": supply("power", 0.1)}},
        "dear": {"trade": trade, "devices": {"grid": supply("power", 0.3), "load": load}},
    }
    table = case_table(hubs, steps=2, step_hours=12, exchange={"power": {}})
    table["time"]["start"] = "2025-01-01"
    case, out = write_case(tmp_path, table), tmp_path / "out"
    # Trades match to 1e-6 of their limit: that many kW, for a day, at the higher price.
    slack = 1e-6 * 50 * 24 * 0.3
    write_loads([1, 2])
    with pytest.raises(hubpact.InputError, match=r"(?s)loads\.csv.*That is 2025-01-03"):
        hubpact.roll(case, out=out, days=3)
    assert len(Ledger(out).runs()) == 2
    assert hubpact.load_result(out / "2025-01-02").cost == pytest.approx(4.8, abs=slack)

    write_loads([3, 4])
    operation = hubpact.roll(case, out=out, days=3)
    assert operation.days["cost"].tolist() == pytest.approx([2.4, 4.8, 7.2], abs=slack)
    # Of 6 x 24 kWh, the dear hub pays the cheap one's 0.1 and half of the 0.2 saved.
    transfers = {each.hub: float(each.transfer) for each in Ledger(out).balances()}
    assert transfers == pytest.approx({"cheap": -28.8, "dear": 28.8}, abs=3 * slack)
    assert Ledger(out).verify() == []
