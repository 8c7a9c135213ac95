"""deploy, keys, status, and the services as commands."""

import json
import os
import signal
import stat
import tomllib

import pytest

import hubpact
from hubpact.deployment import files
from hubpact_core.case.source import HubSource, open_case
from hubpact_core.hubs.load import load_hub
from hubpact_core.wire.keys import KeyPair
from support.kit import case_table, demand, supply
from support.rig import PATIENCE, Deployment, command, community, until, write_case


def hub_in(folder, name):
    case = open_case(folder / "case.toml").public
    return load_hub(HubSource(name, folder / "hub.toml"), case)


def test_a_key_is_private_and_never_replaced(tmp_path, cli):
    file = tmp_path / "secret.key"
    first, second = cli("keys", file), cli("keys", tmp_path)
    assert first[:2] == second[:2] == (0, KeyPair.load(file).public.hex() + "\n")
    assert KeyPair.load(file).secret.hex() not in "".join(first[1:])
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    file.chmod(0o640)
    status, _, said = cli("keys", file)
    assert (status, "chmod 600" in said) == (2, True)


def test_an_owner_keeps_both_secret_and_file(tmp_path, cli):
    case, out, own = write_case(tmp_path, community()), tmp_path / "d", KeyPair.new()
    (tmp_path / "b.toml").unlink()
    assert cli("deploy", case, "--out", out)[0] == 2
    status, printed, _ = cli("deploy", case, "--out", out, "--public-key", f"b={own.public.hex()}")
    assert (status, "has added secret.key and hub.toml" in printed) == (0, True)
    held = {each.name for each in (out / "hub-b").iterdir()}
    assert held == {"case.toml", "service.toml", "settlement.pub", "settlement.rule", "out"}
    listed = tomllib.loads((out / "coordinator/service.toml").read_text())["hub_keys"]
    assert listed["b"] == own.public.hex()
    assert listed["a"] == KeyPair.load(out / "hub-a/secret.key").public.hex()
    assert "is not empty" in cli("deploy", case, "--out", out)[2]


@pytest.mark.parametrize("days", [[], ["--days", 2], ["--days", 3650]])
def test_a_shared_data_file_is_split(tmp_path, cli, days):
    rows = [f"2025-01-0{d} {h}:00,{d}11.5,{d}22.5" for d in (1, 2) for h in ("00", "12")]
    (tmp_path / "loads.csv").write_text("\n".join(["time,a,b", *rows]))
    (tmp_path / "price.csv").write_text("price\n0.1\n0.2\n")
    grid = supply("power", {"file": "price.csv", "column": "price"})
    hubs = {
        hub: {
            "devices": {"grid": grid, "load": demand("power", {"file": "loads.csv", "column": hub})}
        }
        for hub in "ab"
    }
    table = case_table(hubs | {"c": {"devices": {"grid": grid}}}, steps=2, step_hours=12)
    table["time"]["start"] = "2025-01-01"
    case = write_case(tmp_path, table)
    assert cli("deploy", case, "--out", tmp_path / "d", *days)[0] == 0
    for name, hub in hubpact.load_case(case).hubs.items():
        assert hub_in(tmp_path / f"d/hub-{name}", name) == hub
    text = "".join(f.read_text() for f in (tmp_path / "d/hub-a").rglob("*") if f.is_file())
    assert ("22.5" in text, "211.5" in text) == (False, bool(days))
    assert (tmp_path / "d/hub-c/data/price.csv").exists()


def test_any_names_give_distinct_folders_and_containers(tmp_path, cli):
    names = ["Süd 1", "sud-1", "../up", "東京", "coordinator"]
    hubs = "".join(
        f'[hubs."{name}".devices.g]\nkind = "supply"\ncarrier = "p"\nbuy_price = 1\n'
        for name in names
    )
    case = tmp_path / "case.toml"
    case.write_text(f'format = 1\ncurrency = "EUR"\n[time]\nsteps = 1\n{hubs}', encoding="utf-8")
    assert cli("deploy", case, "--out", tmp_path / "d")[0] == 0
    folders = sorted((tmp_path / "d").glob("hub-*"))
    assert sorted(files.read(f, files.HubKeys, {}).keys.name for f in folders) == sorted(names)
    compose = (tmp_path / "d/compose.yaml").read_text()
    for folder in folders:
        assert (
            f'volumes: ["./{folder.name}:/party:ro", "./{folder.name}/out:/party/out"]' in compose
        )
    assert [line.strip() for line in compose.splitlines() if "ports" in line] == [
        'ports: ["127.0.0.1:7450:7450"]'
    ]


def test_a_deployment_for_years_follows_the_clock_and_is_always_restarted(tmp_path, cli):
    table, flags = community(), ("--out", tmp_path / "d", "--days", 3650, "--hours-before", 6)
    status, _, said = cli("deploy", write_case(tmp_path, table), *flags)
    assert (status, "needs a date" in said) == (2, True)
    table["time"] |= {"start": "2025-01-01", "step_hours": 12}
    assert cli("deploy", write_case(tmp_path, table), *flags)[0] == 0
    keys = files.read(tmp_path / "d/coordinator", files.CoordinatorKeys, {}).keys
    assert (keys.days, keys.hours_before) == (3650, 6)
    assert 'restart: "on-failure"\n' in (tmp_path / "d/compose.yaml").read_text()


def test_the_allow_list_has_one_key_for_each_party(tmp_path):
    deployment = Deployment(tmp_path)
    keys = tomllib.loads((deployment.folder / "coordinator/service.toml").read_text())["hub_keys"]
    deployment.edit("coordinator/service.toml", keys["b"], keys["a"])
    deployment.edit("coordinator/service.toml", "\nc = ", "\nd = ")
    error = deployment.start("coordinator").exception(PATIENCE)
    assert sorted(each.key for each in error.problems) == ["hub_keys.b", "hub_keys.c", "hub_keys.d"]


def test_on_loopback_keys_can_be_switched_off(tmp_path):
    deployment = Deployment(tmp_path)
    for key in deployment.folder.glob("*/secret.key"):
        key.unlink()
    parties = ["coordinator", "settlement", "hub-a", "hub-b", "hub-c"]
    for service in [deployment.start(party, no_keys=True) for party in parties]:
        service.result(PATIENCE)
    assert deployment.read("hub-a", "statement.json")["final"]


def test_status_environment_json_log_and_sigterm(tmp_path, cli):
    deployment = Deployment(tmp_path)
    folder = deployment.folder
    assert cli("status", folder / "hub-a", "--timeout", 0.1)[0] == 1
    env = {"HUBPACT_FILE": str(folder / "coordinator"), "HUBPACT_LOG_FORMAT": "json"}
    with command("coordinator", env=os.environ | env) as coordinator:
        try:
            hubs = [deployment.start(name) for name in ("hub-a", "hub-c")]

            def states():
                status, printed, _ = cli("status", folder / "settlement", "--json")
                return status == 0 and json.loads(printed)["hubs"]

            until(lambda: states() == {"a": "connected", "b": "not connected", "c": "connected"})
            status, printed, _ = cli("status", folder / "coordinator", "--check", "--timeout", 60)
            assert (status, printed.splitlines()[0]) == (0, "Day 1 of 1: waiting")
            assert (
                "hub b is not connected"
                in cli("status", folder / "hub-b", "--check", "--timeout", 60)[2]
            )
            coordinator.send_signal(signal.SIGTERM)
            log = [
                json.loads(line)
                for line in coordinator.communicate(timeout=PATIENCE)[1].splitlines()
            ]
        finally:
            coordinator.kill()
    assert (coordinator.returncode, log[-1]["message"]) == (0, "stopped")
    deployment.run(["hub-b", "settlement"])
    assert [hub.result(PATIENCE) for hub in hubs] == [None, None]
