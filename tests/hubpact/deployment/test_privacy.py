"""What the coordinator and settlement can read, and what the messages hold."""

import dataclasses
import os
import shutil
import typing

import numpy as np
import pytest

from hubpact.deployment import services
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import frames
from support.rig import (
    LOADS,
    PATIENCE,
    TOGETHER,
    Deployment,
    command,
    community,
    in_thread,
    write_case,
)

SPY = """
import os, sys
def spy(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".toml"):
        note(os.path.basename(arguments[0]))
    elif event == "sqlite3.connect":
        note(os.path.basename(os.path.dirname(arguments[0])) + " pyomo" * ("pyomo" in sys.modules))
def note(what):
    os.write(2, f"spy {os.getpid()} {what}\\n".encode())
sys.addaudithook(spy)
"""


def numbers_in(value):
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(each)
    elif isinstance(value, float | np.ndarray):
        yield np.abs(np.atleast_2d(value))


def test_coordinator_and_settlement_need_no_hub_file_and_see_none_of_it(tmp_path, monkeypatch):
    # With a limit that binds, no trade happens to equal a load.
    table = community()
    for hub in table["hubs"].values():
        hub["trade"]["power"]["limit"] = 7
    deployment, sent, pack = Deployment(tmp_path, table), [], frames.pack
    monkeypatch.setattr(frames, "pack", lambda *frame: sent.append(frame[2]) or pack(*frame))
    # Each owner takes their folder to a place that no other party's files name.
    homes = [(deployment.folder / f"hub-{hub}").rename(tmp_path / hub) for hub in LOADS]
    hubs = [in_thread(services.hubs, [home], None, {"key": None}) for home in homes]
    shutil.rmtree(deployment.case.parent)
    assert not [f for f in deployment.folder.rglob("*.toml") if "secret_furnace" in f.read_text()]

    deployment.run(["settlement"])
    for hub in hubs:
        hub.result(PATIENCE)
    assert len(deployment.read("settlement", "settlement.json")["bills"]) == 3

    assert {p.SettleLives, p.Valued, p.Commit} <= set(map(type, sent))
    for message in sent:
        assert b"secret_" not in pack(0, 0, message)
        for array in numbers_in(message):
            assert not np.isin(array.round(6), list(LOADS.values())).any(), message
    for party in ("coordinator", "settlement"):
        for file in filter(os.path.isfile, (deployment.folder / party).rglob("*")):
            assert b"secret_" not in file.read_bytes(), file


def test_no_kind_of_message_can_hold_a_device_or_a_schedule():
    homes, waiting = set(), [p.Message]
    while waiting:
        kind = waiting.pop()
        if dataclasses.is_dataclass(kind):
            homes.add(kind.__module__.removeprefix("hubpact_core."))
            waiting += typing.get_type_hints(kind).values()
        waiting += typing.get_args(kind)
    assert homes == {
        "protocol.messages",
        "protocol.calls",
        "case.days",
        "case.timetable",
        "coalition",
        "envelope",
    }


@pytest.mark.slow
def test_in_a_local_run_each_hub_alone_opens_its_file(tmp_path):
    case = write_case(tmp_path, community())
    (tmp_path / "sitecustomize.py").write_text(SPY)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    run = command("run", case, "--out", tmp_path / "out", env=os.environ | {"PYTHONPATH": path})
    printed, log = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0, log
    assert f"{TOGETHER:.2f}" in printed
    seen = {}
    for line in log.splitlines():
        if line.startswith("spy "):
            seen.setdefault(int(line.split()[1]), set()).add(line.split(maxsplit=2)[2])
    launcher = seen.pop(run.pid)
    assert {each for each in launcher if each.endswith(".toml")} == {"case.toml"}
    files = sorted(sorted(f for f in each if f.endswith(".toml")) for each in seen.values())
    assert files == [[], [], ["a.toml"], ["b.toml"], ["c.toml"]]
    # These two have a process each, into which no model was ever imported.
    assert {"coordinator"} in seen.values()
    assert any("settlement" in each and "coordinator" not in each for each in seen.values())


@pytest.mark.parametrize("hub", LOADS)
def test_a_hubs_folder_holds_nothing_of_the_others(tmp_path, hub):
    folder = Deployment(tmp_path).folder / f"hub-{hub}"
    text = "".join(file.read_text() for file in folder.rglob("*") if file.is_file())
    assert [name for name, loads in LOADS.items() if str(loads[0]) in text] == [hub]
