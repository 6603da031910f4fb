"""Real processes: interrupts, kills, rival commands and a Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, chdir, contextmanager, suppress

import psutil
import pytest

from aoi_bench import cluster
from aoi_bench.plan import plan
from aoi_gym import Link
from helpers import COMMAND, wait_for

WAITING = [*COMMAND, "leaderboard", "--scenarios", "paper", "--seeds", "4", "--out", "out"]


@contextmanager
def running(command, folder):
    (folder / "temporary").mkdir(exist_ok=True)
    variables = {**os.environ, "TMPDIR": str(folder / "temporary")}
    with (folder / "log.txt").open("a") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=variables, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def starts(signals, seed):
    """The processes that have started the seed."""
    return [int(path.name.rpartition("-")[2]) for path in signals.glob(f"started-{seed}-*")]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def runs(folder):
    return json.loads((folder / "leaderboard.json").read_text())["runs"]


@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_the_same_command_resumes_and_a_rival_is_turned_away(tmp_path, mine, stop):
    command = [*WAITING, "--agents", "mine:waits", "--jobs", "2"]
    with running(command, tmp_path) as first:
        wait_for(lambda: starts(mine, 3) and len(list(tmp_path.rglob("run.json"))) == 2)
        rival = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (rival.returncode, "in use" in rival.stderr) == (2, True)
        if stop == "kill":
            first.kill()
        else:
            os.killpg(first.pid, signal.SIGINT)
        assert first.wait(60) == (-signal.SIGKILL if stop == "kill" else 130)
        wait_for(lambda: all(map(is_gone, starts(mine, 2) + starts(mine, 3))), seconds=30)
        wait_for(lambda: not list(tmp_path.glob("temporary/aoi-gym-*")), seconds=30)
    assert "Traceback" not in (tmp_path / "log.txt").read_text()
    (mine / "go").touch()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert [len(starts(mine, seed)) for seed in range(4)] == [1, 1, 2, 2]
    assert [run["seed"] for run in runs(tmp_path / "out")] == [0, 1, 2, 3]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_learner_ends_as_a_script_would_and_takes_its_children_along(tmp_path, mine, stop):
    command = [*WAITING, "--agents", "mine:leaves_things_behind", "--jobs", "1"]
    with running(command, tmp_path) as process:
        wait_for(lambda: starts(mine, 1))
        assert is_gone(*starts(mine, 0))
        started = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        assert len(started) >= 5
        process.send_signal(stop)
        process.wait(30)
        wait_for(lambda: all(map(is_gone, started)), seconds=10)
    assert [(mine / f"log-{seed}").read_text() for seed in (0, 1)] == ["written"] * 2
    assert (mine / "exited-0").exists() and (mine / "left-open-0").read_text() == "written"


def test_train_stops_a_learners_children_too(tmp_path, mine):
    command = [*COMMAND, "train", "mine:leaves_things_behind", "--seed", "1", "--out", "out"]
    with running(command, tmp_path) as process:
        wait_for(lambda: starts(mine, 1))
        process.terminate()
        wait_for(lambda: is_gone(*starts(mine, 1)) and (mine / "log-1").read_text(), seconds=10)


def test_a_scheduler_that_does_not_answer_gets_one_line(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, err = cli("leaderboard", "--agents", "myopic", "--scheduler", address)
    assert (status, err.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in err


def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path, mine, cli):
    # The cluster works in a folder of its own, where the user's module cannot be imported.
    (elsewhere := tmp_path / "elsewhere").mkdir()
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
    options = ["--agents", "mine:waits,mine:raises,q-learning", "--steps", "500"]
    with ExitStack() as stack:
        stack.enter_context(running([*dask, "scheduler", "--port", "0", *local], elsewhere))
        for _ in range(2):
            worker = [*dask, "worker", "--no-nanny", "--nthreads", "1", *local]
            stack.enter_context(running(worker, elsewhere))
        wait_for(lambda: (elsewhere / "log.txt").read_text().count("Registered to") == 2)
        address = json.loads((elsewhere / "scheduler.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        command = stack.enter_context(
            running([*WAITING, *options, "--scheduler", address], tmp_path)
        )
        wait_for(lambda: starts(mine, 2) or starts(mine, 3))
        seed = 2 if starts(mine, 2) else 3
        psutil.Process(starts(mine, seed)[0]).parent().kill()
        (mine / "go").touch()
        assert command.wait(120) == 1  # for the learner that raises
    assert len(starts(mine, seed)) == 2
    assert not list(elsewhere.rglob("policy.json"))

    cli("leaderboard", "--scenarios", "paper", "--seeds", 4, "--out", "here", "--jobs", 1, *options)
    remote, here = (
        [(run["agent"], run["seed"], run["policy_sha256"]) for run in runs(tmp_path / name)]
        for name in ("out", "here")
    )
    assert len(remote) == 8
    assert remote == here


def test_awkward_learners_run_alike_on_one_job_on_two_and_on_dask(tmp_path, mine, cli):
    from distributed import LocalCluster

    names = "crashes", "late_torch", "own_processes", "cached_helper"
    command = "leaderboard", "--scenarios", "paper", "--seeds", 1
    command += "--agents", ",".join(f"mine:{name}" for name in names)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with chdir(elsewhere), pytest.MonkeyPatch.context() as patch:  # out of the module's reach
        patch.setattr(sys, "path", [path for path in sys.path if path != str(tmp_path)])
        dask = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    outcomes = []
    with dask:
        for way in (("--jobs", 1), ("--jobs", 2), ("--scheduler", dask.scheduler_address)):
            out = tmp_path / str(len(outcomes))
            assert cli(*command, *way, "--out", out)[0] == 1
            board = json.loads((out / "leaderboard.json").read_text())
            assert [failure["agent"] for failure in board["failures"]] == ["mine:crashes"]
            outcomes.append({run["agent"]: run["policy_sha256"] for run in board["runs"]})
    assert len(outcomes[0]) == 3
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_jobs_that_only_waited_on_a_dead_worker_are_not_blamed(monkeypatch):
    import dask
    from distributed import LocalCluster

    def work(job):
        time.sleep(0.3)
        return os._exit(1) if job.seed == 0 else job.seed

    monkeypatch.setattr(cluster, "execute_safely", work)
    jobs = plan("quick", ["q-learning"], [Link()], 3, 1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as one,
    ):
        results = {
            job.seed: r for job, r in cluster.run_on_cluster(jobs, one.scheduler_address, print)
        }
    assert results == {0: cluster.CRASHED, 1: 1, 2: 2}
