"""A hub that runs the code of release 0.1.0 joins today's coordinator and settlement."""

import csv
import io
import os
import shutil
import subprocess
import sys
import tarfile
from itertools import permutations

import pytest
from pytest import approx

from hubpact_core.case.days import Rolling
from support import ROOT
from support.rig import LOADS, PATIENCE, PRICES, Deployment, command, community

RELEASE = "7f7ca40"
HOURS = 12

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The keywords with which a process runs the released code in place of ours."""
    archive = shutil.which("git") and subprocess.run(
        ["git", "-C", ROOT, "archive", RELEASE], capture_output=True
    )
    if not archive or archive.returncode:
        pytest.skip(f"this checkout's history lacks commit {RELEASE}")
    code = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data")
    roots = sorted({str(each.parents[1]) for each in code.glob("*/hubpact_*/__init__.py")})
    keys = {"cwd": code, "env": os.environ | {"PYTHONPATH": os.pathsep.join(roots)}}
    ask = "import hubpact as a, hubpact_agents as b, hubpact_core as c; print(a, b, c)"
    homes = subprocess.check_output([sys.executable, "-c", ask], text=True, **keys)
    assert homes.count(str(code)) == 3
    return keys


def succeed(*arguments, **keys):
    with command(*arguments, **keys) as process:
        try:
            log = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert process.returncode == 0, log


def cost(hubs):
    """In each step, a group buys all that it needs through its cheapest member."""
    return HOURS * sum(
        min((PRICES[hub][step] for hub in hubs), default=0) * sum(LOADS[hub][step] for hub in hubs)
        for step in (0, 1)
    )


def shapley(hub):
    before = [order[: order.index(hub)] for order in permutations(LOADS)]
    return sum(cost((*others, hub)) - cost(others) for others in before) / len(before)


@pytest.mark.parametrize("deployed_by", ["the release", "this code"])
def test_it_gets_its_plan_and_its_bill_on_each_day(tmp_path, released, deployed_by):
    table = community()
    table["time"] |= {"step_hours": HOURS, "start": "2025-03-03"}
    deployment = Deployment(tmp_path, table, rolling=Rolling(2))
    if deployed_by == "the release":
        shutil.rmtree(deployment.folder)
        flags = ("--out", deployment.folder, "--address", deployment.address, "--days", 2)
        succeed("deploy", deployment.case, *flags, **released)

    others = [deployment.start(party) for party in ("coordinator", "settlement", "hub-b", "hub-c")]
    succeed("hub", deployment.folder / "hub-a", **released)
    for service in others:
        service.result(PATIENCE)

    for day in ("2025-03-03", "2025-03-04"):
        for hub in LOADS:
            statement = deployment.read(f"hub-{hub}", f"{day}/statement.json")
            assert (statement["standing"], statement["final"]) == ("together", True)
            assert float(statement["settlement"]["bill"]) == approx(shapley(hub), abs=0.01)
        # It serves both others in the first step, and is served in the second.
        schedule = (deployment.folder / "hub-a" / "out" / day / "schedule.csv").read_text()
        rows = [row for row in csv.DictReader(schedule.splitlines()) if row["kind"] == "trade"]
        imports = [-LOADS["b"][0] - LOADS["c"][0], LOADS["a"][1]]
        assert [float(row["power_kw"]) for row in rows] == approx(imports, abs=1e-3)
