import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from hubpact_core import executor
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.executor import open_executor


def square_but_die_once(marker):
    """A closure, so that workers need not import this file."""

    def square(number):
        if number == 5 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return number * number

    return square


def test_one_worker_is_this_process():
    seen = []
    with open_executor(1) as pool:
        pids = pool.map(lambda _: os.getpid(), "ab", lambda *counts: seen.append(counts))
    assert pids == [os.getpid()] * 2
    assert seen == [(1, 2), (2, 2)]


def test_local_workers_survive_a_kill_pass_errors_on_and_end_with_the_block(tmp_path):
    def refuse(number):
        raise InputError(f"bad {number}")

    with open_executor(2) as pool:
        squares = pool.map(square_but_die_once(tmp_path / "died"), range(9))
        with pytest.raises(InputError, match="bad 1"):
            pool.map(refuse, [1, 1])
        pids = pool.map(lambda _: os.getpid(), range(4))
    assert (tmp_path / "died").exists()
    assert squares == [n * n for n in range(9)]
    assert not any(map(psutil.pid_exists, pids))


def test_a_task_that_always_kills_its_worker_is_reported():
    with open_executor(2) as pool, pytest.raises(HubpactError, match="died three times"):
        pool.map(lambda _: os._exit(1), range(2))


def test_a_script_without_a_main_guard_runs_once_and_leaks_nothing(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from hubpact_core.executor import open_executor\n"
        "print('start')\n"
        "def double(x): import pyomo.environ; return 2 * x\n"
        "with open_executor(2) as pool: print(pool.map(double, [1, 2, 3]))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("start\n[2, 4, 6]\n", "")


def test_no_workers_is_bad_input():
    with pytest.raises(InputError, match="--workers"), open_executor(0):
        pass


@pytest.mark.slow
def test_dask_gives_the_same_answers_when_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, f"--local-directory={tmp_path}"]) for _ in range(2)]
        try:
            with open_executor(scheduler=address) as pool:
                deadline = time.monotonic() + 120
                while pool.workers < 2 and time.monotonic() < deadline:
                    time.sleep(0.1)
                squares = pool.map(square_but_die_once(tmp_path / "died"), range(12))
                assert squares == [n * n for n in range(12)]
                assert int((tmp_path / "died").read_text()) in [worker.pid for worker in workers]
                assert pool.workers == 1
                for worker in workers:
                    worker.kill()
                monkeypatch.setattr(executor, "_CLUSTER_PATIENCE", 0.5)
                with pytest.raises(HubpactError, match="no workers"):
                    pool.map(abs, [1])
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    with pytest.raises(InputError, match="no Dask scheduler"), open_executor(scheduler=address):
        pass
