"""The board measures every run's regret, and estimates the score of a policy with memory."""

import csv
import shutil

import pytest

from aoi_bench.scenarios import SCENARIOS
from aoi_gym import policies, score
from helpers import ONE_RUN, ROOT, board


def test_the_regret_is_that_of_every_process_of_a_run(cli, tmp_path, mine):
    agent = "mine:plays_myopic_in_two_processes"
    cli(*ONE_RUN, "--agents", agent, "--scenarios", "paper", "--slots", 3_000)
    (run,) = board(tmp_path / "out")["runs"]
    assert run["regret"] == pytest.approx(float((mine / "regret").read_text()))
    assert run["regret_share"] == pytest.approx(run["regret"] / 3_000 / 0.037422444)
    assert [point["slots"] for point in run["regret_curve"]][-3:] == [1_024, 2_048, 3_000]
    sums = [point["regret"] for point in run["regret_curve"]]
    assert sums == sorted(sums)
    assert sums[0] < sums[-1] == pytest.approx(run["regret"], rel=1e-5)


def test_the_second_ranking_is_by_what_was_lost_while_learning(cli, tmp_path):
    agents = "--agents", "plug-in,thompson,q-learning,myopic,optimal"
    cli(*ONE_RUN, *agents, "--scenarios", "sized,deadline", "--slots", 4_000)
    shares = {
        row["agent"]: row["regret_share"] for row in board(tmp_path / "out")["overall_regret"]
    }
    assert list(shares)[:2] == ["optimal", "thompson"]
    assert shares["plug-in"] == pytest.approx(shares["myopic"], abs=0.15)  # which it learns under
    assert (shares["optimal"], shares["myopic"]) == pytest.approx((0, 1), abs=1e-6)


def test_a_policy_with_memory_is_ranked_by_an_estimate_that_says_so(cli, tmp_path, mine):
    command = *ONE_RUN, "--agents", "mine:remembers,mine:stacks_frames,myopic", "--slots", 400
    status, out, _ = cli(*command, "--scenarios", "sized,deadline")
    result = board(tmp_path / "out")
    assert (status, result["failures"]) == (0, [])
    link = SCENARIOS["sized"]
    rows = {row["agent"]: row for row in result["summary"] if row["scenario"] == "sized"}
    for agent, exact in (
        ("mine:remembers", score(link, policies.shortest_remaining(link)).gap_closed),
        ("mine:stacks_frames", 0),
    ):
        low, high = rows[agent]["gap_closed_low"], rows[agent]["gap_closed_high"]
        assert low < exact < high < low + 0.1
        assert f"~{rows[agent]['gap_closed']:z.4f}" in out
    assert [row["estimated_seeds"] for row in rows.values()].count(1) == 2
    assert result["overall"][0]["agent"] == "mine:remembers"
    assert "mine:remembers (under half its budget, not ranked)" in out
    assert "mine:stacks_frames (episodes too short, not ranked)" in out
    assert "mine:remembers is estimated" in (tmp_path / "out/index.html").read_text()
    assert max(map(len, out.splitlines())) <= 100
    assert "Reusing 6 finished runs" in cli(*command, "--scenarios", "sized,deadline")[2]


def test_train_says_that_a_score_is_an_estimate(cli, mine):
    status, out, err = cli("train", "mine:remembers", "--slots", 100, "--out", "run")
    assert status == 0
    assert "estimated gap closed" in out
    assert "Regret in training" in out
    assert "has memory" in err


def test_tables_keep_within_100_columns_whatever_the_names(cli, tmp_path):
    name = "a-policy-with-a-name-that-is-far-too-long-" * 2 + ".json"
    (tmp_path / name).write_text('{"format": 1, "link": {"p": 0.07, "d": 10}, "rule": "myopic"}')
    out = cli(*ONE_RUN, "--agents", f"{name},always-switch,q-learning", "--slots", 300)[1]
    tables = [line for line in out.splitlines() if "not ranked" not in line]
    assert max(map(len, tables)) <= 100
    assert f"{name} (misses scenarios, not ranked)" in out


def test_a_run_from_before_regret_shows_a_dash(cli, tmp_path):
    shutil.copytree(ROOT / "tests" / "bench" / "format-1", tmp_path / "out")
    cli(*ONE_RUN, "--scenarios", "paper", "--agents", "published")
    (old,) = (row for row in board(tmp_path / "out")["summary"] if row["worst_seed"] is not None)
    assert (old["regret"], old["regret_share"]) == (None, None)
    lines = (tmp_path / "out/leaderboard.md").read_text().splitlines()
    headings, row = (
        next(line.split(" | ") for line in lines if line.startswith(f"| {name} "))
        for name in ("agent", old["agent"])
    )
    assert row[headings.index("regret")] == "-"
    columns = next(csv.reader((tmp_path / "out/leaderboard.csv").read_text().splitlines()))
    assert columns[21:24] == ["overdrawn_seeds", "budget", "error"]  # the last of 0.2
