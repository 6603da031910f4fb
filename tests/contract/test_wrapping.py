"""Our wrappers, scalar and vector, on every problem."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from sb3_contrib.common.maskable.utils import get_action_masks
from scipy import sparse
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import aoi_gym
from aoi_agents.sb3 import NativeVecEnv
from aoi_gym import wrappers
from aoi_gym.envs.infos import step_values
from contract.cases import each_kind_once
from contract.dense import Dense

MODES = ["next-step", "same-step"]
NAMES = ["DecisionSteps", "CenterReward", "ScaleObservation", "DiscreteObservation"]
PAIRS = {
    **{name: (getattr(wrappers, name), getattr(wrappers, f"Vector{name}")) for name in NAMES},
    "RecordRegret": (aoi_gym.RecordRegret, aoi_gym.VectorRecordRegret),
    "for_learning": (wrappers.for_learning, wrappers.for_learning),
}
STEP_KEYS = {"slots", "cost", "lead_slots", "lead_cost"}


@pytest.mark.filterwarnings("error", "ignore:.*is different from the unwrapped")
def test_the_wrappers_pass_the_checkers_and_can_be_copied(any_case):
    stateless = wrappers.ScaleObservation(wrappers.DecisionSteps(any_case.make()))
    check_env(stateless, skip_render_check=True)
    check_env(wrappers.for_learning(any_case.make()), skip_render_check=True)
    check_for_sb3(env := wrappers.for_learning(any_case.make()))
    env.reset(seed=0)
    env.step(0)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    step = env.step(1)
    assert all(data_equivalence(twin.step(1), step, exact=True) for twin in twins)


@pytest.mark.parametrize("name", PAIRS)
@each_kind_once
def test_masks_and_the_problem_come_through_every_wrapper(case, name):
    wrap, wrap_vector = PAIRS[name]
    env, envs = wrap(case.make()), wrap_vector(case.make_vec(3, autoreset_mode="same-step"))
    assert env.link == envs.link == case.problem
    env.reset(seed=0), envs.reset(seed=0)

    def allowed(base):
        return [case.allowed(shown) for shown in base.link_dynamics.observe(base.link_states())]

    for actions in case.random_actions(25, 3):
        assert [env.action_masks().tolist()] == allowed(env.unwrapped)
        assert envs.action_masks().tolist() == allowed(envs.unwrapped)
        env.step(actions[0]), envs.step(actions)
    assert get_action_masks(NativeVecEnv(envs)).tolist() == allowed(envs.unwrapped)


def test_a_users_masks_come_through_too(case):
    class Forbids(gym.Wrapper):
        def action_masks(self):
            return np.arange(case.actions) == 0

    for wrap, _ in PAIRS.values():
        assert np.flatnonzero(wrap(Forbids(case.make())).action_masks()).tolist() == [0]


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_vector_wrapper_matches_the_scalar_one_including_final_observations(case, name):
    wrap, wrap_vector = PAIRS[name]
    env = wrap(case.make(max_episode_steps=7))
    envs = wrap_vector(case.make_vec(1, autoreset_mode="same-step", max_episode_steps=7))
    assert np.array_equal(envs.reset(seed=0)[0][0], env.reset(seed=0)[0])
    for action in case.random_actions(30):
        shown, reward, _, truncated, _ = env.step(action)
        batch, rewards, *_, info = envs.step([action])
        if truncated:
            assert np.array_equal(info["final_obs"][0], shown)
            shown, _ = env.reset()
        assert np.array_equal(batch[0], shown) and rewards[0] == pytest.approx(reward)
        assert batch in envs.observation_space


def test_for_learning_centres_the_reward_and_needs_raw_observations(case):
    envs = wrappers.for_learning(case.make_vec(100, max_episode_steps=None))
    envs.reset(seed=0)
    rewards = np.array([envs.step(actions)[1] for actions in case.random_actions(150, 100)])[50:]
    assert abs(rewards.mean()) < rewards.std() / 5 and 0.1 < rewards.std() < 10
    for wrapped in (envs, wrappers.for_learning(case.make())):
        with pytest.raises(ValueError, match="needs raw observations|must sit directly on"):
            wrappers.for_learning(wrapped)


@pytest.mark.parametrize("walks", [False, True])
def test_decision_steps_keep_the_long_run_cost(case, walks):
    env = case.make(max_episode_steps=-1)
    keys = STEP_KEYS | set(env.reset(seed=0)[1]) | set(env.step(0)[4])
    env = wrappers.DecisionSteps(gym.Wrapper(env) if walks else env)
    (shown, info), costs, slots = env.reset(seed=0), [], []
    assert set(info) == keys and (info["slots"], info["cost"]) == (0, 0)
    for _ in range(1_500):
        assert env.action_masks().sum() > 1 and not case.is_obvious(shown[None])
        shown, reward, *ends, info = env.step(case.rule(shown))
        assert set(info) == keys and not any(ends) and -reward == pytest.approx(info["cost"])
        costs.append(info["cost"]), slots.append(info["slots"])
    assert sum(costs) / sum(slots) == pytest.approx(case.decisions_cost, rel=0.05)
    assert max(slots) > 1


def test_decision_steps_sum_the_very_slots_that_were_played(case):
    class Log(gym.Wrapper):
        def step(self, action):
            step = self.env.step(action)
            rewards.append(step[1])
            return step

    rewards, env = [], wrappers.DecisionSteps(Log(case.make()))
    info = env.reset(seed=0)[1]
    assert (info["lead_slots"], info["lead_cost"]) == pytest.approx((len(rewards), -sum(rewards)))
    for action in case.random_actions(100):
        rewards.clear()
        _, reward, *_, info = env.step(action)
        assert (info["slots"], reward) == pytest.approx((len(rewards), sum(rewards)))


@pytest.mark.parametrize("mode", MODES)
@each_kind_once
def test_vector_decision_steps_keep_the_long_run_cost(case, mode):
    below = case.make_vec(1_000, autoreset_mode=mode, max_episode_steps=None)
    below.reset(seed=0)
    keys = {key for key in below.step(np.zeros(1_000, int))[4] if key[0] != "_"}
    envs = wrappers.VectorCenterReward(wrappers.VectorDecisionSteps(below))
    shown, _ = envs.reset(seed=0)
    for _ in range(150):
        assert (envs.action_masks().sum(axis=1) > 1).all() and not case.is_obvious(shown).any()
        shown, *_, info = envs.step(case.rule(shown))
    assert keys | {"slots", "cost"} <= set(info)
    assert envs.average_cost == pytest.approx(case.decisions_cost, rel=0.01)


@pytest.mark.parametrize("limit", [1, 2, 50])
def test_the_time_limit_still_counts_slots(case, limit):
    for wrap in (lambda env: env, gym.Wrapper):
        env = wrappers.DecisionSteps(wrap(case.make(max_episode_steps=limit)))
        for seed in range(5):
            slots, truncated = env.reset(seed=seed)[1]["lead_slots"], False
            while not truncated:
                *_, truncated, info = env.step(1)
                slots += info["slots"]
            assert slots == limit


@pytest.mark.parametrize("mode", MODES)
def test_each_copy_keeps_its_own_clock(case, mode):
    envs = wrappers.VectorDecisionSteps(case.make_vec(6, autoreset_mode=mode, max_episode_steps=20))
    clocks, ends = envs.reset(seed=0)[1]["lead_slots"], 0
    for actions in case.random_actions(60, 6):
        *_, truncated, info = envs.step(actions)
        clocks = clocks + step_values(info, "slots", 0)
        assert np.array_equal(clocks == 20, truncated)
        clocks, ends = clocks * ~truncated + info.get("lead_slots", 0), ends + truncated.sum()
    assert ends > 6


def test_episode_statistics_from_below_reach_the_caller(any_case):
    # Stable-Baselines3's evaluation waits for them, and its Monitor sits below any wrapper_class.
    below = gym.wrappers.RecordEpisodeStatistics(any_case.make(max_episode_steps=200))
    env, truncated = wrappers.for_learning(below), False
    env.reset(seed=0)
    while not truncated:
        *_, renewed, truncated, info = env.step(0)
        if renewed and not truncated:
            env.reset()
    assert info["episode"]["l"] == 200


def test_states_are_numbered_one_to_one_below_the_caps(case):
    env = wrappers.DiscreteObservation(case.make(), max_age=case.near[0])
    near = case.dense.states[case.rows_within(case.near)]
    numbers = [env.observation(state) for state in near]
    assert np.array_equal(env.encode.observations()[numbers], near)
    numbers = env.encode(case.dense.states)
    assert 0 <= numbers.min() <= numbers.max() < env.observation_space.n


def test_p_has_the_restated_slot(case):
    env = wrappers.DiscreteObservation(case.make(), max_age=case.near[0])
    assert list(env.P) == list(range(env.observation_space.n))
    for shown in case.dense.states[case.rows_within(case.near)][::3]:
        for action in range(case.actions):
            listed, restated = np.zeros((2, env.observation_space.n, 2))
            for chance, number, reward, terminated in env.P[env.observation(shown)][action]:
                listed[number] += chance, -chance * reward
                assert terminated is False
            for after, figures in case.outcomes(shown, action).items():
                restated[env.observation(np.float32(after))] += figures
            assert np.allclose(listed, restated, rtol=1e-12, atol=0)
    with pytest.raises(AttributeError, match="single slots"):
        _ = wrappers.DiscreteObservation(wrappers.DecisionSteps(case.make())).P


@each_kind_once
def test_planning_on_p_gives_a_table_that_is_close_to_the_optimum(case):
    env = wrappers.DiscreteObservation(case.make(), max_age=np.multiply(case.near[0], 2).tolist())
    count, matrices = env.observation_space.n, []
    costs = np.zeros((count, case.actions))
    for action in range(case.actions):
        rows = [(state, *one[:3]) for state in env.P for one in env.P[state][action]]
        state, chance, after, reward = map(np.array, zip(*rows, strict=True))
        matrices.append(sparse.csr_array((chance, (state, after)), shape=(count, count)))
        np.add.at(costs[:, action], state, -chance * reward)
    states = env.encode.observations()
    planned = Dense(matrices, costs, states, states[0])
    assert 0.99 < aoi_gym.score(case.problem, -planned.losses, env=env).gap_closed < 1 + 1e-6
