import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import Link, policies, score, wrappers
from aoi_gym.envs.infos import step_values
from aoi_gym.link import link_settings
from helpers import IDS, SMALL_LINKS, random_function

MODES = ["next-step", "same-step"]


def make(link, **options):
    return gym.make("AoISkipSwitch-v0", **link_settings(link), **options)


def make_vec(link, count, **options):
    return gym.make_vec("AoISkipSwitch-v0", count, **link_settings(link), **options)


def starting_at_once(link):
    function = random_function(3)
    return policies.tabulate(link, lambda shown: np.where(shown[:, 1] == 0, 1, function(shown)))


@pytest.mark.parametrize("link", SMALL_LINKS, ids=str)
@pytest.mark.parametrize("walks", [False, True])
def test_decision_steps_reproduce_the_exact_score(link, walks):
    env = make(link, max_episode_steps=-1)
    env = wrappers.DecisionSteps(gym.Wrapper(env) if walks else env, link.fixed_duration)
    policy, cost, slots, preemptions = starting_at_once(link), 0, 0, 0
    policy.seed(0)
    observation, _ = env.reset(seed=0)
    while slots < 25_000:
        observation, reward, renewed, _, info = env.step(policy.predict(observation)[0])
        assert reward == -info["cost"]
        assert renewed or (observation[1] and observation[2])
        cost, slots = cost - reward, slots + info["slots"]
        preemptions += info["preempted"]
        if renewed:
            observation, info = env.reset()
            cost, slots = cost + info["lead_cost"], slots + info["lead_slots"]
    exact = score(link, policy)
    assert cost / slots == pytest.approx(exact.aoi, rel=0.05)
    assert preemptions / slots == pytest.approx(exact.preemption_rate, abs=0.01)


@pytest.mark.parametrize("link", SMALL_LINKS[1:], ids=str)
@pytest.mark.parametrize("mode", MODES)
def test_vector_decision_steps_reproduce_the_exact_score(link, mode):
    base = make_vec(link, 500, autoreset_mode=mode, max_episode_steps=None)
    envs = wrappers.VectorCenterReward(wrappers.VectorDecisionSteps(base, link.fixed_duration))
    policy = starting_at_once(link)
    policy.seed(0)
    observations, _ = envs.reset(seed=0)
    for _ in range(400):
        observations, *_ = envs.step(policy.predict(observations)[0])
    assert envs.average_cost == pytest.approx(score(link, policy).aoi, rel=0.015)


@pytest.mark.parametrize(
    "link", [Link(0.3, 1), Link(1e-12, 2), Link(0.3, 4), SMALL_LINKS[-1]], ids=str
)
@pytest.mark.parametrize("limit", [1, 2, 50])
def test_the_time_limit_still_counts_slots(link, limit):
    for below in (
        make(link, max_episode_steps=limit),
        gym.Wrapper(make(link, max_episode_steps=limit)),
    ):
        env = wrappers.DecisionSteps(below)
        for seed in range(5):
            slots, truncated = env.reset(seed=seed)[1]["lead_slots"], False
            while not truncated:
                *_, truncated, info = env.step(0)
                slots += info["slots"]
            assert slots == limit


@pytest.mark.parametrize("link", [Link(0.3, 1), Link(0.3, 4), SMALL_LINKS[-1]], ids=str)
@pytest.mark.parametrize("mode", MODES)
def test_each_link_keeps_its_own_clock(link, mode):
    base = make_vec(link, 6, autoreset_mode=mode, max_episode_steps=40)
    envs = wrappers.VectorDecisionSteps(base, link.fixed_duration)
    clocks, ends = envs.reset(seed=0)[1]["lead_slots"], 0
    for _ in range(100):
        *_, truncated, info = envs.step(np.zeros(6, dtype=int))
        clocks = clocks + step_values(info, "slots", 0)
        assert np.array_equal(clocks == 40, truncated)
        clocks, ends = clocks * ~truncated + info.get("lead_slots", 0), ends + truncated.sum()
    assert ends > 6


@pytest.mark.parametrize("link", [Link(0.3, 1), Link(1, 1), Link(1e-300, 2)], ids=str)
def test_a_link_without_decisions_cannot_hang_a_step(link):
    env = wrappers.for_learning(make(link, max_episode_steps=-1))
    envs = wrappers.for_learning(make_vec(link, 3, max_episode_steps=None))
    env.reset(seed=0)
    envs.reset(seed=0)
    assert env.step(0)[4]["slots"] > 0
    assert (envs.step([0, 0, 0])[4]["slots"] > 0).all()


def test_a_bursty_episode_only_ends_where_nothing_carries_over():
    env = wrappers.DecisionSteps(make(Link(0.3, 3, burstiness=0.8)), end_at_delivery=True)
    env.reset(seed=0)
    ends = set()
    for _ in range(500):
        observation, _, renewed, _, _ = env.step(0)
        if renewed:
            ends.add(tuple(observation))
            env.reset()
    assert ends == {(3, 0, 0)}


def test_centred_rewards_are_relative_to_the_average_per_slot():
    env = wrappers.CenterReward(make(Link(1, 4)), scale=0.5)
    observation, _ = env.reset(seed=0)
    rewards = []
    for _ in range(4_000):
        observation, reward, *_ = env.step(observation[1] == 0)
        rewards.append(reward)
    assert env.average_cost == pytest.approx(5.5, abs=0.01)
    assert rewards[-4:] == pytest.approx([0.25, -0.25, -0.75, 0.75], abs=0.01)


def test_a_reset_step_is_neither_centred_nor_averaged():
    envs = wrappers.VectorCenterReward(make_vec(Link(), 2, max_episode_steps=1))
    envs.reset(seed=0)
    assert [envs.step([0, 0])[1].tolist() for _ in range(4)] == [[0, 0]] * 4
    assert envs.average_cost == 11


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda: wrappers.DecisionSteps(make(Link(success=0.5)), True), "no renewal"),
        (lambda: wrappers.DecisionSteps(gym.make("CartPole-v1")), "aoi-gym environment"),
        (lambda: wrappers.ScaleObservation(wrappers.ScaleObservation(make(Link()))), "raw"),
        (lambda: wrappers.VectorDecisionSteps(gym.make_vec(IDS[0], 2, "sync")), "native"),
        (lambda: wrappers.CenterReward(make(Link()), scale=0), "positive"),
    ],
)
def test_misuse_is_explained(wrap, cause):
    with pytest.raises(ValueError, match=cause):
        wrap()
