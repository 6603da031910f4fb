"""The leaderboard and the command line give every problem that can be solved the same."""

import json

import pytest

import aoi_agents
from aoi_gym import load_policy, policies, score, solve, wrappers
from contract.cases import each_kind_once
from helpers import ONE_RUN, board

LEARNER = """
import json
import numpy as np
from aoi_gym import policies

WEIGHTS = np.array({weights})

def rule(shown):
    return (shown @ WEIGHTS[:, :-1].T + WEIGHTS[:, -1]).argmax(axis=-1)

def train(task):
    env, played = task.make_env(), []
    shown, _ = env.reset(seed=task.seed)
    while task.progress < 1:
        played.append((shown.tolist(), int(rule(shown))))
        shown = env.step(rule(shown))[0]
        if task.slots_used in (100, 200):
            task.record(rule if task.slots_used == 200 else policies.myopic(task.link))
    with open("played.json", "w") as file:
        json.dump(played, file)
    return rule
"""


@each_kind_once
def test_a_run_has_its_curve_regret_policy_file_and_mistakes(case, cli, tmp_path):
    name = f"learns_{case.name.replace(' ', '_').replace(',', '')}"
    (tmp_path / f"{name}.py").write_text(LEARNER.format(weights=case.weights))
    agents = f"{name}:train,myopic,optimal"
    status, out, _ = cli(*ONE_RUN, *case.options.split(), "--agents", agents, "--slots", 300)
    runs = {run["agent"]: run for run in board(tmp_path / "out")["runs"]}
    run, dense = runs[f"{name}:train"], case.dense
    assert status == 0 and f"{case.rule_cost:.4f}"[:-1] in out
    assert (run["slots"], run["estimate"]) == (300, None)
    assert (run["cost"], run["optimal_cost"]) == pytest.approx((case.rule_cost, dense.optimal_cost))
    assert [(point["slots"], point["cost"]) for point in run["curve"]] == [
        (100, pytest.approx(runs["myopic"]["cost"])),
        (200, pytest.approx(case.rule_cost)),
        (300, pytest.approx(case.rule_cost)),
    ]

    shown, actions = zip(*json.loads((tmp_path / "played.json").read_text()), strict=True)
    sums = dense.losses_of(shown, actions).cumsum()
    assert run["regret"] == pytest.approx(sums[-1], rel=1e-5)
    assert {point["slots"]: point["regret"] for point in run["regret_curve"]} == pytest.approx(
        {slots: sums[slots - 1] for slots in (64, 128, 256, 300)}, rel=1e-4
    )
    gap = runs["myopic"]["cost"] - dense.optimal_cost
    assert run["regret_share"] == pytest.approx(sums[-1] / 300 / gap, rel=1e-4)

    lost = dense.frequencies(case.rule(dense.states)) * dense.losses
    first = run["mistakes"][0]
    assert 0 < sum(mistake["loss"] for mistake in run["mistakes"]) < lost.sum() + 1e-6
    assert first["loss"] > 0.999 * lost.max() and runs["optimal"]["mistakes"] == []
    assert lost[dense.row_of[tuple(first["observation"])]].sum() > 0

    for one in runs.values():
        policy = load_policy(tmp_path / "out" / one["policy"], case.problem)
        assert score(case.problem, policy).cost == pytest.approx(one["cost"])
    assert (tmp_path / "out" / "index.html").read_text().count("<svg") >= 2
    again = "--agents", f"out/{run['policy']}", "--out", "again", "--jobs", 1
    assert cli("leaderboard", *case.options.split(), *again)[0] == 0
    assert board(tmp_path / "again")["runs"][0]["cost"] == pytest.approx(case.rule_cost)


def test_solve_saves_what_score_opens(case, cli):
    status, out, _ = cli("solve", *case.options.split(), "--save", "best.json", "--json")
    assert (status, json.loads(out)["cost"]) == (0, solve(case.problem).cost)
    assert json.loads(cli("score", "best.json", *case.options.split(), "--json")[1])[
        "gap_closed"
    ] == pytest.approx(1)
    policies.tabulate(case.problem, case.rule).save("rule.json")
    assert f"{case.rule_cost:.6f}"[:-2] in cli("score", "rule.json", *case.options.split())[1]


def test_a_task_counts_actions_and_slots(case):
    task = aoi_agents.Task(case.problem, 0, 100)
    env, envs = wrappers.DecisionSteps(task.make_env()), task.make_vec(4)
    assert env.link == envs.link == case.problem
    slots = env.reset(seed=0)[1]["lead_slots"] + sum(env.step(0)[4]["slots"] for _ in range(6))
    envs.reset(seed=0)
    assert not task.checkpoint_due
    envs.step([0, 1, 0, 1])
    assert (task.steps_used, task.slots_used) == (6 + 4, slots + 4)
    assert task.checkpoint_due
    task.record(case.rule)
    assert not task.checkpoint_due
