"""status, metrics, systemd units, and `check` on a party's folder."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families

from hubpact.deployment import health, metrics
from hubpact_core.case.days import Rolling
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.protocol.calls import Status
from support.rig import PATIENCE, Deployment, command, community, free_address, until

HUBS = dict.fromkeys("abc", "connected")
WELL = Status("waiting", 3, 9, 0, None, 0, HUBS, "connected", "2025-05-16", 1.7e9, "2025-05-15")


def dated():
    table = community()
    table["time"] |= {"start": "2025-05-14", "step_hours": 12}
    return table


@pytest.fixture
def folder(tmp_path):
    return Deployment(tmp_path, dated(), rolling=Rolling(2)).folder


def scrape(port):
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    except ConnectionError:
        return {}
    finally:
        connection.close()
    return {
        " ".join([sample.name.removeprefix("hubpact_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_status_gives_the_date_the_deadline_and_the_last_booked_day(folder, cli, monkeypatch):
    monkeypatch.setattr(health, "enquire", lambda *_: WELL)
    status, printed, _ = cli("status", folder / "hub-a", "--check")
    _, date, deadline, booked = (line.partition(": ")[2] for line in printed.splitlines()[:4])
    assert (status, date, booked) == (0, "2025-05-16", "2025-05-15")
    assert datetime.fromisoformat(deadline).timestamp() == 1.7e9


@pytest.mark.parametrize(
    ("change", "told", "for_hub_a"),
    [
        ({"absent": {"c": "its forecast is late"}}, "hub c is absent.*forecast is late", 0),
        ({"hubs": HUBS | {"a": "absent"}}, "hub a is absent", 1),
        ({"hubs": HUBS | {"b": "not connected"}, "never_joined": ("b",)}, "never has been", 0),
        ({"settlement": "not connected"}, "settlement is not connected", 0),
        ({"unbooked": ("2025-05-14", "2025-05-15")}, "lacks 2 days from 2025-05-14", 1),
    ],
)
def test_the_check_and_the_metrics_fail_alike(folder, cli, monkeypatch, change, told, for_hub_a):
    monkeypatch.setattr(health, "enquire", lambda *_: replace(WELL, **change))
    status, _, said = cli("status", folder / "coordinator", "--check")
    assert status == 1
    assert re.search(told, said)
    assert cli("status", folder / "coordinator")[0] == 0
    assert cli("status", folder / "hub-a", "--check")[0] == for_hub_a
    found = metrics.StatusCollector(health.Watch(folder / "settlement", {})).collect()
    assert [each.samples[0].value for each in found][:2] == [1, 0]


def test_metrics_hold_the_status_and_outlive_the_coordinator(folder, monkeypatch):
    with metrics.served("0", health.Watch(folder / "hub-a", {}, timeout=0.1)) as port:
        assert scrape(port) == {"coordinator_up": 0, "healthy": 0}
        monkeypatch.setattr(health, "enquire", lambda *_: replace(WELL, absent={"c": "late"}))
        found = scrape(port)
        with pytest.raises(InputError, match="another port"), metrics.served(str(port), None):
            pass
    wanted = {
        "healthy": 1,
        "day": 3,
        "deadline_timestamp_seconds": 1.7e9,
        "last_booked_timestamp_seconds": datetime(2025, 5, 15, tzinfo=UTC).timestamp(),
        "unbooked_days": 0,
        "absent a": 0,
        "absent c": 1,
        "connected settlement": 1,
    }
    assert {key: found[key] for key in wanted} == wanted


def test_a_port_alone_is_on_loopback():
    assert metrics.host_and_port("9450") == ("127.0.0.1", 9450)
    assert metrics.host_and_port("[::1]:9450") == ("::1", 9450)
    for wrong in "", "on", "70000":
        with pytest.raises(InputError, match="--metrics"):
            metrics.host_and_port(wrong)


@pytest.mark.slow
def test_a_service_serves_metrics_when_asked(folder):
    port = int(free_address().rpartition(":")[2])
    with command("coordinator", folder / "coordinator", "--metrics", port) as coordinator:
        try:
            found = until(lambda: (now := scrape(port)).get("coordinator_up") and now)
        finally:
            coordinator.terminate()
    assert (found["days"], found["connected hub a"], coordinator.returncode) == (2, 0, 0)


def test_each_party_has_a_unit_that_systemd_accepts(tmp_path):
    folder = Deployment(tmp_path / "100% $HOME").folder
    units = sorted((folder / "systemd").iterdir())
    names = ["coordinator", "hub-a", "hub-b", "hub-c", "settlement"]
    assert [unit.name for unit in units] == [f"hubpact-{name}.service" for name in names]
    start = f'ExecStart=:"{sys.executable}" -m hubpact hub "{tmp_path}/100%% $HOME/d/hub-a"'
    assert start in units[1].read_text().splitlines()
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    shutil.copytree(folder / "systemd", tmp_path / "units")
    line = ["systemd-analyze", "verify", *(tmp_path / "units").iterdir()]
    checked = subprocess.run(line, capture_output=True, text=True, check=False)
    assert (checked.returncode, "hubpact" in checked.stderr) == (0, False), checked.stderr


@pytest.fixture
def check(cli, monkeypatch):
    def silent(*_):
        raise HubpactError("The coordinator does not answer.")

    monkeypatch.setattr(health, "enquire", silent)
    return lambda *arguments: cli("check", *arguments)


def test_check_tries_a_day_and_changes_nothing(folder, check):
    before = sorted(folder.rglob("*"))
    verdicts = {
        "hub-a": "Hub a can plan 2025-05-14, at 77.55 EUR alone.",
        "coordinator": "The coordinator can plan 2025-05-14.",
        "settlement/service.toml": "Settlement can book the next day, by the rule shapley.",
    }
    for party, verdict in verdicts.items():
        status, printed, _ = check(folder / party)
        assert (status, printed.splitlines()[-1]) == (0, verdict)
    assert sorted(folder.rglob("*")) == before
    assert "day 3 will not be planned" in check(folder / "coordinator", "--day", "2025-05-16")[2]
    assert "Give 2025-05-14 or later" in check(folder / "hub-a", "--day", "2025-05-13")[2]
    (folder / "hub-a/secret.key").unlink()
    assert check(folder / "hub-a")[0] == 2


@pytest.mark.slow
def test_a_deployed_hub_goes_on_from_what_is_measured(tmp_path, check):
    """Each day begins with an owner's mishap: a level, a derated battery, an empty car."""
    table = dated()
    battery = {"capacity": 24, "charge_limit": 1, "discharge_limit": 1, "initial_level": 12}
    car = {"arrival": 12, "departure": 11, "capacity": 60, "arrival_level": 6, "charge_limit": 1}
    table["hubs"]["b"]["devices"] |= {
        "battery": {"kind": "storage", "carrier": "power", "throughput_cost": 1, **battery},
        "cars": {
            "kind": "car_park",
            "carrier": "power",
            "vehicles": [car | {"departure_level": 20}],
        },
    }
    rows = [f"2025-05-{day} {hour}:00,20" for day in (14, 15, 16) for hour in ("00", "12")]
    (tmp_path / "case").mkdir()
    (tmp_path / "case/c.csv").write_text("\n".join(["time,load", *rows]))
    table["hubs"]["c"]["devices"]["secret_furnace"]["load"] = {"file": "c.csv", "column": "load"}
    deployment = Deployment(tmp_path, table, rolling=Rolling(1))
    hub = deployment.folder / "hub-b"
    deployment.run()

    deployment.edit("hub-b/hub.toml", "initial_level = 12", "initial_level = 7")
    assert "measured state of battery" in check(hub)[1]
    deployment.run(days=2)
    second = deployment.read("hub-b", "2025-05-15/statement.json")
    assert second["costs"]["operation"] == pytest.approx(12 - 7)

    deployment.edit("hub-b/hub.toml", "capacity = 24", "capacity = 5")
    (hub / "measured").mkdir()
    (hub / "measured/2025-05-16.toml").write_text('b.cars.initial_levels = { "vehicle 1" = 2 }')
    foretold = check(hub)[1]
    deployment.run(days=3)
    third = deployment.read("hub-b", "2025-05-16/statement.json")
    derated, late = third["shortfalls"]
    assert (third["standing"], bool(third["settlement"])) == ("together", True)
    assert "does without 7 kWh" in derated
    assert "7 kWh short of 20" in late
    assert derated in foretold
    assert late in foretold

    status, _, said = check(deployment.folder / "hub-c")
    assert (status, "Hub c cannot plan 2025-05-17" in said, "c.csv" in said) == (2, True, True)
    assert "hub.toml: devices.secret_furnace.load" in said
