"""A rank means equal experience, and users' learners get what the built-in ones get."""

import ast
import json
import pickle
import re

import gymnasium as gym
import numpy as np
import psutil
import pytest

from aoi_agents import Task
from aoi_bench.entries import read_entry
from aoi_bench.plan import plan
from aoi_bench.records import unranked_because
from aoi_bench.runs import Job, execute
from aoi_gym import Link, wrappers
from aoi_gym.envs.meters import counting
from helpers import ONE_RUN, ROOT


def test_every_environment_of_the_link_is_counted(cli, tmp_path, mine):
    cli(*ONE_RUN, "--agents", "mine:steps_in_every_way", "--scenarios", "paper", "--slots", 1_000)
    board = json.loads((tmp_path / "out/leaderboard.json").read_text())
    assert board["failures"] == []
    assert [(row["slots"], row["unranked_because"]) for row in board["summary"]] == [(1_000, None)]


def test_a_run_whose_count_may_be_incomplete_has_no_rank(cli, tmp_path, mine):
    names = "steps_nothing", "may_use_a_cluster"
    agents = ",".join(["plug-in", *(f"mine:{name}" for name in names)])
    out = cli(*ONE_RUN, "--agents", agents, "--scenarios", "paper,short", "--slots", 100)[1]
    overall = json.loads((tmp_path / "out/leaderboard.json").read_text())["overall"]
    ranks = [(row["rank"], row["unranked_because"]) for row in overall]
    assert ranks == [(1, None), *[(None, "experience not counted")] * 2]
    for reason in ("stepped no environment", "imported distributed"):
        assert reason in out
        assert reason in (tmp_path / "out/index.html").read_text()


@pytest.mark.skipif(psutil.MACOS, reason="needs the list of mapped files")
def test_a_count_that_has_ended_holds_no_file_and_its_environments_still_run():
    """Windows removes no file that is open or mapped, so a folder may be left half empty."""
    with counting(Link(), None) as meter:
        env = gym.make("AoISkipSwitch-v0")
        env.reset(seed=0)
        env.step(0)
        pickled = pickle.dumps(env)
    process = psutil.Process()
    held = [one.path for one in (*process.open_files(), *process.memory_maps())]
    assert [path for path in held if meter.folder.name in path] == []
    assert meter.slots == 1
    meter.folder.mkdir()  # as if another process had kept a file in it
    try:
        copy = pickle.loads(pickled)
    finally:
        meter.folder.rmdir()
    assert copy.step(0)[1] == env.step(0)[1] == -12


def test_a_progress_that_cannot_move_warns_and_then_fails(monkeypatch):
    monkeypatch.setattr("aoi_agents.task._PATIENCE", 0.5)
    task, env = Task(Link(), 0, slots=100), gym.make("AoISkipSwitch-v0")
    env.reset(seed=0)
    with pytest.warns(match="not being counted"), pytest.raises(RuntimeError, match="make_env"):
        while task.progress < 1:
            env.step(0)


@pytest.mark.parametrize("native", [False, True])
def test_the_budget_holds_for_all_environments_together(native):
    task = Task(Link(p=0.02, d=20), 0, slots=4_096)
    if native:
        groups = [wrappers.for_learning(task.make_vec(16)) for _ in range(2)]
    else:
        groups = [gym.vector.SyncVectorEnv([lambda: wrappers.for_learning(task.make_env())] * 16)]
    for envs in groups:
        envs.reset(seed=0)
    while task.progress < 1:
        for envs in groups:
            envs.step(np.zeros(16, dtype=int))
    assert 4_096 <= task.slots_used <= 4_096 + 64


@pytest.mark.parametrize("scenario", ["long", "battery"])
def test_the_documented_learner_keeps_every_budget_of_the_efficiency_suite(scenario, cli, tmp_path):
    page = (ROOT / "docs/how-to/own-agent.md").read_text("utf-8")
    (tmp_path / f"agent_{scenario}.py").write_text(re.search("```python\n(.*?)```", page, re.S)[1])
    entry = read_entry(f"agent_{scenario}:train")
    suite = plan("efficiency", ["plug-in"], [], 1, None)
    jobs = [job for job in suite if job.scenario == scenario]
    assert len(jobs) == 4
    for job in jobs:
        record = execute(Job(entry, scenario, job.link, 1_000, slots=job.slots)).record
        assert unranked_because([record]) is None
        assert record["slots"] > 0.9 * job.slots


def test_the_built_in_learners_use_no_private_member_of_their_task():
    uses = [
        node.attr
        for path in (ROOT / "agents/aoi_agents").glob("*.py")
        if path.name != "task.py"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"
    ]
    assert {"progress", "record", "make_env"} <= set(uses)
    assert [name for name in uses if re.match("_[^_]", name)] == []
