"""The published results can be recomputed from their policies."""

import json
import zipfile
from functools import partial
from itertools import product

import pytest

import aoi_agents
from aoi_bench.entries import digest
from aoi_bench.plan import plan
from aoi_bench.records import cost_of
from aoi_bench.scenarios import NAMED_LINKS, SCENARIOS
from aoi_gym import score
from aoi_gym.interfaces.policy import policy_text
from aoi_gym.kinds import parse_policy
from helpers import ROOT

RESULTS = ROOT / "benchmarks" / "results"
FOLDERS = {"full": RESULTS, "efficiency": RESULTS / "efficiency", "shared": RESULTS / "shared"}
BOARDS = {name: json.loads((at / "leaderboard.json").read_text()) for name, at in FOLDERS.items()}


def policy_of(suite, name):
    with zipfile.ZipFile(FOLDERS[suite] / "policies.zip") as archive:
        return archive.read(name).decode()


@pytest.mark.parametrize("suite", FOLDERS)
def test_they_are_the_suite_with_todays_settings(suite):
    wanted = [job.identity for job in plan(suite, [], [], None, None)]
    published = [{key: run[key] for key in wanted[0]} for run in BOARDS[suite]["runs"]]
    as_text = partial(json.dumps, sort_keys=True)
    assert sorted(map(as_text, published)) == sorted(map(as_text, wanted))


@pytest.mark.parametrize(
    ("suite", "scenario"), [*product(["full", "efficiency"], SCENARIOS), ("shared", "pair")]
)
def test_each_policy_file_earns_its_published_score(suite, scenario):
    for run in BOARDS[suite]["runs"]:
        if run["scenario"] == scenario:
            text = policy_of(suite, run["policy"])
            assert digest(text) == run["policy_sha256"]
            if run["seed"] in (None, 0):
                cost = score(NAMED_LINKS[scenario], parse_policy(json.loads(text))).cost
                assert cost == pytest.approx(cost_of(run), rel=1e-9)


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
