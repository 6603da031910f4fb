"""The challenge, and a user's row among the published ones."""

import csv
import json
from statistics import fmean

import pytest

from aoi_agents import LEARNERS
from aoi_bench.overall import overalls
from aoi_bench.plan import SUITES, plan
from aoi_bench.published import joining, published_runs
from aoi_bench.standings import standings

CHALLENGE = "leaderboard", "--suite", "challenge", "--jobs", 1, "--out", "out"


def board(folder):
    return json.loads((folder / "out/leaderboard.json").read_text())


def test_the_challenge_has_the_promised_runs():
    learners = [name for name in SUITES["challenge"].agents if name in LEARNERS]
    jobs = plan("challenge", learners, [], None, None)
    assert (
        len({(job.entry.name, job.scenario, job.seed) for job in jobs}) == len(jobs) == 7 * 10 * 5
    )
    assert {(job.slots, job.entry.hides_settings) for job in jobs} == {(262_144, True)}
    assert {"paper", "sized", "lossy", "pair"} < set(SUITES["challenge"].scenarios)


def test_a_users_row_stands_among_the_published_ones(cli, tmp_path, mine):
    command = *CHALLENGE, "--agents", "mine:train", "--scenarios", "sized,lossy", "--seeds", 1
    status, out, _ = cli(*command)
    result = board(tmp_path)
    assert status == 0
    assert [run["agent"] for run in result["runs"]] == ["mine:train"] * 2
    rows = {row["agent"]: row for row in result["overall"]}
    assert set(rows) == {"mine:train", *SUITES["challenge"].agents}
    assert (rows["mine:train"]["published"], rows["psrl"]["published"]) == (None, "0.4.0")
    assert (rows["optimal"]["rank"], rows["mine:train"]["gap_closed"]) == (None, 0)
    assert rows["mine:train"]["unranked_because"] == "too few seeds"
    assert rows["random"]["rank"] > rows["myopic"]["rank"]
    # With two infinite runs ppo-stock is not told apart from myopic, which so joins its rank.
    assert rows["psrl"]["rank"] == rows["ppo-stock"]["rank"] == rows["myopic"]["rank"] == 1

    best = max((row for row in rows.values() if row["rank"]), key=lambda row: row["gap_closed"])
    first_seeds = [
        run["gap_closed"]
        for run in published_runs("challenge")
        if (run["agent"], run["seed"]) == (best["agent"], 0)
        and run["scenario"] in ("sized", "lossy")
    ]
    versus = result["comparisons"][0]
    assert (versus["rival"], versus["seeds"], versus["lead_low"]) == (best["agent"], 1, None)
    assert versus["lead"] == pytest.approx(-sum(first_seeds) / 2)
    sentence = f"mine:train against the best published row, {best['agent']}"
    for text in (
        out,
        *((tmp_path / "out" / name).read_text() for name in ("index.html", "leaderboard.md")),
    ):
        assert sentence in text
        assert "published 0.4.0" in text
    page = (tmp_path / "out/index.html").read_text()
    assert "gap left against slots" not in page  # one budget
    assert "psrl (published)</span>" in page and "mine:train</span>" in page  # in the legends
    table = list(csv.DictReader((tmp_path / "out/leaderboard.csv").read_text().splitlines()))
    assert {row["published"] for row in table} == {"", "0.4.0"}
    assert [one["scenario"] for one in result["hardness"]] == ["sized", "lossy"]

    assert "Reusing 2" in cli(*command, "--no-published")[2]
    assert {row["agent"] for row in board(tmp_path)["summary"]} == {"mine:train"}
    status, _, err = cli("leaderboard", "--agents", "myopic", "--out", "out")
    assert (status, "holds runs of the challenge" in err) == (2, True)


def test_the_challenge_refuses_what_reads_the_settings(cli, tmp_path, mine):
    status, _, err = cli(*CHALLENGE, "--agents", "dqn")
    assert (status, "dqn needs to know the problem" in err) == (2, True)
    small = "--scenarios", "sized", "--seeds", 1, "--slots", 100
    status, out, err = cli(
        *CHALLENGE, "--agents", "mine:reads_only_steps,mine:train,myopic", *small
    )
    assert (status, "reads the problem's settings" in out) == (1, True)
    assert "the published runs had another budget" in err
    assert {row["agent"] for row in board(tmp_path)["summary"]} == {"mine:train", "myopic"}


def users_run(suite, **changes):
    """Like a published one."""
    run = next(run for run in published_runs(suite) if run["seed"] == 0)
    budget = {"slots": run["settings"]["slots"]} if suite != "full" else {"steps": 200_000}
    return run | {"agent": "mine:train", "settings": budget | {"sha256": "0"}} | changes


@pytest.mark.parametrize("suite", ["full", "efficiency", "shared", "challenge"])
def test_only_runs_of_its_scenario_and_budget_join_a_users(suite):
    mine, published = users_run(suite), published_runs(suite)
    joined, _ = joining(published, [mine])
    assert {run["scenario"] for run in joined} == {mine["scenario"]}
    budgets = {run["settings"].get("slots") for run in joined if run["seed"] is not None}
    assert budgets == {mine["settings"].get("slots")}
    assert "myopic" in {run["agent"] for run in joined}
    rerun = next(run for run in joined if run["agent"] == "myopic")
    assert "myopic" not in {run["agent"] for run in joining(published, [mine, rerun])[0]}
    elsewhere = rerun | {"scenario": "other"}
    assert joining(published, [mine, elsewhere])[0] == joined


@pytest.mark.parametrize(
    ("suite", "changes", "reason"),
    [
        ("full", {"settings": {"steps": 1_000, "sha256": "0"}}, "another budget"),
        ("full", {"settings": {"slots": 65_536, "sha256": "0"}}, "another budget"),
        ("efficiency", {"settings": {"steps": 200_000, "sha256": "0"}}, "another budget"),
        ("efficiency", {"hides_settings": True}, "other rules"),
        ("challenge", {"hides_settings": False}, "other rules"),
        ("challenge", {"link": {"p": 0.5, "d": 2}}, "another problem"),
        ("challenge", {"myopic_cost": 99.0}, "other yardsticks"),
        ("shared", {"versions": {"aoi-gym": "0.3.0"}}, "other yardsticks"),
        ("challenge", {"scenario": "fleet"}, "does not have that scenario"),
    ],
)
def test_runs_that_disagree_stay_apart(suite, changes, reason):
    mine, published = users_run(suite, **changes), published_runs(suite)
    file = mine | {"agent": "mine.json", "seed": None, "settings": {"sha256": "0"}}
    joined, reasons = joining(published, [mine, file])
    assert joined == []
    assert [reason in own for own in reasons.values()] == [True]


def test_the_challenges_overall_figure_is_the_mean_with_a_floor():
    runs = published_runs("challenge")
    by_gap, _ = overalls(standings(runs))
    assert len(by_gap.scenarios) == 10
    for row in by_gap.rows:
        gaps = [run["gap_closed"] for run in runs if run["agent"] == row.agent]
        floored = [-1 if gap is None else max(gap, -1) for gap in gaps]
        assert row.score == pytest.approx(fmean(floored), abs=1e-6)
        estimated = {
            run["scenario"] for run in runs if run["agent"] == row.agent and run["estimate"]
        }
        assert row.worst_is_estimated == (row.worst_scenario in estimated)
    assert min(row.worst for row in by_gap.rows) < -1
