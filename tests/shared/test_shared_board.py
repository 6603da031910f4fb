"""Shared links on the command line and the leaderboard."""

import csv
import json

import pytest

import aoi_agents
from aoi_bench import estimates
from aoi_bench.plan import plan
from aoi_bench.runs import execute
from aoi_bench.standings import standings
from aoi_gym import Link, SharedLink, TooLargeError, load_policy, policies, score, simulate, solve
from aoi_gym.kinds import parse_policy
from helpers import board
from shared_helpers import CROWD, SMALL

SMALL_OPTIONS = "--source", "p=0.7,d=1", "--source", "p=0.6, d=3, weight=2"
LEARNERS = """
import gymnasium as gym

def first_only(task):
    env = gym.make("AoISkipSwitchShared-v0", sources=task.link.sources)
    env.reset(seed=0)
    for _ in range(task.steps):
        env.step(0)
    task.record(None)  # which 0.3.0 let pass, so it must not cost the run
    return lambda shown: shown[:, 2]
"""


@pytest.fixture
def short_estimates(monkeypatch):
    for name in ("FEWEST_SLOTS", "MOST_SLOTS"):
        monkeypatch.setattr(estimates, name, 10_000)
    yield
    estimates._myopic_beside_reference.cache_clear()


def test_solve_saves_what_score_opens(cli):
    status, out, _ = cli("solve", *SMALL_OPTIONS, "--save", "best.json", "--json")
    assert (status, json.loads(out)["cost"]) == (0, solve(SMALL).cost)
    assert json.loads(cli("score", "best.json", "--json")[1])["gap_closed"] == pytest.approx(1)
    assert f"{solve(SMALL).ages[1]:.6f}" in cli("score", "best.json", *SMALL_OPTIONS)[1]
    _, out, _ = cli("solve", "--source", "p=1,d=1:0.5,2:0.5,deadline=2,weight=3", "--json")
    link = {"sources": [{"p": 1, "d": {"1": 0.5, "2": 0.5}, "deadline": 2}], "weights": [3]}
    assert json.loads(out)["link"] == link


def test_the_command_warns_of_a_starved_source(cli):
    status, out, err = cli(
        "solve", "--source", "p=1,d=1,weight=9", "--source", "p=1,d=4,deadline=4"
    )
    assert status == 0 and " inf" in out and "Warning: the optimum starves source 2" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve --scenario fleet", "aoi-gym leaderboard --agents index,myopic"),
        ("solve --source p=1,d=2,success=1e-300 --source p=0.5", "too large to solve"),
        ("solve --source p=0.2,gaps=3", "gaps only works on a link of its own"),
        ("solve --source p=0.2,send-cost=3", "send_cost only works"),
        ("solve --source 0.2", "must be like p=0.2,d=8,weight=2"),
        ("solve --source p=0.2,d=x", "in --source, d must be"),
        ("solve --source p=0.2,p=0.3", "gives p twice"),
        ("solve --source p=0.2,wieght=2", "did you mean 'weight'"),
        ("solve --source p=0.2 --d 3", "either --source or --d"),
        ("solve --source p=0.2 --scenario pair", "either --scenario or --source"),
        ("train q-learning --scenario pair --out out", "does not run on this kind of problem"),
        ("leaderboard --agents optimal --scenarios fleet", "links that can be solved"),
        ("leaderboard --agents index", "index is for shared links"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, message):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_the_suite():
    jobs = plan("shared", [], [], None, None)
    fixed = {(job.scenario, job.entry.name) for job in jobs if job.seed is None}
    assert ("trio", "optimal") in fixed and len(fixed) == 6 + 6 + 5
    assert len(jobs) - len(fixed) == 3 * 2 * 3 * 5


def test_a_board_says_what_is_exact_and_leaves_the_overall_ranking_alone(
    cli, tmp_path, short_estimates
):
    (tmp_path / "own_shared.py").write_text(LEARNERS)
    common = "leaderboard", "--seeds", 1, "--jobs", 1, "--out", "out", "--slots", 50
    assert cli(*common, "--scenarios", "paper,short", "--agents", "myopic,optimal")[0] == 0
    overall = board(tmp_path / "out")["overall"]
    assert cli(*common, *SMALL_OPTIONS, "--agents", "index,own_shared:first_only")[0] == 0
    crowd = [
        f"--source=p={source.p},d={source.d},weight={weight}"
        for source, weight in zip(CROWD.sources, reversed(CROWD.weights), strict=True)
    ]
    status, out, _ = cli(*common, *crowd, "--agents", "index,myopic,random")
    found = board(tmp_path / "out")
    assert status == 0 and found["overall"] == overall
    runs = {(run["scenario"].partition("-")[0], run["agent"]): run for run in found["runs"]}

    exact, starving = runs["2", "index"], runs["2", "own_shared:first_only"]
    assert (exact["cost"], exact["estimate"]) == (score(SMALL, policies.index(SMALL)).cost, None)
    assert (starving["cost"], starving["ages"][1]) == (None, None)
    assert score(SMALL, load_policy(tmp_path / "out" / starving["policy"])).starved == (2,)
    assert starving["slots"] == 50 and "scores infinity: it starves source 2" in out
    closed = [runs["12", name]["gap_closed"] for name in ("index", "myopic", "random")]
    assert closed[:2] == pytest.approx([1, 0], abs=1e-9) and closed[2] < -1
    assert runs["12", "index"]["estimate"] and runs["12", "index"]["optimal_cost"] is None

    for name in ("leaderboard.md", "index.html"):
        text = (tmp_path / "out" / name).read_text()
        assert f"optimum {solve(SMALL).cost:.5f}" in text and "Every row is an estimate" in text
    with (tmp_path / "out" / "leaderboard.csv").open() as file:
        kinds = {(row["compared_with"], row["estimated_seeds"]) for row in csv.DictReader(file)}
    assert kinds == {("optimum", "0"), ("index", "1")}

    # A run of an earlier release was measured against another index policy.
    earlier = runs["12", "index"] | {"agent": "earlier", "versions": {"aoi-gym": "0.3.0"}}
    name = earlier["scenario"]
    assert [one.scenario for one in standings([earlier])] == [name]
    mixed = {one.scenario: list(one.runs) for one in standings([earlier, runs["12", "index"]])}
    assert mixed == {name: ["index"], f"{name} (release 0.3.0)": ["earlier"]}


def test_a_board_without_an_exact_myopic_has_no_gap(cli, tmp_path, monkeypatch):
    def too_large(link):
        raise TooLargeError

    monkeypatch.setattr("aoi_gym.shared.oracle._myopic_of", too_large)
    sources = "--source", "p=1,d=1,success=0.99", "--source", "p=1,d=1,weight=3"
    status, out, _ = cli("leaderboard", *sources, "--agents", "whittle", "--jobs", 1, "--out", "o")
    (row,) = board(tmp_path / "o")["summary"]
    assert status == 0 and row["gap_closed"] is None and 0 <= row["excess"] < 0.05
    assert "so there is no gap closed" in " ".join(out.split())


def test_ppo_learns_to_beat_myopic_within_its_budget():
    (job,) = plan("shared", ["ppo"], [SMALL], 1, None, [8_192])
    record, policy_text = execute(job)
    assert record["slots"] <= 8_192 and record["gap_closed"] > 0.5 and record["estimate"] is None
    assert score(SMALL, parse_policy(json.loads(policy_text))).cost == pytest.approx(record["cost"])


def test_dqn_learns_whom_to_serve():
    link = SharedLink([Link(1, 1), Link(1, 1)], [1, 8])
    model = aoi_agents.train("dqn", link, slots=3_000)
    first, second = simulate(link, model, slots=4_000).ages
    assert second < 1.5 < first < 5
    with pytest.raises(ValueError, match="plug-in needs a link of one source"):
        aoi_agents.train("plug-in", link)
