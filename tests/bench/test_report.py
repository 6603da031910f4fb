"""What a report says around its tables: who leads, what things are, and how to repeat it."""

import csv
import html
import re
import shlex
import shutil

import pytest

from aoi_agents import LEARNERS
from aoi_bench import descriptions
from aoi_bench.entries import BASELINES
from aoi_bench.overall import overalls
from aoi_bench.plan import SUITES, plan
from aoi_bench.published import published_runs
from aoi_bench.report import cells, curves, leaders
from aoi_bench.report.about import CITATIONS
from aoi_bench.report.styles import styles_of
from aoi_bench.scenarios import NAMED_LINKS
from aoi_bench.standings import standings
from aoi_gym.support.words import listed
from helpers import ROOT, board

HERE = "leaderboard", "--jobs", 1, "--out", "out"
OWN_LEARNERS = '''
def told(task):
    """Learns in its own way.

    And here is how.
    """

def silent(task): ...
'''


def tables_of(suite, *scenarios, agents=None, seeds=5):
    runs = [run for run in published_runs(suite) if run["scenario"] in scenarios]
    runs = [run for run in runs if (run["seed"] or 0) < seeds]
    return standings([run for run in runs if agents is None or run["agent"] in agents])


def page_of(folder):
    return (folder / "index.html").read_text()


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_the_commands_on_the_page_repeat_a_board_that_several_made(cli, tmp_path):
    (tmp_path / "it's a; file.json").write_text(
        '{"format": 1, "link": {"p": 0.07, "d": 10}, "rule": "always-switch"}'
    )
    learner = "--agents", "q-learning", "--p", 0.3, "--d", "1:0.25,3:0.75", "--send-cost", 0.5
    cli(*HERE, "--scenarios", "paper", "--agents", "myopic")  # which the next one covers
    cli(*HERE, "--scenarios", "paper", "--agents", "myopic", "--agents", "it's a; file.json")
    cli(*HERE, *learner, "--steps", 200, "--seeds", 2, "--suite", "full")
    cli(*HERE, *learner, "--steps", 300, "--seeds", 1, "--overwrite", "--no-published")
    text = re.search('<pre id="commands">(.*?)</pre>', page_of(tmp_path / "out"), re.DOTALL)[1]
    commands = html.unescape(text).splitlines()
    assert commands == board(tmp_path / "out")["commands"]
    assert [cli(*shlex.split(command)[1:], "--jobs", 1)[0] for command in commands] == [0, 0, 0]
    first, again = (
        [row | {"seconds": None} for row in rows_of(tmp_path / folder / "leaderboard.csv")]
        for folder in ("out", "runs/repeated")
    )
    assert len(first) == 3 and first == again


@pytest.mark.parametrize("stored", [None, "{", '{"format": 1, "commands": [5]}'])
def test_runs_whose_command_is_unknown_are_said_to_be(cli, tmp_path, stored):
    shutil.copytree(ROOT / "tests" / "bench" / "format-1", tmp_path / "out")
    if stored:
        (tmp_path / "out" / "leaderboard-commands.json").write_text(stored)
    cli(*HERE, "--scenarios", "paper", "--agents", "published")
    result, page = board(tmp_path / "out"), page_of(tmp_path / "out")
    assert (result["suite"], result["runs_without_command"]) == (None, 1)
    assert "The command behind 1 of the runs is not known" in page
    assert f"made by aoi-gym {result['runs'][0]['versions']['aoi-gym']} (2 runs)" in page


def test_a_users_learner_is_described_by_its_docstring(tmp_path, monkeypatch):
    (tmp_path / "described.py").write_text(OWN_LEARNERS)
    monkeypatch.syspath_prepend(tmp_path)
    jobs = plan("quick", ["described:told", "described:silent"], [NAMED_LINKS["paper"]], 1, None)
    noted = descriptions.of_own_agents(jobs)
    lines = [descriptions.of_agent(job.identity, noted) for job in jobs]
    assert lines == ["Learns in its own way.", "A user's own learner."]


def test_a_folders_page_links_to_its_own_files_and_overall_rows_have_one(cli, tmp_path):
    cli(*HERE, "--scenarios", "paper,short", "--agents", "optimal,myopic")
    out = tmp_path / "out"
    links = re.findall('<a href="([^#"]+)"', page_of(out))
    assert len(links) == 3 and all((out / link).is_file() for link in links)
    assert {row["scenario"] for row in rows_of(out / "leaderboard.csv")} == {"paper", "short"}
    overall = rows_of(out / "leaderboard-overall.csv")
    gaps = {row["agent"]: float(row["gap_closed"]) for row in overall}
    assert gaps == pytest.approx({"optimal": 1, "myopic": 0})


def test_a_board_whose_runs_all_failed_says_so(cli, tmp_path, mine):
    assert cli(*HERE, "--scenarios", "paper", "--agents", "mine:raises", "--seeds", 1)[0] == 1
    page = page_of(tmp_path / "out")
    assert "<title>aoi-gym: mine:raises on paper</title>" in page
    assert "1 run failed" in page


def test_the_lead_is_named_even_where_ranks_are_shared():
    best = "psrl", "dqn-stock", "ppo-stock"
    by_gap, by_regret = overalls(tables_of("challenge", *NAMED_LINKS, agents=best))
    assert leaders.of_overall(by_gap).claim == (
        "psrl leads dqn-stock by ~0.1078, with gap closed ~0.8903. The two are told apart."
    )
    assert str(leaders.of_overall(by_regret)) == (
        "dqn-stock leads psrl by 12.9 points, with regret 43.3%. The two are not told apart. "
        "The lead's 95% interval is -0.2 to 35.6 points, over 5 paired seeds. "
        "The best agent that dqn-stock is told apart from is ppo-stock."
    )


@pytest.mark.parametrize(
    ("scenario", "agents", "seeds", "text"),
    [
        ("paper", ["optimal"], 5, "^$"),
        ("paper", ["optimal", "myopic"], 5, "^myopic has gap closed 0.0000, and no rival"),
        ("paper", ["myopic", "published"], 5, "^published leads myopic by 0.8188.* are exact.$"),
        ("paper", ["dqn", "myopic"], 1, "not told apart. That rests on 1 seed, too few"),
        ("paper", ["dqn", "myopic"], 3, "probably told apart. That rests on 3 seeds"),
        ("paper", ["dqn-stock"], 5, "^No agent with a rank has a finite gap closed.$"),
        ("paper", ["dqn-stock", "myopic"], 5, "while that of dqn-stock is infinite"),
        ("paper", ["plug-in", "thompson"], 5, "^plug-in and thompson lead, level"),
        ("saturated", ["myopic", "random"], 5, r"^myopic leads random by [\d.]+, with AoI"),
    ],
)
def test_a_lead_claims_no_more_than_is_known(scenario, agents, seeds, text):
    (table,) = tables_of("full", scenario, agents=agents, seeds=seeds)
    assert re.search(text, str(leaders.of_scenario(table)))


def test_no_two_agents_share_a_style_and_a_built_in_learner_keeps_its_own():
    many = styles_of([*(f"mine:{number}" for number in range(15)), *LEARNERS, *BASELINES])
    assert len({(style.colour, style.dash) for style in many.values()}) == len(many)
    for suite in SUITES.values():
        learners = [agent for agent in suite.agents if agent in LEARNERS]
        styles = styles_of(["mine:train", *learners])
        assert len({style.colour for style in styles.values()}) == len(styles)
        assert all(styles[agent] == many[agent] for agent in learners)


def test_the_fleet_chart_shows_who_beats_the_index_policy():
    chart = curves.scenario_efficiency(tables_of("shared", "fleet"))
    height = {line.name: line.start for line in chart.yardsticks}  # which counts down from the top
    ends = {line.agent: line.points[-1][1] for line in chart.series}
    assert height["improved-index"] < ends["ppo"] < ends["dqn"] < height["index"]


def test_a_regret_chart_knows_whether_a_line_starts_at_0():
    assert curves.regret(*tables_of("full", "paper", agents=["dqn"])).touches_bottom
    assert not curves.regret(*tables_of("full", "paper", agents=["dqn-stock"])).touches_bottom


def test_one_note_covers_every_run_that_may_hide_a_trap():
    (note,) = (own for own in cells.run_notes(*tables_of("challenge", "fading")) if "trap" in own)
    assert "centered-dqn (seeds 0 and 4), dqn-stock (seeds 2, 3 and 4)" in note
    assert "because Fading is too large" in note


def test_everything_that_has_a_name_has_a_description():
    assert set(descriptions.SCENARIOS) == set(NAMED_LINKS)
    assert set(descriptions.AGENTS) == {*BASELINES, *LEARNERS}
    assert set(descriptions.SUITES) == {*SUITES, "ablation"}


def test_the_citation_is_that_of_the_citation_file():
    software, paper = (ROOT / "CITATION.cff").read_text().split("  - type: ")[:2]

    def values(text, key):
        return re.findall(rf'(?<![-\w]){key}: "?(.+?)"?(?:,| }}|$)', text, re.MULTILINE)

    (author,), (title,), (version,) = (values(software, k) for k in ("name", "title", "version"))
    assert CITATIONS[0] == f"{author}. {title}. Version {version}."
    names = zip(values(paper, "given-names"), values(paper, "family-names"), strict=True)
    authors = listed([" ".join(name) for name in names])
    assert CITATIONS[1] == f"{authors}. {values(paper, 'title')[0]}. {values(paper, 'year')[0]}."
