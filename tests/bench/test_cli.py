import csv
import dataclasses
import json
import os
import subprocess

import pytest

import aoi_gym
from aoi_gym import Score, load_policy, score
from helpers import COMMAND, python

TYPED = {"format": 1, "link": {"p": 0.07, "d": 10}, "thresholds": [9, 8, 7, 6]}
PNG = b"\x89PNG"


def test_solve(cli):
    status, out, _ = cli("solve", "--p", 0.07, "--d", 10, "--json")
    assert status == 0
    assert json.loads(out)["aoi"] == pytest.approx(25.180807178692)
    assert json.loads(out)["thresholds"] == [11, 11, 10, 9, 8, 7]
    assert "9, 8, 7, 6\n" in cli("solve", "--method", "structured-vi", "--max-age", 40)[1]


def test_a_setting_without_effect_gets_one_line(cli):
    status, _, err = cli("solve", "--p", 1, "--d", 3, "--burstiness", 0.5)
    assert (status, err.count("\n")) == (0, 1) and err.startswith("Warning: burstiness")


def test_a_general_link_is_solved_saved_scored_and_drawn(cli, tmp_path):
    link = "--p", 0.2, "--d", "2:0.5,6:0.5", "--success", 0.7, "--burstiness", 0.4
    solved = json.loads(
        cli("solve", *link, "--save", "best.json", "--plot", "a/b.png", "--json")[1]
    )
    assert (solved["aoi"], solved["thresholds"]) == (pytest.approx(11.9292663), None)
    assert "11.929266" in cli("score", "best.json", "--scenario", "mixed", "--plot", "c.pdf")[1]
    assert (tmp_path / "a" / "b.png").read_bytes().startswith(PNG)
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")


def test_score_prints_every_field(cli, tmp_path):
    (tmp_path / "typed.json").write_text(json.dumps(TYPED))
    result = json.loads(cli("score", "typed.json", "--json")[1])
    assert {field.name for field in dataclasses.fields(Score)} < set(result)
    assert result["aoi"] == pytest.approx(25.1875873562)
    assert result["mistakes"][0]["best_action"] == "switch"


def test_an_infinite_score_is_null_in_json_and_explained_in_text(cli, tmp_path):
    never = {"format": 1, "link": TYPED["link"], "rule": "random", "probability": 0}
    (tmp_path / "never.json").write_text(json.dumps(never))
    result = json.loads(cli("score", "never.json", "--json")[1], parse_constant=pytest.fail)
    assert result["aoi"] is None
    assert "inf (the policy can stop delivering" in cli("score", "never.json")[1]


def test_train_saves_reuses_and_protects_its_run(cli, tmp_path):
    command = "train", "q-learning", "--p", 0.2, "--d", 2, "--steps", 2_000, "--out", "run"
    status, out, _ = cli(*command, "--seed", 7)
    policy = load_policy(tmp_path / "run" / "policy.json")
    assert status == 0
    assert f"{score(policy.link, policy).aoi:.6f}" in out
    assert "already holds" in cli(*command, "--seed", 7)[2]
    assert "seed 7, not 8" in cli(*command, "--seed", 8)[2]
    assert cli(*command, "--seed", 8, "--overwrite")[0] == 0
    assert json.loads((tmp_path / "run" / "run.json").read_text())["seed"] == 8


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --p 0", "p must be in (0, 1]"),
        ("solve --p nan", "p must be a finite number"),
        ("solve --p x", "--p"),
        ("solve --d 2.5", "d must be a whole number"),
        ("solve --d -1", "d must be at least 1"),
        ("solve --d 2:0.5,3:0.4", "sum to 1"),
        ("solve --d 2:0.5,2:0.5", "twice"),
        ("solve --d 2:0.5,3", "2:0.5,12:0.5"),
        ("solve --success 0.0001", "too large"),
        ("solve --burstiness 0.5 --method renewal", "paper's link"),
        ("solve --scenario paper --p 0.1", "not both"),
        ("solve --save .", "not a regular file"),
        ("solve --plot x.txt", ".png"),
        ("solve --sucess 1", "--sucess"),
        ("solver", "solver"),
        ("score missing.json", "missing.json: No such file"),
        ("score .", "directory"),
        ("score policy.json --p 0.1", "is for the link p=0.07"),
        ("train pp0 --out run", "did you mean 'ppo'"),
        ("train myopic --out run", "fixed policy"),
        ("train plug-in --out policy.json", "is a file"),
        ("train plug-in --out .", "--overwrite"),
        ("train plug-in --out run --seed -1", "--seed"),
        ("train ppo --out run --p 0.00001 --d 10000", "too large"),
        ("leaderboard --suite ful", "did you mean 'full'"),
        ("leaderboard --scenarios lossey", "did you mean 'lossy'"),
        ("leaderboard --seeds 0", "--seeds"),
        ("leaderboard --steps 0", "--steps"),
        ("leaderboard --jobs 0", "--jobs"),
        ("leaderboard --agents ,", "empty"),
        ("leaderboard --jobs 2 --scheduler 127.0.0.1:1", "not both"),
        ("leaderboard --agents nowhere:train", "No module named 'nowhere'"),
        ("leaderboard --agents json:train", "no function 'train'"),
        ("leaderboard --agents policy.json --scenarios sized", "is for the link p=0.07"),
        ("leaderboard --agents published --scenarios sized", "is for the scenario paper"),
        ("paper --out policy.json", "policy.json"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, tmp_path, command, cause):
    (tmp_path / "policy.json").write_text(json.dumps(TYPED))
    status, out, err = cli(*command.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert json.loads((tmp_path / "policy.json").read_text()) == TYPED


@pytest.mark.parametrize("arguments", [["--help"], ["solve"], ["solve", "--scenario", "lossy"]])
def test_solving_and_help_never_import_torch(arguments):
    code = f"""
import atexit, sys
from aoi_bench.cli import main
atexit.register(lambda: print("torch" in sys.modules))
main({arguments})
"""
    assert python(code).endswith("False\n")


def test_paper_writes_each_figure_with_its_data(cli, tmp_path):
    status, out, _ = cli("paper", "--out", "figures")

    def rows(name):
        return list(csv.DictReader((tmp_path / "figures" / f"{name}.csv").read_text().splitlines()))

    assert status == 0
    assert ["40", "to", "44", "9,", "8,", "7,", "6"] in [
        line.split()[:7] for line in out.splitlines()
    ]
    for name in ("sample_path", "action_by_age", "action_by_slots", "myopic_gap"):
        assert (tmp_path / "figures" / f"{name}.png").read_bytes().startswith(PNG)
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert {"delivered", "preempted", "skipped"} < {row["arrival"] for row in rows("sample_path")}
    switches = sum(min(last, i + 9) - i for i, last in enumerate((11, 11, 10, 9, 8, 7), start=1))
    assert sum(int(row["switch"]) for row in rows("action_by_slots")) == switches
    assert sum(int(r["switch"]) for r in rows("action_by_age") if r["elapsed"] != "0") == switches
    at_the_papers_p = next(row for row in rows("myopic_gap") if row["p"] == "0.07")
    assert float(at_the_papers_p["exact_gap"]) == pytest.approx(0.037422444446)
    assert at_the_papers_p["simulated_gap"]


def test_a_tilde_means_home_in_every_path(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cli("solve", "--save=~/x.json", "--plot=~/x.png")[0] == cli("score", "~/x.json")[0] == 0
    assert cli("leaderboard", "--agents=~/x.json", "--out=~/board")[0] == 0
    assert {path.name for path in (tmp_path / "home").iterdir()} >= {"x.json", "x.png", "board"}
    assert not (tmp_path / "~").exists()


def test_a_narrow_code_page_does_not_lose_the_table(tmp_path):
    aoi_gym.policies.published().save(tmp_path / "策略.json")
    done = subprocess.run(
        [*COMMAND, "leaderboard", "--agents", "策略.json"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0
    assert b"25.18759" in done.stdout


def test_a_long_job_shows_progress(cli, monkeypatch):
    monkeypatch.setattr("aoi_bench.cli.terminal._SECONDS_PER_LINE", 0)
    status, out, err = cli("solve", "--scenario", "lossy")
    assert (status, "the policy, round 2" in err, "round" in out) == (0, True, False)


def test_a_score_without_its_optimum(cli, tmp_path):
    aoi_gym.policies.myopic(aoi_gym.Link(1e-7, 50, 0.9)).save(tmp_path / "rare.json")
    status, out, _ = cli("score", "rare.json")
    assert (status, "too large to solve" in out, "inf" in out) == (0, True, False)


def test_gaps_costs_and_budgets(cli):
    link = "--gaps", "9:0.25,10:0.5,11:0.25", "--d", 4, "--success", 0.4
    assert json.loads(cli("solve", *link, "--json")[1])["cost"] == pytest.approx(17.00440499)
    out = cli("solve", "--p", 1, "--d", 1, "--success", 0.5, "--max-send-rate", 0.35)[1]
    assert "3.550000" in out
    assert "0.350000" in out
    assert cli("solve", "--scenario", "battery", "--save", "b.json", "--plot", "b.png")[0] == 0
    assert "optimal cost            18.131259" in cli("score", "b.json")[1]
    out = cli("leaderboard", "--scenarios", "battery", "--agents", "myopic,best-start-age")[1]
    assert out.splitlines()[1].split()[:2] == ["agent", "cost"]
    assert "21.66869" in out


def test_a_policy_is_scored_on_another_link_only_on_request(cli):
    cli("solve", "--save", "best.json")
    status, _, err = cli("score", "best.json", "--p", 0.1)
    assert (status, "--any-link" in err) == (2, True)
    result = json.loads(cli("score", "best.json", "--p", 0.1, "--any-link", "--json")[1])
    assert result["aoi"] > result["optimal_aoi"] == pytest.approx(21.366220235753)
