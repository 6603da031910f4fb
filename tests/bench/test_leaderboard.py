import csv
import os
import shutil
from collections import Counter

import pytest

from aoi_agents import catalog
from aoi_bench.plan import plan
from aoi_gym import load_policy, score
from helpers import ROOT, board

ON_PAPER = "leaderboard", "--scenarios", "paper", "--out", "out"
SMALL = *ON_PAPER, "--agents", "myopic,q-learning", "--seeds", 2, "--jobs", 1


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*.json")}


def test_every_run_is_listed_with_a_policy_that_earns_its_score(cli, tmp_path):
    agents = "optimal,published,best-threshold,shortest-remaining,r-learning,plug-in"
    status, out, _ = cli(*ON_PAPER, "--scenarios", "sized", "--agents", agents, "--steps", 900)
    assert status == 0
    assert out.startswith("Overall")
    assert out.index("optimal") < out.index("published") < out.rindex("sized")
    runs = board(tmp_path / "out")["runs"]
    assert Counter(run["scenario"] for run in runs) == {"paper": 4 + 4, "sized": 2 + 4}
    for run in runs:
        policy = load_policy(tmp_path / "out" / run["policy"])
        result = score(policy.link, policy)
        assert (run["aoi"], run["gap_closed"]) == pytest.approx((result.aoi, result.gap_closed))
        assert {"numpy", "gymnasium", "python"} < set(run["versions"])
        if run["seed"] is not None:
            assert run["settings"]["steps"] == run["steps"] == 900 <= run["slots"]
            assert len(run["curve"]) > 5
            assert run["curve"][-1]["aoi"] == run["aoi"]


def test_the_full_suite_has_the_promised_runs():
    jobs = plan("full", [], [], None, None)
    counts = Counter(job.entry.name for job in jobs)
    assert (counts["ppo"], counts["plug-in"], counts["myopic"], counts["published"]) == (
        55,
        55,
        11,
        1,
    )
    stock = {(job.scenario, job.seed) for job in jobs if job.entry.name == "dqn-stock"}
    assert stock == {(name, seed) for name in ("paper", "sized") for seed in range(3)}
    assert max(job.identity["settings"].get("steps", 0) for job in jobs) <= 200_000


def test_policies_do_not_depend_on_the_number_of_jobs(cli, tmp_path):
    for jobs in (1, 2):
        options = "--agents", "ppo,dqn", "--seeds", 2, "--steps", 4_096, "--jobs", jobs
        assert cli("leaderboard", "--scenarios", "paper", *options, "--out", jobs)[0] == 0
    one, two = (board(tmp_path / name)["runs"] for name in "12")
    for key in ("policy_sha256", "curve"):
        assert [run[key] for run in one] == [run[key] for run in two]
    assert len({run["slots"] for run in one}) == 4


def test_without_torch_the_other_rows_run(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "can_train_deep", lambda: False)
    status, _, err = cli(*ON_PAPER, "--steps", 200, "--seeds", 1, "--jobs", 1)
    agents = {run["agent"] for run in board(tmp_path / "out")["runs"]}
    assert status == 0
    assert ".[agents]" in err
    assert {"myopic", "q-learning"} < agents
    assert not {"dqn", "ppo"} & agents
    assert cli("train", "ppo", "--out", "run")[0] == 2


def test_failing_learners_are_reported_while_the_others_finish(cli, tmp_path, mine):
    names = ["crashes", "raises", "exits", "forgets_to_return", "train"]
    agents = ",".join(f"mine:{name}" for name in names)
    status, out, _ = cli(*ON_PAPER, "--agents", agents, "--seeds", 1, "--jobs", 2)
    result = board(tmp_path / "out")
    errors = {failure["agent"]: failure["error"] for failure in result["failures"]}
    assert status == 1
    assert [(run["agent"], run["steps"]) for run in result["runs"]] == [("mine:train", 50)]
    assert len(errors) == 4
    assert "died" in errors["mine:crashes"]
    assert "NoneType" in errors["mine:forgets_to_return"]
    assert "RuntimeError: <b>boom</b> | [red]" in out
    assert (
        r"&lt;b&gt;boom&lt;/b&gt; \| \[red\]" in (tmp_path / "out" / "leaderboard.md").read_text()
    )


def test_a_learners_prints_and_moves_leave_the_results_alone(cli, tmp_path, mine):
    _, out, err = cli(*ON_PAPER, "--agents", "mine:train", "--jobs", 1)
    assert "chatter" in err
    assert "chatter" not in out
    assert len(board(tmp_path / "out")["runs"]) == 2


def test_an_infinite_seed_is_shown_even_where_the_mean_trims_it(cli, tmp_path, mine):
    _, out, _ = cli(*ON_PAPER, "--agents", "mine:stalls_on_seed_1", "--seeds", 5, "--jobs", 1)
    result = board(tmp_path / "out")
    (row,) = result["summary"]
    assert [run["aoi"] is None for run in result["runs"]] == [False, True, False, False, False]
    assert (row["aoi"], row["worst_seed"], row["infinite_seeds"]) == (
        pytest.approx(25.2182296),
        1,
        1,
    )
    assert "(seed 1) scores infinity" in out
    assert ",inf," in (tmp_path / "out" / "leaderboard.csv").read_text()


@pytest.mark.parametrize("name", ["=1+1.json", "@a|b*c*.json", "a,b.json", "../up.json"])
def test_a_files_name_stays_text(cli, tmp_path, monkeypatch, name):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    (work / name).write_text('{"format": 1, "link": {"p": 0.07, "d": 10}, "rule": "myopic"}')
    assert name in cli(*ON_PAPER, "--agents", name)[1]
    (run,) = board(work / "out")["runs"]
    assert run["agent"] == name
    assert ".." not in run["policy"]
    (row,) = csv.DictReader((work / "out" / "leaderboard.csv").read_text().splitlines())
    assert row["agent"] == ("'" + name if name[0] in "=@" else name)
    lines = (work / "out" / "leaderboard.md").read_text().splitlines()
    header, _, line = [line for line in lines if line.startswith("|")][-3:]
    assert line.replace(r"\|", "").count("|") == header.count("|")


def test_more_runs_join_the_finished_ones(cli, tmp_path):
    cli(*SMALL, "--steps", 300)
    before = snapshot(tmp_path / "out" / "runs")
    cli(*ON_PAPER, "--agents", "q-learning", "--seeds", 3, "--steps", 300, "--jobs", 1)
    assert before.items() < snapshot(tmp_path / "out" / "runs").items()
    assert len(board(tmp_path / "out")["runs"]) == 4


def test_other_settings_are_neither_reused_nor_overwritten_silently(cli, tmp_path):
    cli(*SMALL, "--steps", 300)
    before = snapshot(tmp_path / "out")
    status, _, err = cli(*SMALL, "--steps", 400)
    assert (status, snapshot(tmp_path / "out")) == (2, before)
    assert "steps 300, not 400" in err
    assert cli(*SMALL, "--steps", 400, "--overwrite")[0] == 0
    assert {run["steps"] for run in board(tmp_path / "out")["runs"]} == {0, 400}


def test_a_leaderboard_without_its_runs_is_not_overwritten(cli, tmp_path):
    cli(*SMALL, "--steps", 300)
    for record in tmp_path.rglob("run.json"):
        record.unlink()
    before = snapshot(tmp_path)
    assert "--overwrite" in cli(*ON_PAPER, "--agents", "random")[2]
    assert snapshot(tmp_path) == before


def test_a_stored_folder_of_format_1_opens_whole(cli, tmp_path):
    shutil.copytree(ROOT / "tests" / "bench" / "format-1", tmp_path / "out")
    before = board(tmp_path / "out")["runs"]
    status, _, err = cli(*ON_PAPER, "--agents", "published")
    assert (status, "Reusing 1 finished" in err) == (0, True)
    assert board(tmp_path / "out")["runs"] == before
    assert len(before) == 2


def test_an_edited_learner_is_another_setting(cli, tmp_path, mine):
    command = *ON_PAPER, "--agents", "mine:train", "--jobs", 1
    cli(*command)
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("50", "60"))
    assert "source file changed" in cli(*command)[2]


@pytest.mark.parametrize("name", ["run.json", "policy.json"])
def test_a_damaged_run_is_repeated_alone(cli, tmp_path, name):
    cli(*SMALL, "--steps", 300)
    (tmp_path / "out/runs/paper/q-learning/seed-1" / name).write_text('{"format": 1, "ag')
    status, _, err = cli(*SMALL, "--steps", 300)
    assert status == 0
    assert "damaged" in err
    assert "Reusing 2 finished runs of 3" in err


@pytest.mark.parametrize("name", ["leaderboard.json", "runs/paper/myopic/fixed/run.json"])
def test_a_newer_format_is_left_alone(cli, tmp_path, name):
    cli(*SMALL, "--steps", 300)
    (tmp_path / "out" / name).write_text('{"format": 2}')
    assert "format 2 is newer" in cli(*SMALL, "--steps", 300)[2]
    assert (tmp_path / "out" / name).read_text() == '{"format": 2}'


@pytest.mark.parametrize("writes", [0, 3, 4, 7])
def test_a_full_disk_loses_no_finished_run(cli, tmp_path, monkeypatch, writes):
    room = iter(range(writes))

    def fill_up(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        status, _, err = cli(*SMALL, "--steps", 300)
    assert status == 2
    assert "No space left" in err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.tmp"))
    status, _, err = cli(*SMALL, "--steps", 300)
    assert (status, err.count(": AoI ")) == (0, 3 - min(writes // 2, 3))
    assert len(board(tmp_path / "out")["runs"]) == 3


def test_one_folder_holds_several_budgets_with_an_overall_table_for_each(cli, tmp_path):
    command = *ON_PAPER, "--scenarios", "sized,saturated", "--agents", "myopic,published,plug-in"
    for slots in (500, 2_000):
        status, out, _ = cli(*command, "--slots", slots, "--jobs", 1)
    result = board(tmp_path / "out")
    assert (status, out.splitlines()[0]) == (0, "Overall, at 500 slots")
    assert Counter(run["slots"] for run in result["runs"]) == {0: 4, 500: 6, 2_000: 6}
    rows = [row for row in result["overall"] if row["budget"] == 2_000]
    assert [(row["agent"], row["rank"]) for row in rows] == [
        ("plug-in", 1),
        ("myopic", 2),
        ("published", None),
    ]
    gaps = sorted(
        r["gap_closed"]
        for r in result["runs"]
        if r["slots"] == 2_000 and r["scenario"] != "saturated"
    )
    assert rows[0]["gap_closed"] == pytest.approx((gaps[1] + gaps[2]) / 2)
    assert cli(*command, "--slots", 500, "--steps", 500)[0] == 2


def test_a_learner_gets_fitting_steps_and_one_that_overdraws_is_not_ranked(cli, tmp_path, mine):
    agents = "--agents", "mine:overdraws,mine:reads_only_steps", "--scenarios", "sized"
    out = cli(*ON_PAPER, *agents, "--slots", 30_000, "--seeds", 1)[1]
    result = board(tmp_path / "out")
    ranks = [(row["agent"], row["rank"], row["unranked_because"]) for row in result["overall"]]
    assert ranks == [("mine:reads_only_steps", 1, None), ("mine:overdraws", None, "over budget")]
    assert 20_000 < result["overall"][0]["slots"] <= 30_000
    assert "mine:overdraws (over budget, not ranked)" in out


def test_the_efficiency_suite_has_the_promised_runs():
    jobs = [job for job in plan("efficiency", [], [], None, None) if job.entry.name == "dqn"]
    assert len({(job.scenario, job.slots, job.seed) for job in jobs}) == len(jobs) == 10 * 4 * 5
    assert {job.slots for job in jobs} == {4_096, 16_384, 65_536, 262_144}
