from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from aoi_agents.sb3 import NativeVecEnv
from aoi_gym import Link, policies, score, simulate, solve, wrappers
from aoi_gym.reading.stack import opened

LINK = Link(0.3, 4)


class PreemptsOnce:
    """Has memory: it preempts at most once between deliveries."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        used = np.zeros(len(observation), dtype=bool) if state is None else state
        busy, arrival = observation[:, 1] > 0, observation[:, 2] > 0
        return (~busy | ~used).astype(int), busy & (used | arrival)


def test_intervals_cover_the_exact_score_about_as_often_as_they_say():
    policy = policies.random(LINK)
    exact = score(LINK, policy).aoi
    runs = [simulate(LINK, policy, slots=20_000, seed=s, confidence=0.8) for s in range(40)]
    assert 26 <= sum(run.interval[0] <= exact <= run.interval[1] for run in runs) < 40
    assert simulate(LINK, policy, slots=20_000, seed=0, confidence=0.8) == runs[0]


def test_a_policy_with_memory_is_simulated_but_not_scored():
    with pytest.raises(ValueError, match="simulate"):
        score(LINK, PreemptsOnce())
    # An epoch is a geometric wait, then k slots wasted if the next arrival comes k < 4 slots on.
    wasted = {k: 0.3 * 0.7 ** (k - 1) for k in (1, 2, 3)}
    mean_waste = sum(k * chance for k, chance in wasted.items())
    variance = 0.7 / 0.09 + sum(k * k * chance for k, chance in wasted.items()) - mean_waste**2
    epoch = 1 / 0.3 + 3 + mean_waste
    low, high = simulate(LINK, PreemptsOnce(), slots=400_000, confidence=0.999).interval
    assert low < 3.5 + (variance + epoch**2) / (2 * epoch) < high < low + 0.1


@pytest.mark.parametrize(
    ("wrap", "policy"),
    [
        (
            lambda env: gym.wrappers.FrameStackObservation(env, 3),
            lambda shown: shown[:, -1, 1] == 0,
        ),
        (wrappers.for_learning, lambda shown: np.zeros(len(shown))),
    ],
)
def test_a_wrapped_environment_is_run_as_it_is(wrap, policy):
    env = wrap(gym.make("AoISkipSwitch-v0", p=0.3, d=4))
    low, high = simulate(LINK, policy, env=env, slots=20_000, confidence=0.999).interval
    assert low < score(LINK, policies.myopic(LINK)).aoi < high < low + 0.6


def covers(estimate, exact):
    low, high = estimate.interval
    return low < exact < high < low + 0.25 * exact


def make(**options):
    return gym.make("AoISkipSwitch-v0", p=0.3, d=4, **options)


def native(count, mode):
    return gym.make_vec("AoISkipSwitch-v0", count, p=0.3, d=4, autoreset_mode=mode)


class SkipsQuietSlots(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        while not (step[0][2] or step[3]):
            step = self.env.step(0)
        return step


@pytest.mark.parametrize(
    "env",
    [
        lambda: wrappers.for_learning(make()),
        lambda: wrappers.for_learning(native(8, "next-step")),
        lambda: NativeVecEnv(wrappers.for_learning(native(8, "same-step"))),
        lambda: native(8, "next-step"),
        lambda: VecNormalize(make_vec_env(make, 3)),
        lambda: gym.wrappers.FrameStackObservation(make(), 3),
        lambda: gym.wrappers.TransformObservation(make(), lambda shown: shown / 64, None),
        lambda: SkipsQuietSlots(make()),
    ],
)
def test_a_policy_object_reads_the_state_below_any_recoding(env):
    policy = solve(LINK).policy
    estimate = simulate(LINK, policy, env=env(), slots=15_000, confidence=0.999)
    assert covers(estimate, score(LINK, policy).aoi)


def test_a_policy_object_meets_the_wrappers_that_change_the_task():
    always = gym.wrappers.TransformAction(make(), lambda action: 1, None)
    estimate = simulate(LINK, policies.myopic(LINK), env=always, slots=30_000, confidence=0.999)
    assert covers(estimate, 1 / (0.3 * 0.7**3))
    policy, options = policies.myopic(LINK), {"slots": 5_000}
    late = gym.wrappers.DelayObservation(make(), 2)
    as_function = simulate(LINK, policy.__call__, env=late, **options)
    assert simulate(LINK, policy, env=wrappers.ScaleObservation(late), **options) == as_function
    assert as_function.aoi > 10


def test_the_link_of_every_copy_is_checked():
    envs = DummyVecEnv([make, lambda: gym.make("AoISkipSwitch-v0", p=0.5, d=4)])
    with pytest.raises(ValueError, match="has the link p=0.5"):
        simulate(LINK, policies.myopic(LINK), env=envs)


def test_training_statistics_are_left_alone():
    inner = gym.wrappers.NormalizeObservation(wrappers.for_learning(make()))
    env = VecNormalize(DummyVecEnv([lambda: inner]))
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)

    def statistics():
        counts = env.obs_rms.count, env.ret_rms.count, inner.obs_rms.count, env.returns.tolist()
        return *counts, env.training, inner.update_running_mean, env.get_attr("average_cost")

    before = statistics()
    simulate(LINK, model, env=env, slots=500, deterministic=False)
    assert statistics() == before


@pytest.mark.parametrize("algorithm", [PPO, DQN, RecurrentPPO])
@pytest.mark.parametrize("own_env", [False, True])
def test_a_seed_repeats_with_a_sampling_model(algorithm, own_env):
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", make())
    model.exploration_rate = 0.9
    options = {"slots": 200, "runs": 20, "deterministic": False, "env": make() if own_env else None}
    torch_state = torch.get_rng_state()
    first = simulate(LINK, model, seed=np.int64(3), **options)
    assert torch.equal(torch_state, torch.get_rng_state())
    torch.rand(5)
    assert (
        simulate(LINK, model, seed=3, **options)
        == first
        != simulate(LINK, model, seed=4, **options)
    )


@pytest.mark.parametrize("runs", [1, 3, 100])
def test_a_function_of_one_observation(runs):
    expected = simulate(LINK, policies.myopic(LINK), slots=600, runs=runs)
    assert simulate(LINK, lambda shown: shown[1] == 0, slots=600, runs=runs) == expected


def test_a_function_of_one_observation_with_memory_gets_one_run():
    used = False

    def preempts_once(shown):
        nonlocal used
        action, used = not (shown[1] and used), shown[1] and (used or shown[2])
        return action

    expected = simulate(LINK, PreemptsOnce(), slots=4_000, runs=1)
    assert simulate(LINK, preempts_once, slots=4_000) == expected


def test_runs_too_short_to_trust_give_a_warning():
    with pytest.warns(RuntimeWarning, match="too low"):
        simulate(Link(0.5, 20), policies.always_switch(Link(0.5, 20)), slots=1_000)


@pytest.mark.parametrize(
    "policy",
    [
        policies.random(Link(0.15, 3)),
        policies.myopic(Link(0.2, {2: 0.5, 12: 0.5})),
        policies.published(),  # whose mistakes are rare
    ],
    ids=["random", "myopic", "published"],
)
def test_the_interval_of_gap_closed_covers_the_exact_one(policy):
    exact = score(policy.link, policy).gap_closed
    runs = [simulate(policy.link, policy, slots=10_000, seed=s, confidence=0.8) for s in range(30)]
    intervals = np.array([run.gap_closed_interval for run in runs])
    assert ((intervals[:, 0] <= exact) & (exact <= intervals[:, 1])).sum() >= 20
    spread = np.std([run.gap_closed for run in runs])
    assert np.diff(intervals).mean() < 6 * spread


def test_the_regret_tells_far_more_than_the_mean_age_does():
    link = Link()
    exact, found = score(link, policies.myopic(link)), simulate(link, policies.myopic(link))
    low, high = found.gap_closed_interval
    assert low < 0 < high
    assert (high - low) * (exact.cost - exact.optimal_cost) < np.ptp(found.cost_interval) / 50


def test_a_run_without_a_mistake_does_not_prove_a_policy_optimal():
    estimate = simulate(Link(), solve(Link()).policy, slots=5_000)
    assert estimate.gap_closed_interval[0] < estimate.gap_closed == 1


@pytest.mark.parametrize("link", [Link(0.5, 10), Link(0.5, 20_000)], ids=["no gap", "too large"])
@pytest.mark.filterwarnings("ignore:a run made only")
def test_where_there_is_no_gap_to_measure_the_rest_is_still_estimated(link):
    estimate = simulate(link, policies.myopic(link), slots=1_000)
    assert (estimate.gap_closed, estimate.gap_closed_interval) == (None, None)
    assert estimate.aoi > 10


def test_gap_closed_is_estimated_in_an_environment_with_memory():
    link = Link(0.2, {2: 0.5, 12: 0.5})
    env = gym.wrappers.FrameStackObservation(gym.make("AoISkipSwitchSized-v0"), 2)
    rule = policies.shortest_remaining(link)
    estimate = simulate(link, lambda shown: rule(shown[:, -1]), env=env, slots=10_000)
    low, high = estimate.gap_closed_interval
    assert low < score(link, rule).gap_closed < high < low + 0.05


@pytest.mark.parametrize("wrap", [lambda env: env, wrappers.for_learning], ids=["slots", "leaps"])
@pytest.mark.parametrize("count", [None, 4])
def test_short_episodes_give_a_warning_and_their_limit_can_be_lifted(wrap, count):
    options = {"id": "AoISkipSwitch-v0", "p": 0.15, "d": 3, "max_episode_steps": 8}
    env = wrap(gym.make_vec(num_envs=count, **options) if count else gym.make(**options))
    policy = policies.always_switch(Link(0.15, 3))
    with pytest.warns(RuntimeWarning, match="restarts its link about every 8 slots"):
        simulate(policy.link, policy, env=env, slots=2_000)
    with opened(env, as_copy=False) as stack:
        stack.lift_time_limits()
        low, high = simulate(policy.link, policy, env=env, slots=8_000).gap_closed_interval
    assert low < score(policy.link, policy).gap_closed < high


def test_the_regret_can_be_left_out():
    policy = policies.myopic(Link())
    plain, full = (simulate(Link(), policy, slots=2_000, with_regret=one) for one in (False, True))
    assert plain == replace(full, gap_closed=None, gap_closed_interval=None) != full
