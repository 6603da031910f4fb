"""The index policy, against Whittle's formulas and the optimum."""

import json

import numpy as np
import pytest

from aoi_bench.scenarios import SHARED_SCENARIOS
from aoi_gym import Link, SharedLink, load_policy, policies, score, simulate
from aoi_gym.shared.policies.urgency import whittle_indices
from aoi_gym.shared.priced import PricedSource

AGES = np.arange(1, 30)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (Link(1, 1, 0.3), 0.3 * AGES * (AGES + 2 / 0.3 - 1) / 2),
        (Link(0.4, 1), AGES**2 / 2 - AGES / 2 + AGES / 0.4),
        (Link(1, 1, power=2), AGES * (AGES + 1) ** 2 - np.cumsum(AGES**2)),
    ],
    ids=["losses", "rare arrivals", "squared age"],
)
def test_the_numerical_index_is_near_whittles_where_that_is_known(source, expected):
    starting = whittle_indices(PricedSource(source, 3), AGES, link_price=0)[:, -1]
    assert starting == pytest.approx(3 * expected, rel=0.13)


@pytest.mark.parametrize(
    "link",
    [
        SharedLink([Link(1, 1, 2 / 3), Link(1, 1, 0.1)]),
        SharedLink([Link(1, 1, 0.9), Link(1, 1, 0.15)], [1, 5]),
        SharedLink([Link(0.9, 1, power=2), Link(0.1, 8)], [1, 2]),
    ],
    ids=str,
)
def test_it_is_near_the_optimum_beside_a_source_that_can_grow_very_old(link):
    assert score(link, policies.index(link)).excess < 0.025


@pytest.mark.parametrize("source", [Link(0.2, 5), Link(0.4, {1: 0.5, 4: 0.5})], ids=str)
def test_it_is_optimal_for_one_source(source):
    link = SharedLink([source])
    assert score(link, policies.index(link)).gap_closed == pytest.approx(1, abs=1e-6)


def test_many_long_updates_do_not_preempt_each_other_for_ever():
    link = SharedLink([Link(1, 20)] * 12)
    estimate = simulate(link, policies.index(link), slots=4_800, with_regret=False)
    assert estimate.cost == pytest.approx(12 * (20 + (240 - 1) / 2))  # they take turns


def test_a_file_without_a_revision_holds_the_policy_of_its_release(tmp_path):
    pair, path = SHARED_SCENARIOS["pair"], tmp_path / "index.json"
    policies.index(pair).save(path)
    data = json.loads(path.read_text())
    del data["revision"]
    path.write_text(json.dumps(data))
    assert score(pair, load_policy(path)).cost == pytest.approx(43.136485)
    path.write_text(json.dumps(data | {"revision": 3}))
    with pytest.raises(ValueError, match="revision is 3"):
        load_policy(path)
