"""`hubpact run` through real processes."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest

import hubpact
from hubpact.campaign.trials import campaign
from hubpact.launch import processes
from hubpact.launch.stack import _groups
from hubpact_settlement.ledger.store import Ledger
from support.rig import PATIENCE, TOGETHER, command, community, until, write_case

slow = pytest.mark.slow


def alive(family):
    found = []
    for each in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [each] * (each.is_running() and each.status() != psutil.STATUS_ZOMBIE)
    return found


@pytest.fixture
def leaves_nothing():
    before = set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.usefixtures("leaves_nothing")
def test_both_transports_write_the_same_results_and_pay_once(tmp_path):
    here = hubpact.run(community(), out=tmp_path, transport="in-process")
    before = {file.name: file.read_bytes() for file in tmp_path.glob("*.csv")}
    there = hubpact.run(community(), out=tmp_path, processes=2)
    assert there.summary == here.summary
    assert there.cost == pytest.approx(TOGETHER, rel=1e-4)
    assert {file.name: file.read_bytes() for file in tmp_path.glob("*.csv")} == before
    assert len(Ledger(tmp_path).runs()) == 1
    assert [file.name for file in tmp_path.glob("*.sqlite")] == ["ledger.sqlite"]


@slow
@pytest.mark.usefixtures("leaves_nothing")
def test_the_example_is_the_same_over_both_transports():
    case = os.path.join(os.path.dirname(hubpact.__file__), "examples", "case.toml")  # noqa: PTH118, PTH120
    assert hubpact.run(case).summary == hubpact.run(case, transport="in-process").summary


def test_a_day_is_never_in_the_ledger_twice(tmp_path, caplog):
    def run(day, **keys):
        table = community()
        table["time"]["start"] = f"2025-01-0{day}"
        hubpact.run(table, out=tmp_path, transport="in-process", **keys)

    run(1), run(2)
    assert len(Ledger(tmp_path).runs()) == 2
    run(2, settle="proportional")
    assert [each.rule for each in Ledger(tmp_path).standing()] == ["shapley", "proportional"]
    assert "The rule was shapley" in caplog.text


@pytest.mark.usefixtures("leaves_nothing")
def test_every_hubs_faults_come_in_one_message(tmp_path):
    table = community()
    table["hubs"]["a"]["devices"]["secret_meter"]["buy_prise"] = 1
    table["hubs"]["c"]["trade"]["power"]["limit"] = -1
    with pytest.raises(hubpact.InputError) as raised:
        hubpact.run(write_case(tmp_path, table), out=tmp_path / "out")
    assert [each.file[-6:] for each in raised.value.problems] == ["a.toml", "c.toml"]
    assert not (tmp_path / "out").exists()


@slow
@pytest.mark.usefixtures("leaves_nothing")
@pytest.mark.parametrize(("limit", "words"), [(1, "even with all the trade"), (100, "shed_cost")])
def test_an_infeasible_hub_says_what_it_lacks(tmp_path, limit, words):
    table = community()
    table["hubs"]["b"]["devices"]["secret_meter"]["buy_limit"] = [100, 9.875]
    table["hubs"]["b"]["trade"]["power"]["limit"] = limit
    with pytest.raises(hubpact.InfeasibleError) as raised:
        hubpact.run(write_case(tmp_path, table))
    for part in ("Hub b", "power", "step 1", f"{10 - (limit == 1)} kW", words):
        assert part in str(raised.value)


@pytest.mark.parametrize(
    "options",
    [
        {"gap": -1},
        {"gap": float("nan")},
        {"time_limit": 0},
        {"settle": "shapely"},
        {"processes": 0},
        {"processes": 1.5},
        {"delay": 0.05},
        {"scheduler": "tcp://127.0.0.1:1"},
        {"method": "dual"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(hubpact.InputError, match=next(iter(options))):
        hubpact.run(community(), transport="in-process", **options)


def test_beyond_32_hubs_they_share_processes():
    names = [f"h{n}" for n in range(300)]
    assert len(_groups(names[:32], None)) == 32
    assert len(_groups(names, None)) <= 32
    assert sorted(hub for group in _groups(names, 7).values() for hub in group) == sorted(names)


@contextlib.contextmanager
def in_mid_run(tmp_path, delay):
    """A run that is negotiating, and its processes: the supervisor first, a hub last."""
    (tmp_path / "tmp").mkdir()
    case, env = write_case(tmp_path, community()), os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    with command("run", case, "--out", tmp_path / "out", "--delay", delay, env=env) as run:
        try:
            assert "round" in run.stderr.readline()
            family = psutil.Process(run.pid).children(recursive=True)
            assert len(family) == 6
            yield run, sorted(family, key=lambda each: (each.ppid() != run.pid, each.create_time()))
            until(lambda: not alive(family))
            assert not list((tmp_path / "tmp").iterdir())
        finally:
            run.kill()


@slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(tmp_path, number):
    with in_mid_run(tmp_path, delay=1) as (run, family):
        run.send_signal(number)
        assert "Traceback" not in run.communicate(timeout=PATIENCE)[1]
        if number == signal.SIGINT:
            assert (run.returncode, alive(family)) == (130, [])
    assert not (tmp_path / "out").exists()


@slow
def test_no_process_outlives_the_supervisor(tmp_path):
    with in_mid_run(tmp_path, delay=1) as (run, family):
        family[0].kill()
        assert "ended unexpectedly" in run.communicate(timeout=PATIENCE)[1]
        assert run.returncode == 1


@slow
def test_a_killed_hub_is_started_again(tmp_path):
    with in_mid_run(tmp_path, delay=0.03) as (run, family):
        family[-1].kill()
        assert "restarting it" in run.communicate(timeout=PATIENCE)[1]
    assert hubpact.load_result(tmp_path / "out").cost == pytest.approx(TOGETHER, rel=1e-4)


@slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(f"import hubpact\nprint('once')\nprint(hubpact.run({community()!r}).cost)")
    lines = subprocess.check_output([sys.executable, script], text=True, timeout=PATIENCE).split()
    assert (lines[:-1], float(lines[-1])) == (["once"], pytest.approx(TOGETHER, rel=1e-4))


@slow
def test_it_works_where_there_is_no_fork(monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    assert hubpact.run(community(), processes=1).cost == pytest.approx(TOGETHER, rel=1e-4)


@slow
def test_a_short_fault_campaign():
    trials = list(campaign(runs=2, seed=0, days=5))
    assert [trial.faults for trial in trials] == [[], []], [trial.log for trial in trials]
    assert sum(trial.mishaps.total() for trial in trials) >= 6
