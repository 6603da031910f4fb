"""Exact scores and estimates on shared links, against each other and against second methods."""

import math

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from aoi_agents.sb3 import NativeVecEnv
from aoi_gym import Link, SharedLink, lower_bound, policies, score, simulate, solve, wrappers
from shared_helpers import CROWD, SHARED_ID, SMALL, plain_gain

LOSSY = SharedLink([Link(0.9, {1: 0.5, 2: 0.5}), Link(1, 2, 0.98, power=1.5)], [2, 1])


def oldest_first(shown):
    """It also lets an update that is much older preempt."""
    ages = shown[:, ::5] * shown[:, 2::5]
    in_flight = (shown[:, ::5] * (shown[:, 3::5] > 0)).max(axis=1)
    return (ages.argmax(axis=1) + 1) * (ages.max(axis=1) > 2 * in_flight)


def inside(value, interval):
    return interval[0] <= value <= interval[1]


@pytest.mark.parametrize(("link", "cap"), [(SMALL, 40), (LOSSY, 22)], ids=["small", "lossy"])
def test_a_function_scores_as_by_plain_value_iteration(link, cap):
    expected = plain_gain(link, cap, max_elapsed=7, policy=oldest_first)
    assert score(link, oldest_first).cost == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("cost", [{}, {"power": 0.5}, {"power": 2}, {"deadline": 30}], ids=str)
@pytest.mark.parametrize("size", [3, 16])
def test_one_source_scores_as_the_single_link_even_with_a_long_tail(cost, size):
    """With d = 16 a delivery takes about a million slots."""
    source = Link(0.6, size, **cost)
    link = SharedLink([source])
    for ours, theirs in [
        (policies.random(link), policies.random(source)),
        (lambda shown: shown[:, 2], policies.always_switch(source)),
    ]:
        shared, single = score(link, ours), score(source, theirs)
        for key in ("cost", "aoi", "send_rate", "delivery_rate", "preemption_rate"):
            assert getattr(shared, key) == pytest.approx(getattr(single, key), rel=1e-7)


def test_a_function_is_followed_to_the_ages_at_which_it_acts():
    link = SharedLink([Link(1, 1), Link(1, 1)])
    scored = score(link, lambda shown: 1 + (shown[:, 5] >= 500))
    assert scored.ages == pytest.approx((1 + 1 / 500, 501 / 2))


def test_starving_scores_infinity_even_if_it_only_starts_far_out():
    never = score(SMALL, lambda shown: np.ones(len(shown)))
    assert (never.cost, never.gap_closed, never.starved) == (math.inf, -math.inf, (2,))
    assert never.ages == (pytest.approx(1 / 0.7), math.inf) and "source 2" in never.reason

    def gives_up(shown):
        actions = oldest_first(shown)
        return actions * ~((actions == 1) & (shown[:, 0] > 5_000))

    assert score(SMALL, gives_up).starved == (1,)


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr("aoi_gym.shared.chains.settling._MOST_STATES_SEARCHED", 30_000)


def when_idle(shown):
    return oldest_first(shown) * ~shown[:, 3::5].any(axis=1)


def test_a_trap_may_need_two_old_sources_or_the_bad_luck_of_another(short_search):
    both = score(SMALL, lambda shown: when_idle(shown) * (shown[:, ::5].min(axis=1) < 5_000))
    assert (both.cost, both.starved) == (math.inf, (1, 2))

    def gives_up_at(age):
        return lambda shown: when_idle(shown) + (when_idle(shown) == 1) * (shown[:, 0] > age)

    behind_losses = SharedLink([Link(1, 1), Link(1, 1, 0.9)])
    assert score(behind_losses, gives_up_at(25)).starved == (1,)
    with pytest.raises(ValueError, match="ages of source 1 that are too high to follow"):
        score(behind_losses, gives_up_at(10**6))
    # With no luck in it, the first source never grows that old.
    assert score(SharedLink([Link(1, 1)] * 2), gives_up_at(60)).cost == pytest.approx(3)


def test_a_rule_for_two_old_sources_at_once_is_followed():
    link = SharedLink([Link(1, 1), Link(1, 1)])

    def waits_for_both(shown):
        first, second = shown[:, ::5].T
        return np.where(np.minimum(first, second) >= 99, 1, 2 * (first == 1))

    # Each age runs from 1 to 100, and then starts again.
    assert score(link, waits_for_both).ages[0] == pytest.approx(50.5)


def test_far_ages_may_decide_which_source_starves(short_search):
    def keeps_to_one(shown):
        """Whichever first gets to the age of 7 is given up."""
        first, second = shown[:, ::5].T
        return np.where((first >= 7) | (second >= 7), 1 + (first > second), when_idle(shown))

    def gives_up_on_one(shown):
        return np.where(shown[:, 0] >= 12, 2, when_idle(shown))

    link = SharedLink([Link(0.5, 1, deadline=2), Link(0.8, 1, deadline=2)])
    with pytest.warns(RuntimeWarning, match="starves source 1,"):
        assert score(link, gives_up_on_one).cost == pytest.approx(1 + 0.2**2)
    with pytest.raises(ValueError, match="whether or which depends on ages"):
        score(link, keeps_to_one)
    unlimited = score(link.without_costs(), keeps_to_one)
    assert unlimited.cost == math.inf and math.isnan(unlimited.send_rate)


@pytest.mark.parametrize("shared", [False, True])
def test_a_run_that_was_never_late_leaves_room_for_lateness(shared):
    source = Link(0.5, 1, deadline=20)
    link = SharedLink([source]) if shared else source
    estimate = simulate(link, policies.myopic(link), slots=5_000, with_regret=False)
    assert estimate.cost == 0 and inside(0.5**20, estimate.cost_interval)


def test_a_finite_score_of_a_starving_policy_comes_with_a_warning():
    link = SharedLink([Link(0.5, 1), Link(0.5, 2, deadline=5)], [1, 3])
    with pytest.warns(RuntimeWarning, match="starves source 2") as caught:
        assert score(link, lambda shown: shown[:, 2]).cost == pytest.approx(2 + 3)
    assert caught[0].filename == __file__
    for link in (SMALL, CROWD):
        with pytest.warns(RuntimeWarning, match="hardly delivered") as caught:
            assert 2 in simulate(link, lambda shown: shown[:, 2], slots=1_000).starved
        assert caught[0].filename == __file__


def test_a_trap_that_only_some_runs_meet_is_noticed():
    def gives_up(shown):
        actions = oldest_first(shown)
        return actions * ~((actions == 1) & (shown[:, 0] > 12))

    with pytest.warns(RuntimeWarning, match="hardly delivered source 1 "):
        assert simulate(SMALL, gives_up, slots=100_000).starved == (1,)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda shown: shown[:, 0] > 3, "from 0 to 2, not of type bool"),
        (lambda shown: np.full(len(shown), 0.5), "from 0 to 2, but action 0 is 0.5"),
    ],
)
def test_an_unclear_policy_is_refused(policy, message):
    with pytest.raises(ValueError, match=message):
        score(SMALL, policy)


def test_the_optimum_has_no_regret_and_a_narrow_interval():
    best = solve(SMALL)
    estimate = simulate(SMALL, best.policy, slots=40_000)
    plain = simulate(SMALL, best.policy, slots=40_000, with_regret=False)
    assert estimate.gap_closed == pytest.approx(1, abs=1e-6)
    assert np.ptp(estimate.cost_interval) < np.ptp(plain.cost_interval) / 20


def test_beyond_the_optimum_a_policy_is_paired_with_the_index_policy():
    link = SharedLink([*CROWD.sources[1:], Link(0.6, 1, 0.7)], CROWD.weights[::-1])
    own, myopic, other = (
        simulate(link, policy, slots=15_000)
        for policy in (policies.index(link), policies.myopic(link), oldest_first)
    )
    assert (own.compared_with, own.optimal_cost) == ("index", None)
    assert (own.gap_closed, own.over_index, own.over_index_interval) == (1, 0, (0, 0))
    assert myopic.gap_closed == pytest.approx(0, abs=1e-12)
    assert (other.index_cost, other.myopic_cost) == pytest.approx((own.cost, myopic.cost))
    assert own.lower_bound == lower_bound(link) < own.cost_interval[0]
    closed = (myopic.cost - other.cost) / (myopic.cost - own.cost)
    assert other.gap_closed == pytest.approx(closed) and inside(closed, other.gap_closed_interval)


def test_a_model_runs_in_its_own_environment_and_leaves_it_as_it_was(tmp_path):
    def make():
        envs = gym.make_vec(SHARED_ID, 20, sources=SMALL, autoreset_mode="same-step")
        return wrappers.for_learning(envs)

    model = PPO("MlpPolicy", NativeVecEnv(envs := make()), n_steps=16, seed=0, device="cpu")
    model.learn(1)
    options = {"slots": 4_000, "deterministic": False}
    generator = envs.np_random.bit_generator.state
    own = simulate(SMALL, model, **options)
    assert envs.np_random.bit_generator.state == generator
    assert inside(score(SMALL, model, deterministic=False).cost, own.cost_interval)
    with pytest.raises(ValueError, match="the environment has the link"):
        simulate(LOSSY, model)
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model", device="cpu")
    with pytest.raises(ValueError, match="(?s)observation space is.*pass env="):
        simulate(SMALL, loaded)
    assert simulate(SMALL, loaded, env=make(), **options) == own


def test_a_time_limit_is_lifted_and_wrappers_with_memory_work():
    env = gym.make(SHARED_ID, sources=SMALL, max_episode_steps=5)
    stacked = gym.wrappers.FrameStackObservation(env, 2)
    estimate = simulate(SMALL, lambda shown: oldest_first(shown[:, -1]), env=stacked, slots=3_000)
    assert inside(score(SMALL, oldest_first).cost, estimate.cost_interval)
    assert env._max_episode_steps == 5
