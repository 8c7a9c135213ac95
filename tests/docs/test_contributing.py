"""The code in CONTRIBUTING.md does what that page says."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from pytest import approx

import hubpact_core
from hubpact.cli.init import init
from support import ROOT
from support.device_kit import device
from support.kit import case_table, supply
from support.rig import PATIENCE, command, write_case

FAN, READING = re.findall(
    "```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S
)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["admm", "central"])
def test_one_file_adds_a_device(tmp_path, method):
    core = shutil.copytree(Path(hubpact_core.__file__).parent, tmp_path / "code" / "hubpact_core")
    (core / "devices" / "fan.py").write_text(FAN)
    trade = {"electricity": {"limit": 10}}
    hubs = {
        "barn": {"trade": trade, "devices": {"fan": device("fan", capacity=2, energy=3)}},
        "farm": {"trade": trade, "devices": {"grid": supply("electricity", [5, 1, 2])}},
    }
    case = write_case(tmp_path, case_table(hubs, 3, exchange={"electricity": {}}))
    flags = ("--out", tmp_path / "out", "--method", method, "--settle", "none")
    with command("run", case, *flags, env=os.environ | {"PYTHONPATH": str(core.parent)}) as run:
        log = run.communicate(timeout=PATIENCE)[1]
    assert run.returncode == 0, log
    assert json.loads((tmp_path / "out/summary.json").read_text())["cost"] == approx(2 * 1 + 1 * 2)


def test_the_examples_model_can_be_read(tmp_path, monkeypatch, capsys):
    init(tmp_path / "example")
    monkeypatch.chdir(tmp_path)
    exec(READING, {})
    assert "battery.charge[0]" in capsys.readouterr().out
    assert "trade_electricity_net_export(0)" in (tmp_path / "hotel.lp").read_text()
