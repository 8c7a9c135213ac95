"""The Compose stack, really run, on a base image that is built here."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hubpact.deployment.files import enquirer
from hubpact.deployment.folders import Wishes, write_deployment
from hubpact_core.protocol.link import UnreachableError, enquire
from hubpact_settlement.ledger.store import Ledger
from support import ROOT
from support.rig import free_address, until

pytestmark = pytest.mark.docker
BASE = os.environ.get("HUBPACT_TEST_BASE", "hubpact-base:local")
IMAGE = "hubpact-test:local"
MINUTES = 60


def run(*line, **keys):
    done = subprocess.run(
        list(map(str, line)), capture_output=True, text=True, timeout=30 * MINUTES, **keys
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def works(*line):
    return subprocess.run(line, capture_output=True).returncode == 0


def inspect(container):
    return json.loads(run("docker", "inspect", container))[0]


def local_run(image, case):
    """The summary. It is made in the image, as this machine's BLAS may round in another way."""
    code = f"import hubpact, json; print(json.dumps(hubpact.run('/case/{case.name}').summary))"
    flags = "--rm", "--network=none", f"--volume={case.parent}:/case:ro", "--entrypoint=python3"
    return json.loads(run("docker", "run", *flags, image, "-c", code))


@pytest.fixture(scope="module")
def image():
    if not (shutil.which("docker") and works("docker", "info")):
        pytest.skip("there is no Docker engine")
    if not works("docker", "image", "inspect", BASE):
        run("sh", ROOT / "docker/build-base.sh", BASE)
    version = run("docker", "run", "--rm", "--network=none", BASE, "python3", "-V").split()[1]
    wanted = run(sys.executable, ROOT / "docker/requirements.py").splitlines()
    download = ["download", "--only-binary=:all:", f"--python-version={version}"]
    run(sys.executable, "-m", "pip", *download, "-d", ROOT / "docker/wheels", "hatchling", *wanted)
    arguments = [f"--build-arg=BASE={BASE}", "--build-arg=OFFLINE=1", "--network=none"]
    run("docker", "build", *arguments, "-f", ROOT / "docker/Dockerfile", "-t", IMAGE, ROOT)
    return IMAGE


def test_the_stack_gives_the_bills_of_a_local_run_though_a_hub_is_cut_off(tmp_path, image):
    case, folder = ROOT / "hubpact/examples/case.toml", tmp_path / "stack"
    write_deployment(case, folder, Wishes(address=free_address()))
    project = f"hubpact{secrets.token_hex(4)}"
    tool = ["docker", "compose"] if works("docker", "compose", "version") else ["docker-compose"]
    line, party = enquirer(folder / "coordinator", {"coordinator": None})

    def compose(*arguments):
        env = os.environ | {"HUBPACT_IMAGE": image, "COMPOSE_HTTP_TIMEOUT": "600"}
        return run(*tool, "-p", project, "-f", folder / "compose.yaml", *arguments, env=env)

    def status_is(condition):
        try:
            return condition(enquire(line, party))
        except UnreachableError:
            return False

    try:
        compose("up", "--no-start")
        containers = {
            name: compose("ps", "--all", "-q", name).strip()
            for name in ("coordinator", "settlement", "hub-office", "hub-factory", "hub-hotel")
        }
        for name, container in containers.items():
            found = inspect(container)
            mounted = {Path(each["Source"]) for each in found["Mounts"] if each["Type"] == "bind"}
            assert mounted == {folder / name, folder / name / "out"}
            assert not found["Config"]["User"].startswith("0")

        # The run cannot end without settlement, which needs every hub: the cut is sure to matter.
        run("docker", "start", *(each for name, each in containers.items() if name != "settlement"))
        until(lambda: status_is(lambda status: status.round > 0), 10 * MINUTES)
        hotel, network = containers["hub-hotel"], f"{project}_default"
        health = ["docker", "exec", hotel, *inspect(hotel)["Config"]["Healthcheck"]["Test"][1:]]
        run("docker", "network", "disconnect", network, hotel)
        run("docker", "start", containers["settlement"])
        until(lambda: status_is(lambda s: s.hubs["hotel"] == "not connected"), 3 * MINUTES)
        run("docker", "exec", containers["hub-office"], *health[3:])
        run("docker", "network", "connect", network, hotel)

        assert run("docker", "wait", *containers.values()).split() == ["0"] * 5, compose("logs")
        assert [inspect(each)["RestartCount"] for each in containers.values()] == [0] * 5
    finally:
        compose("down", "--timeout", "10")

    expected = local_run(image, case)["hubs"]
    ledger = Ledger(folder / "settlement/out")
    assert {each.hub: float(each.bill) for each in ledger.entries()} == {
        hub: each["bill"] for hub, each in expected.items()
    }
    assert ledger.verify() == []
    for hub, each in expected.items():
        statement = json.loads((folder / f"hub-{hub}/out/statement.json").read_text())
        assert float(statement["settlement"]["bill"]) == each["bill"]
