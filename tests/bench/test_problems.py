"""A user's problem on the command line and the leaderboard, against closed forms."""

import csv
import json
import pickle
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from types import ModuleType

import pytest

import aoi_gym
from aoi_bench import estimates
from aoi_bench.cli.problems import read_problem
from aoi_bench.plan import plan
from aoi_bench.records import cost_of, stored
from aoi_bench.runs import execute
from aoi_bench.sources import source_digest

SOURCE = Path(__file__).with_name("own_problems.py")
PRICED = "--problem", "theirs.py:Priced"


def every(slots, price=8, bonus=0):
    return (slots + 1) / 2 + price / slots - bonus


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def board(folder="out"):
    found = strict(Path(folder, "leaderboard.json").read_text())
    return found, {run["agent"]: run for run in found["runs"]}


@pytest.fixture(autouse=True)
def theirs(cli, tmp_path):
    shutil.copy(SOURCE, tmp_path / "theirs.py")
    yield tmp_path / "theirs.py"
    sys.modules.pop("theirs", None)


def test_solve_says_what_it_rests_on_and_score_opens_its_file(cli):
    status, out, _ = cli("solve", *PRICED, "--set", "price=18", "--save", "best.json")
    assert status == 0
    assert f"{every(6, 18):.6f}" in out
    assert "states, with the caps age=" in out
    assert "AoI" not in out
    score = strict(cli("score", "best.json", *PRICED, "--set", "price=18", "--json")[1])
    assert score["cost"] == pytest.approx(every(6, 18))
    assert score["means"] == {"age": pytest.approx(3.5)}
    assert (score["aoi"], score["infinite"]) == (None, {"myopic_cost": "inf"})
    for options, cause in (((), "never imports it"), (PRICED, "price=18")):
        status, _, err = cli("score", "best.json", *options)
        assert (status, err.count("\n")) == (2, 1)
        assert cause in err


def test_solve_takes_caps_and_a_budget(cli):
    within = strict(
        cli("solve", "--problem", "theirs:Priced", "--max-active-rate", 0.1, "--json")[1]
    )
    assert (within["cost"], within["active_rate"]) == pytest.approx((every(10), 0.1))
    assert (within["aoi"], within["is_capped"]) == (None, False)
    out = cli("solve", *PRICED, "--cap", "age=2")[1]  # so it is best never to send
    assert "age=2 and 1 of the slots at a cap" in out
    assert "the capped problem's" in out


def test_plots_are_drawn(cli):
    assert cli("solve", *PRICED, "--set", "label=$x^$", "--plot", "best.svg")[0] == 0
    assert "<svg" in Path("best.svg").read_text()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("--problem theirs.py", "FILE.py:CLASS or MODULE:CLASS"),
        ("--problem absent.py:Priced", "no file absent.py"),
        ("--problem absent.part:Priced", "no module absent.part"),
        ("--problem theirs.py:Prized", "did you mean 'Priced'"),
        ("--problem theirs.py:penalty", "no subclass of aoi_gym.Problem"),
        ("--problem theirs.py:Fractional", "the field age must be a whole number"),
        ("--problem theirs.py:Priced --set prize=1", "unknown setting of Priced: 'prize'"),
        ("--problem theirs.py:Priced --set price", "like capacity=5"),
        ("--problem theirs.py:Priced --set price=len('a')", "one Python literal"),
        ("--problem theirs.py:Priced --set price=1 --set price=2", "price twice"),
        ("--problem theirs.py:Priced --set price=-1", "the price is negative"),
        ("--problem theirs.py:Priced --cap aeg=3", "'aeg'"),
        ("--problem theirs.py:Priced --p 0.1", "either --problem or --p"),
        ("--set price=1", "--set needs --problem"),
        ("--cap age=3", "takes no caps"),
    ],
)
def test_a_mistake_gets_one_line(cli, command, cause):
    status, out, err = cli("solve", *command.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize("name", ["theirs.py:Faulty", "theirs.py:FaultyStart", "bad.py:A", "bad:A"])
def test_an_exception_in_the_users_code_keeps_its_traceback(cli, name):
    Path("bad.py").write_text("int('one')")
    with pytest.raises(ValueError, match="invalid literal") as caught:
        cli("solve", "--problem", name)
    sys.modules.pop("bad", None)
    assert caught.traceback[-1].path.name in ("theirs.py", "bad.py")


def test_a_file_does_not_take_the_name_of_another_module(cli):
    import queue

    shutil.copy(SOURCE, "queue.py")
    assert cli("solve", "--problem", "queue.py:Priced")[0] == 0
    assert sys.modules["queue"] is queue


def test_a_board_with_negative_and_infinite_costs(cli, theirs):
    label = "<i>*mine*</i>"
    problem = read_problem("theirs.py:Priced", ["bonus=20", f"label={label}"])
    aoi_gym.policies.rule(problem, lambda state: state.age >= 6).save("late.json")
    command = ["leaderboard", *PRICED, "--set", "bonus=20", "--set", f"label={label}"]
    command += ["--steps", 300, "--seeds", 1, "--jobs", 1, "--out", "out", "--agents"]
    agents = "optimal,myopic,random,late.json,r-learning"
    status, out, _ = cli(*command, agents)
    assert status == 0
    found, runs = board()
    costs = {row["agent"]: row["cost"] for row in found["summary"]}
    assert next(iter(costs)) == "optimal"
    expected = {"optimal": every(4, 8, 20), "late.json": every(6, 8, 20), "random": 2 + 4 - 20}
    assert {agent: costs[agent] for agent in expected} == pytest.approx(expected)
    assert runs["late.json"]["excess"] == pytest.approx((every(6) - every(4)) / 15.5)
    assert runs["myopic"]["infinite"] == dict.fromkeys(
        ("cost", "myopic_cost", "excess", "means.age"), "inf"
    )
    assert {row[key] for row in found["summary"] for key in ("aoi", "gap_closed")} == {None}
    with Path("out/leaderboard.csv").open() as file:
        assert {row["aoi"] + row["worst_aoi"] for row in csv.DictReader(file)} == {""}
    mistakes = runs["late.json"]["mistakes"]
    assert sum(own["loss"] for own in mistakes) == pytest.approx(every(6) - every(4))
    assert (mistakes[0]["state"], mistakes[0]["best_action"]) == ({"age": 5}, "<b>send</b>")
    assert runs["r-learning"]["regret"] > 0
    assert "regret/slot" in out
    page, markdown = (Path("out", name).read_text() for name in ("index.html", "leaderboard.md"))
    assert "With age=5: the best action is &lt;b&gt;send" in page
    prose = [line for line in markdown.splitlines() if not line.startswith("    ")]  # not code
    assert "<i>" not in page + "".join(prose)
    assert "<dd>Sending every n slots costs" in page

    assert "Reusing 5 finished runs" in cli(*command, agents)[2]
    theirs.write_text(theirs.read_text().replace("    return age\n", "    return 2 * age\n"))
    status, _, err = cli(*command, agents)
    assert status == 2
    assert "its problem's source changed" in err
    assert cli(*command, "optimal", "--overwrite")[0] == 0
    found, runs = board()
    assert runs["optimal"]["cost"] == pytest.approx(2 * every(3, 4) - 20)
    assert len({row["scenario"] for row in found["summary"]}) == 2  # the old runs stand apart


def test_a_problem_that_cannot_be_solved_gets_estimates(cli, monkeypatch):
    monkeypatch.setattr("aoi_gym.written.calls.MAX_WAYS", 100)
    monkeypatch.setattr(estimates, "MOST_SLOTS", 10_000)
    command = "leaderboard", "--problem", "theirs.py:Coins", "--out", "out", "--agents"
    status, out, _ = cli(*command, "myopic,random")
    assert status == 0
    assert "No optimum" in out
    found, runs = board()
    assert [row["agent"] for row in found["summary"]] == ["random", "myopic"]
    for row, cost in zip(found["summary"], (2 + 4 + 4, every(1) + 4), strict=True):
        assert row["cost_low"] < row["cost"] == pytest.approx(cost, abs=0.2)
        assert (row["excess"], row["gap_closed"], row["compared_with"]) == (None, None, None)
        assert f"~{row['cost']:.5f}" in out
    assert runs["random"]["means"]["age"] == pytest.approx(2, abs=0.1)
    assert cli(*command, "optimal")[0] == 2


def test_minus_infinity_is_not_read_back_as_the_worst_cost():
    record = stored({"cost": float("-inf"), "means": {"age": (float("inf"), float("nan"))}})
    assert record["infinite"] == {"cost": "-inf", "means.age[0]": "inf"}
    assert cost_of(strict(json.dumps(record))) == float("-inf")


def test_the_mistakes_of_a_link_have_no_state(cli):
    aoi_gym.policies.myopic(aoi_gym.Link()).save("myopic.json")
    score = strict(cli("score", "myopic.json", "--json")[1])
    assert "infinite" not in score
    assert "state" not in score["mistakes"][0]


def test_dask_workers_need_none_of_the_users_files(cli, tmp_path):
    from distributed import LocalCluster

    (elsewhere := tmp_path / "elsewhere").mkdir()
    with chdir(elsewhere), pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [path for path in sys.path if path != str(tmp_path)])
        local = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        dask = LocalCluster(n_workers=1, threads_per_worker=1, **local)
    with dask:
        cli("solve", *PRICED, "--save", "best.json")
        command = "leaderboard", *PRICED, "--agents", "best.json,theirs:every_other", "--seeds", 1
        status, _, err = cli(
            *command, "--steps", 200, "--scheduler", dask.scheduler_address, "--out", "out"
        )
    assert status == 0, err
    runs = board()[1]
    assert runs["best.json"]["cost"] == pytest.approx(every(4))
    learned = runs["theirs:every_other"]
    assert learned["cost"] == pytest.approx(every(2))
    assert learned["regret"] == pytest.approx(200 * (every(2) - every(4)))


def test_a_class_of_a_notebook_runs_on_local_workers():
    cell = """
from pathlib import Path
from aoi_bench.cli.leaderboard import run_and_report
from aoi_bench.plan import plan
run_and_report(plan("quick", ["q-learning"], [Priced()], 1, 300), Path("out"), 2)
"""
    subprocess.run(
        [sys.executable, "-c", SOURCE.read_text() + cell], check=True, capture_output=True
    )
    (job,) = plan("quick", ["q-learning"], [read_problem("theirs.py:Priced", [])], 1, 300)
    here = execute(pickle.loads(pickle.dumps(job.portable())))
    assert next(Path("out").rglob("policy.json")).read_text() == here.policy_text


def test_an_edit_of_a_notebooks_class_is_noticed(monkeypatch):
    def digest(text):
        monkeypatch.setitem(sys.modules, "notebook", notebook := ModuleType("notebook"))
        exec(text, vars(notebook))
        return source_digest(notebook.Priced)

    text = SOURCE.read_text()
    assert digest(text) == digest(text)
    assert digest(text) != digest(text.replace("state.age + 1", "state.age + 2"))
    assert digest(text) != digest(text.replace("    return age\n", "    return 2 * age\n"))
