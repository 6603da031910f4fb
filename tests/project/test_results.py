"""The published results can be recomputed from their policies."""

import csv
import gzip
import json
import re
import zipfile
from collections import Counter
from functools import partial
from itertools import product

import pytest

import aoi_agents
from aoi_agents.catalog import hyperparameters
from aoi_bench.entries import digest
from aoi_bench.hardness import measured
from aoi_bench.plan import plan
from aoi_bench.published import file_name, packed
from aoi_bench.records import cost_of
from aoi_bench.scenarios import NAMED_LINKS, SCENARIOS
from aoi_gym import score
from aoi_gym.interfaces.policy import policy_text
from aoi_gym.kinds import parse_policy
from helpers import ROOT, board

RESULTS = ROOT / "benchmarks" / "results"
FOLDERS = {"full": RESULTS} | {own: RESULTS / own for own in ("efficiency", "shared", "challenge")}
BOARDS = {name: json.loads((at / "leaderboard.json").read_text()) for name, at in FOLDERS.items()}


def policy_of(suite, name):
    with zipfile.ZipFile(FOLDERS[suite] / "policies.zip") as archive:
        return archive.read(name).decode()


@pytest.mark.parametrize("suite", FOLDERS)
def test_they_are_the_suite_with_todays_settings(suite):
    wanted = [job.identity for job in plan(suite, [], [], None, None)]
    runs = ({"hides_settings": False} | run for run in BOARDS[suite]["runs"])
    published = [{key: run[key] for key in wanted[0]} for run in runs]
    as_text = partial(json.dumps, sort_keys=True)
    assert sorted(map(as_text, published)) == sorted(map(as_text, wanted))
    assert BOARDS[suite]["commands"] == [f"aoi-gym leaderboard --suite {suite}"]


@pytest.mark.parametrize("suite", [*FOLDERS, "ablation"])
def test_a_page_has_its_own_title_and_live_links_to_the_others(suite):
    folder = FOLDERS.get(suite, RESULTS / suite)
    page, markdown = ((folder / name).read_text() for name in ("index.html", "leaderboard.md"))
    assert f"<title>aoi-gym: the {suite} suite</title>" in page
    links = re.findall(r'<a href="([^#"]+)"', page) + re.findall(r"\]\((.+?)\)", markdown)
    targets = {(folder / link).resolve() for link in links}
    assert all(target.is_file() for target in targets)
    assert {other / "index.html" for other in FOLDERS.values()} < targets
    versions = {run["versions"]["aoi-gym"] for run in board(folder)["runs"]}
    assert set(re.findall(r"([\d.]+) \([\d,]+ runs\)", page)) == versions


@pytest.mark.parametrize(
    ("suite", "scenario"),
    [
        *product(["full", "efficiency"], SCENARIOS),
        ("shared", "pair"),
        ("challenge", "paper"),
        ("challenge", "harq"),
    ],
)
def test_each_policy_file_earns_its_published_score(suite, scenario):
    for run in BOARDS[suite]["runs"]:
        if run["scenario"] == scenario:
            text = policy_of(suite, run["policy"])
            assert digest(text) == run["policy_sha256"]
            if run["seed"] in (None, 0):
                link = NAMED_LINKS[scenario]
                cost = score(link, parse_policy(json.loads(text), link)).cost
                assert cost == pytest.approx(cost_of(run), rel=1e-9)


@pytest.mark.parametrize("suite", FOLDERS)
def test_the_package_has_the_same_runs(suite):
    shipped = (RESULTS.parent / "aoi_bench" / "published" / file_name(suite)).read_bytes()
    assert gzip.decompress(shipped) == gzip.decompress(packed(BOARDS[suite]["runs"]))


def test_the_package_has_the_hardness_of_every_named_scenario():
    file = RESULTS.parent / "aoi_bench" / "published" / "hardness.json"
    shipped = {record["scenario"]: record for record in json.loads(file.read_text())}
    assert list(shipped) == list(NAMED_LINKS)
    fresh = measured("sized", NAMED_LINKS["sized"])
    for name in ("bias_span", "decision_share", "action_gap", "slots_to_tell"):
        assert shipped["sized"][name] == pytest.approx(fresh[name], rel=0.05)


def test_the_challenges_hyperparameters_are_those_that_won_the_search():
    trials = list(csv.DictReader((FOLDERS["challenge"] / "tuning.csv").read_text().splitlines()))
    assert set(Counter(trial["learner"] for trial in trials).values()) == {10}
    winners = {
        own["learner"]: json.loads(own["settings"]) for own in trials if own["won"] == "True"
    }
    assert len(winners) == 7
    for name, settings in winners.items():
        assert settings.items() <= hyperparameters(name, SCENARIOS["paper"], True).items()


def test_no_mistakes_is_said_of_one_seed_and_counted_over_all():
    folder = RESULTS / "ablation"
    runs = [run for run in board(folder)["runs"] if run["agent"] == "dqn"]
    optimal = [run["seed"] for run in runs if run["excess"] < 1e-12]
    assert 0 in optimal and len(optimal) < len(runs)
    sentence = f"Seed 0 makes no mistakes. That holds for {len(optimal)} of the 5 seeds."
    assert sentence in (folder / "index.html").read_text()


def test_no_published_run_overdraws():
    assert all(row["unranked_because"] != "over budget" for row in BOARDS["efficiency"]["overall"])


@pytest.mark.parametrize("agent", ["dqn", "ppo"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_shipped_policy_is_the_first_seeds(agent, scenario):
    published = policy_of("full", f"runs/{scenario}/{agent}/seed-0/policy.json")
    assert policy_text(aoi_agents.pretrained(agent, scenario)) == published


@pytest.mark.parametrize("agent", ["dqn", "ppo"])
@pytest.mark.parametrize("scenario", ["pair", "trio"])
def test_on_a_shared_link_it_is_that_of_the_largest_budget(agent, scenario):
    published = policy_of("shared", f"runs/{scenario}/{agent}/slots-1048576-seed-0/policy.json")
    assert policy_text(aoi_agents.pretrained(agent, scenario)) == published
