import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import Action, Link, load_policy, policies, score, simulate, solve, to_matrices
from aoi_gym.single.chains.sweep import long_run
from aoi_gym.single.policies import blocks, table
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.states import limits
from aoi_gym.support.elimination import recurrent_classes
from helpers import SMALL_LINKS, links, paper_links, plain_long_run, random_function
from reference import GENERAL_LINKS, PAPER_LINKS

pytestmark = pytest.mark.filterwarnings("error")
PAPER = Link()


def never_preempt(observations):
    return observations[:, 1] == 0


@pytest.mark.parametrize(
    ("policy", "aoi"),
    [
        (policies.published(PAPER), 25.1875873562),
        (policies.threshold(PAPER, [10, 9, 8, 7, 6]), 25.1834260835),
        (policies.always_switch(PAPER), 27.4508263807),
        (policies.random(PAPER), 39.3718784397),
    ],
)
def test_reference_policies_as_objects_and_as_functions(policy, aoi):
    assert score(PAPER, policy).aoi == pytest.approx(aoi, abs=1e-10)
    assert score(PAPER, policy.__call__).aoi == pytest.approx(aoi, abs=1e-10)


@pytest.mark.parametrize(("link", "optimal", "myopic", "thresholds"), PAPER_LINKS, ids=str)
def test_myopic_on_the_papers_link(link, optimal, myopic, thresholds):
    for policy in (policies.myopic(link), never_preempt):
        result = score(link, policy)
        assert (result.aoi, result.optimal_aoi) == pytest.approx((myopic, optimal), rel=1e-11)
        assert result.excess == pytest.approx(myopic / optimal - 1, abs=1e-11)
        assert result.gap_closed == (pytest.approx(0, abs=1e-9) if thresholds else None)
        epoch = 1 / link.p + link.d - 1
        assert result.delivery_rate == pytest.approx(1 / epoch)
        assert result.peak_aoi == pytest.approx(link.d + epoch - 1)
        assert result.preemption_rate == 0


@pytest.mark.parametrize("name", GENERAL_LINKS)
def test_baselines_on_the_general_links(name):
    link, optimal, myopic, shortest = GENERAL_LINKS[name]
    result = score(link, policies.shortest_remaining(link))
    assert (result.aoi, result.myopic_aoi) == pytest.approx((shortest, myopic), abs=1e-6)
    assert result.gap_closed == pytest.approx((myopic - shortest) / (myopic - optimal), abs=1e-5)


@pytest.mark.parametrize(("p", "d"), [(0.5, 20), (0.5, 300), (0.99, 40), (0.001, 3), (1, 1)])
def test_always_switch_keeps_its_precision_however_rarely_it_delivers(p, d):
    link, exact = Link(p, d), float(1 / (Fraction(p) * (1 - Fraction(p)) ** (d - 1)))
    for policy in (policies.always_switch(link), lambda shown: np.ones(len(shown))):
        result = score(link, policy)
        assert result.aoi == pytest.approx(exact, rel=1e-11)
        assert result.preemption_rate + result.delivery_rate == pytest.approx(p)


@given(paper_links, st.lists(st.integers(0, 25), max_size=8))
def test_any_thresholds_score_the_same_by_epochs_and_by_the_chain(link, thresholds):
    by_epochs = score(link, policies.threshold(link, thresholds))
    by_chain = score(link, policies.threshold(link, thresholds).__call__)
    for name in ("aoi", "peak_aoi", "delivery_rate", "preemption_rate"):
        assert getattr(by_epochs, name) == pytest.approx(
            getattr(by_chain, name), rel=1e-8, abs=1e-9
        )
    assert by_epochs.excess >= -1e-12


@pytest.mark.parametrize("link", SMALL_LINKS, ids=str)
def test_a_stochastic_policy_matches_plain_iteration(link):
    policy = random_function(1)
    aoi, mass, states = plain_long_run(link, policy)
    result = score(link, policy)
    assert result.aoi == pytest.approx(aoi, rel=1e-8)
    switch = policy(states) * states[:, 2]
    assert result.preemption_rate == pytest.approx(mass @ (switch * (states[:, 1] > 0)), abs=1e-9)
    if not link.fixed_duration:
        finishes = switch * (states[:, 4] == 1) + (1 - switch) * (states[:, 3] == 1)
        deliveries = mass * finishes * link.success
        assert result.delivery_rate == pytest.approx(deliveries.sum())
        assert result.peak_aoi == pytest.approx(deliveries @ states[:, 0] / deliveries.sum())


@given(links(), st.integers(0, 100))
def test_simulation_agrees_and_nothing_beats_the_optimum(link, seed):
    policy = random_function(seed)
    exact = score(link, policy)
    low, high = simulate(link, policy, slots=100_000, seed=seed, confidence=0.9999).interval
    assert low <= exact.aoi <= high < low + 0.3 * exact.aoi
    assert exact.excess >= -1e-8


@pytest.mark.parametrize(
    ("link", "policy", "habit"),
    [
        (PAPER, lambda shown: np.zeros(len(shown)), "skips every arrival while idle"),
        (PAPER, lambda shown: shown[:, 0] < 300, "from age 300 on, it skips"),
        (Link(1, 4), lambda shown: np.ones(len(shown)), "preempts every update"),
        (Link(1, {2: 0.5, 5: 0.5}, 0.9), lambda shown: np.ones(len(shown)), "preempts"),
        (Link(0.3, 2, 0.3), lambda shown: never_preempt(shown) & (shown[:, 0] < 99), "skips"),
        (Link(0.5, 2_000), policies.always_switch(Link(0.5, 2_000)), "overflows"),
    ],
)
def test_a_policy_that_can_stall_scores_infinity_with_the_reason(link, policy, habit):
    result = score(link, policy)
    assert result.aoi == result.excess == result.peak_aoi == math.inf
    assert result.gap_closed in (None, -math.inf)
    assert habit in result.reason
    assert result.mistakes() == []


def test_a_stall_that_only_a_very_long_flight_leads_to_is_found():
    assert score(Link(1, 1, 0.9), lambda shown: (shown[:, 1] == 0) & (shown[:, 0] < 150)).reason


def test_a_policy_that_only_delivers_long_flights_is_followed_far_enough(monkeypatch):
    link = Link(0.999, 2, 0.9)

    def policy(shown):  # it drops what is about to finish, unless that has been slow
        age, elapsed, remaining = shown[:, 0], shown[:, 1], shown[:, 3]
        return np.where(elapsed == 0, 0.5 + 0.5 * (age % 2), (remaining == 1) & (elapsed < 11))

    usual = score(link, policy).aoi
    monkeypatch.setattr(limits, "long_flight", lambda link: 200)
    assert score(link, policy).aoi == pytest.approx(usual, rel=1e-11)


def test_a_stall_that_cannot_be_reached_is_harmless():
    result = score(Link(1, 4), lambda shown: never_preempt(shown) & (shown[:, 0] < 6))
    assert (result.aoi, result.reason) == (5.5, None)


def test_several_recurrent_classes_are_weighted_by_the_chance_of_entering_them():
    # From node 0: a quarter to the cycle 1-2, the rest to the loop at 3.
    fate, visits = recurrent_classes(np.array([[0, 0.25, 0, 0.75], *np.eye(4)[[2, 1, 3]]]))
    assert (visits / visits.sum(axis=0)) @ fate[0] == pytest.approx([0, 0.125, 0.125, 0.75])


@given(links(), st.integers(0, 100))
def test_iterating_and_eliminating_the_landings_agree(link, seed):
    policy = policies.tabulate(link, random_function(seed))
    iterated = performance(policy)[:-1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_run, "_by_iteration", lambda chain: None)
        assert performance(policy)[:-1] == pytest.approx(iterated, rel=1e-10)


@pytest.mark.parametrize("policy", [random_function(3), lambda shown: shown.sum(axis=1) % 5 > 0])
def test_a_table_in_bits_or_on_disk_is_the_same_table(policy, monkeypatch, tmp_path):
    link = Link(0.4, {1: 0.5, 3: 0.5}, 0.9)
    states, plain = to_matrices(link, 250, max_elapsed=20).states, score(link, policy)
    policies.tabulate(link, policy).save(tmp_path / "plain.json")
    monkeypatch.setattr(blocks, "_PLAIN_BYTES", 0)
    monkeypatch.setattr(blocks, "_MEMORY_BYTES", 500)
    monkeypatch.setattr(table, "BLOCK_ENTRIES", 300)
    packed = policies.tabulate(link, policy)
    packed.save(tmp_path / "packed.json")
    assert (tmp_path / "packed.json").read_text() == (tmp_path / "plain.json").read_text()
    for twin in (packed, pickle.loads(pickle.dumps(packed)), load_policy(tmp_path / "plain.json")):
        assert np.array_equal(twin(states), plain._policy(states))
        result = score(link, twin)
        assert result.aoi == pytest.approx(plain.aoi, rel=1e-12)
        assert [m.loss for m in result.mistakes()] == pytest.approx(
            [m.loss for m in plain.mistakes()]
        )


def test_a_policy_that_preempts_for_ever_has_its_rates():
    result = score(Link(1, 4), lambda shown: shown[:, 1] != 1)
    assert (result.delivery_rate, result.send_rate) == (0, 1)
    assert result.preemption_rate == pytest.approx(0.5)


def test_a_policy_that_delivers_for_a_while_and_then_stalls_scores_infinity():
    def picky(shown):
        age, size = shown[:, 0], shown[:, 4]
        return (size == 1) & (age == 2) | (age == 1)

    # Age 2 comes back whenever a size 2 is sent, so in the end every run stalls.
    result = score(Link(1, {1: 0.5, 2: 0.5}), picky)
    assert (result.aoi, result.delivery_rate) == (math.inf, 0)


def test_a_function_is_read_up_to_the_documented_age_and_held_from_there():
    asked = []
    limit, _ = policies.reading_limits(PAPER)
    assert limit == math.ceil(math.log(1e-9) / math.log(0.93)) + 20 == 306
    score(PAPER, lambda shown: asked.append(shown[:, 0].max()) or never_preempt(shown))
    # Further out it is only sampled, to see whether its answers change.
    assert (limit in asked, len({age for age in asked if age > limit}) < 5) == (True, True)
    assert score(PAPER, lambda shown: shown[:, 0] <= limit).aoi < math.inf
    assert score(PAPER, lambda shown: shown[:, 0] < limit).aoi == math.inf


@pytest.mark.parametrize("link", [PAPER, Link(0.5, 10), *SMALL_LINKS], ids=str)
def test_the_losses_of_all_mistakes_add_up_to_the_excess(link):
    for policy in (policies.myopic(link), policies.random(link), random_function(2)):
        result = score(link, policy)
        losses = [mistake.loss for mistake in result.mistakes(None)]
        assert losses == sorted(losses, reverse=True)
        assert sum(losses) == pytest.approx(result.aoi - result.optimal_aoi, rel=1e-4, abs=1e-7)


def test_a_single_mistake_is_found_and_priced():
    result = score(PAPER, policies.threshold(PAPER, [11, 11, 10, 9, 8, 6]))
    (mistake,) = result.mistakes()
    assert (mistake.age, mistake.elapsed, mistake.best_action) == (16, 1, Action.SWITCH)
    assert mistake.loss == pytest.approx(result.aoi - result.optimal_aoi)
    assert score(PAPER, solve(PAPER).policy).mistakes() == []


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (policies.myopic(Link(0.1, 10)), "is for the link p=0.1, d=10"),
        (lambda shown: np.ones(7), "one switch probability for each"),
        (lambda shown: np.ones((len(shown), 2)), "one switch probability for each"),
        (lambda shown: np.full(len(shown), np.nan), "returned nan"),
        (lambda shown: shown[:, 0], r"must be in \[0, 1\]"),
        (solve(PAPER), "pass its .policy"),
        ("best.json", "load_policy"),
    ],
)
def test_a_bad_policy_is_explained(policy, cause):
    with pytest.raises(ValueError, match=cause):
        score(PAPER, policy)
