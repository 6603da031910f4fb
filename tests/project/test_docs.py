"""The docs' examples run, their links lead somewhere, and their figures are the measured ones."""

import importlib
import json
import math
import os
import re
import runpy
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

import matplotlib
import nbclient
import nbformat
import pytest
from matplotlib import pyplot

from aoi_bench.scenarios import SHARED_SCENARIOS
from aoi_gym import load_policy, policies, score
from aoi_gym.registered import REGISTERED
from helpers import NOTEBOOK, ROOT

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("[RC]*.md")), *MANUAL]
DOCSTRING_PAGES = sorted((ROOT / "docs/reference/docstrings").glob("*.rst"))
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("aoi-gym ")]


def run(command, folder, **options):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options.update(cwd=folder, env={**os.environ, "PATH": path}, timeout=400)
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed_by(cell):
    return "".join(one.text for one in cell.get("outputs", []) if one.get("name") == "stdout")


def test_the_notebook_runs_and_the_answers_solve_its_exercises(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    stored = list(map(printed_by, notebook.cells))
    checks = [cell.source.splitlines()[-1] for cell in notebook.cells if "\ncheck(" in cell.source]
    answered = "\n".join([*blocks(ROOT / "docs/how-to/notebook.md", "py"), *checks])
    for cell in notebook.cells:  # the stock agent only has to run, and fails at any length
        cell.source = cell.source.replace("env, seed=0).learn(32_768)", "env, seed=0).learn(2_048)")
    notebook.cells.append(nbformat.v4.new_code_cell(answered))
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=str(tmp_path))
    printed = list(map(printed_by, notebook.cells))
    assert "".join(printed[:-1]).count("Not yet") == printed[-1].count("Solved") == 4
    for cell, before, now in zip(notebook.cells, stored, printed, strict=False):
        if "PPO" not in cell.source:  # whose floats vary with the machine
            assert before == now, "run make notebook"


def test_the_notebook_is_stored_with_its_figures():
    cells = [c for c in nbformat.read(NOTEBOOK, as_version=4).cells if c.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        figures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(figures) == cell.source.count("plt.show()")


@pytest.fixture
def script(cli, capsys):
    """Run a file in this process, which saves each the seconds that torch takes to load."""

    def printed_by_file(path):
        with matplotlib.rc_context():
            runpy.run_path(str(path), run_name="__main__")
        pyplot.close("all")
        return capsys.readouterr().out

    yield printed_by_file
    sys.modules.pop("my_agent", None)


def test_the_readmes_examples_run_in_fresh_processes(tmp_path):
    readme = ROOT / "README.md"
    assert run([sys.executable, "-c", "\n".join(blocks(readme, "python"))], tmp_path)
    for command in commands(readme):
        assert run(command, tmp_path, shell=True)


@pytest.mark.parametrize(
    "page", [p for p in MANUAL if blocks(p, "python") or commands(p)], ids=name_of
)
def test_a_pages_examples_run_and_print_what_it_says(page, script, cli, tmp_path):
    learners = [code for code in blocks(page, "python") if "(task):" in code]
    session = "\n".join(code for code in blocks(page, "python") if code not in learners)
    (tmp_path / "my_agent.py").write_text("\n".join(learners), encoding="utf-8")
    (tmp_path / "page.py").write_text(session, encoding="utf-8")
    printed = script("page.py")
    for command in commands(page):
        status, output, errors = cli(*shlex.split(command)[1:])
        assert (status, bool(output)) == (0, True), errors
        printed += output

    promised = [*blocks(page, "output"), *re.findall(r"  # prints (.*)", session)]
    for text in promised:
        assert " ".join(text.split()) in " ".join(printed.split())
    if page.name in ("rl.md", "engineers.md"):  # whose sentences quote the output too
        assert set(re.findall(r"\b\d+\.\d{3,}", page.read_text("utf-8"))) <= set(
            re.findall(r"\d+\.\d+", printed)
        )


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs_and_learns(example, script, tmp_path):
    has_subprocesses = example.name in ("sb3_subprocesses.py", "gymnasium_tools.py")
    printed = run([sys.executable, example], tmp_path) if has_subprocesses else script(example)
    figures = {name: float(value) for name, value in re.findall(r"^(.+): ([\d.]+)$", printed, re.M)}
    if example.name == "gymnasium_tools.py":
        assert figures["simulated AoI"] == pytest.approx(figures["exact AoI"], abs=2)
        assert next(tmp_path.rglob("*.mp4")).stat().st_size > 10_000
    else:
        assert figures["gap closed"] > 0.3
    if example.name == "small_paper.py":
        assert figures["optimal AoI"] < figures["PPO's AoI"]
        assert {path.name for path in tmp_path.glob("*.pdf")} == {"structure.pdf", "harvest.pdf"}


def test_the_policy_files_in_the_docs_open(tmp_path):
    for text in blocks(ROOT / "docs/reference/policy-files.md", "json"):
        if '"problem"' in text:  # whose class the file does not hold
            continue
        (tmp_path / "typed.json").write_text(text)
        policy = load_policy(tmp_path / "typed.json")
        assert 0 < score(policy.link, policy).gap_closed <= 1


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("stub", DOCSTRING_PAGES, ids=lambda path: path.stem)
def test_the_reference_lists_every_public_name(stub):
    listed = set(
        re.findall(r"`(?:aoi_gym\.)?(\w+)`", (stub.parents[1] / "api.md").read_text("utf-8"))
    )
    assert set(importlib.import_module(stub.stem).__all__) <= listed


@pytest.mark.parametrize(("env_id", "link"), REGISTERED.items())
def test_the_table_of_links_is_exact(env_id, link):
    result = score(link, policies.shortest_remaining(link))
    row = f"{link} | {result.optimal_cost:.5f} | {result.myopic_cost:.5f} | {result.cost:.5f} |"
    page = (ROOT / "docs/maths/model.md").read_text("utf-8")
    assert re.search(f"`{env_id}`.*{re.escape(row)}", page)


def quoted_table(heading):
    page = (ROOT / "docs/results.md").read_text("utf-8")
    table = re.search(rf"^\| {heading} .*?\n\n", page, re.M | re.S)[0]
    return [line.strip("| ").replace("`", "").split(" | ") for line in table.strip().splitlines()]


def published(folder, key):
    return json.loads((ROOT / "benchmarks/results" / folder / "leaderboard.json").read_text())[key]


def worst_regret(row):
    return f"{row['worst_regret_share']:,.0%} ({row['worst_scenario']})"


def test_the_docs_quote_the_challenge():
    learners = [row for row in published("challenge", "overall") if row["seeds"]]
    regret = {row["agent"]: row for row in published("challenge", "overall_regret")}
    assert quoted_table("Learner")[2:] == [
        [
            row["agent"],
            str(row["rank"]),
            r"\~" * bool(row["estimated_runs"]) + f"{row['gap_closed']:.3f}",
            f"{row['gap_closed_low']:.3f} to {row['gap_closed_high']:.3f}",
            str(row["infinite_runs"]),
            f"{regret[row['agent']]['regret_share']:.0%}",
            worst_regret(regret[row["agent"]]),
        ]
        for row in learners
    ]
    headline = "`{agent}`, closes about {gap_closed:.2f} of the gap".format(**learners[0])
    assert headline in (ROOT / "README.md").read_text("utf-8")


def test_the_docs_quote_the_published_ranking():
    rows, regrets = (
        [row for row in published("efficiency", key) if row["budget"] == 65_536]
        for key in ("overall", "overall_regret")
    )
    regret = {row["agent"]: row for row in regrets}
    expected = [
        [
            row["agent"],
            str(row["rank"]),
            f"{row['gap_closed']:.3f}",
            f"{row['gap_closed_low']:.3f} to {row['gap_closed_high']:.3f}" if row["seeds"] else "-",
            f"{row['worst_gap_closed']:z.3f} ({row['worst_scenario']})",
            f"{regret[row['agent']]['regret_share']:.1%}",
            worst_regret(regret[row["agent"]]),
        ]
        for row in rows
        if row["seeds"] or row["agent"] == "shortest-remaining"
    ]
    assert quoted_table("Agent")[2:] == expected
    gaps = {row["agent"]: f"{row['gap_closed']:.3f}" for row in rows}
    readme = (ROOT / "README.md").read_text("utf-8")
    assert "DQN closes {dqn} and PPO {ppo} in 65,536 slots".format(**gaps) in readme
    assert gaps["plug-in"] == gaps["thompson"] and f"model close {gaps['thompson']}" in readme


def or_minus_infinity(gap):
    return -math.inf if gap is None else gap


def test_the_docs_quote_the_shared_suite():
    largest = (row for row in published("shared", "summary") if row["budget"] == 1_048_576)
    rows = {(row["scenario"], row["agent"]): row for row in largest}
    _, _, *quoted = quoted_table("Shared link")
    assert [line[0] for line in quoted] == list(SHARED_SCENARIOS)

    def cell(row):
        gaps = (or_minus_infinity(row[f"gap_closed{end}"]) for end in ("", "_low", "_high"))
        form = "{:.3f} ({:.3f} to {:.3f})" if row["interval_over"] else "{:.3f}"
        return r"\~" * bool(row["estimated_seeds"]) + form.format(*gaps)

    for scenario, _, _, *cells in quoted:
        assert cells == [cell(rows[scenario, agent]) for agent in ("dqn", "ppo", "improved-index")]
    for agent in ("dqn", "ppo"):
        assert (
            1
            < rows["fleet", agent]["gap_closed_low"]
            < rows["fleet", "improved-index"]["gap_closed"]
        )


def test_the_notebook_quotes_the_shared_suite():
    seeds = defaultdict(list)
    for run in published("shared", "runs"):
        if run["settings"].get("slots") == 1_048_576:
            seeds[run["scenario"], run["agent"]].append(or_minus_infinity(run["gap_closed"]))
    gaps = {
        agent: [round(median(seeds[scenario, agent]), 3) for scenario in SHARED_SCENARIOS]
        for agent in ("dqn", "ppo")
    }
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert any(f"gap_closed = {json.dumps(gaps)}" in cell.source for cell in cells)


def test_the_ablation_is_the_published_one():
    named = (
        (row["agent"].split(" ", 1), row["gap_closed"]) for row in published("ablation", "summary")
    )
    gaps = {(" ".join(name[1:]) or "all four", name[0]): gap for name, gap in named}
    (_, *columns), _, *rows = quoted_table("Gap closed")
    assert len(rows) == 5
    for name, *quoted in rows:
        assert quoted == ["-inf" if (g := gaps[name, c]) is None else f"{g:z.3f}" for c in columns]
