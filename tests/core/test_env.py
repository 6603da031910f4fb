import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from aoi_gym import Action, AoISkipSwitchEnv, Link
from helpers import IDS, python
from reference import GENERAL_LINKS

pytestmark = pytest.mark.filterwarnings("error")


def run(env, slots):
    steps = (env.step(int(slot % 3 == 0)) for slot in range(slots))
    return [(observation.tolist(), *rest) for observation, *rest in steps]


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id).unwrapped)
    check_for_sb3(gym.make(env_id))


@pytest.mark.parametrize("settings", [{"d": 1}, {"p": 1}, {"d": 1, "success": 0.5}])
def test_edge_links_pass_the_checker(settings):
    check_env(gym.make("AoISkipSwitch-v0", **settings).unwrapped, skip_render_check=True)


def test_the_ids_have_the_reference_settings():
    assert gym.make("AoISkipSwitch-v0").unwrapped.link == Link(0.07, 10)
    for name, (link, *_) in GENERAL_LINKS.items():
        assert gym.make(f"AoISkipSwitch{name.title()}-v0").unwrapped.link == link


def test_a_seeded_run_of_the_papers_link_is_one_uniform_draw_a_slot():
    env = gym.make("AoISkipSwitch-v0")
    first, _ = env.reset(seed=7)
    steps = run(env, 2000)
    arrivals = [first[2], *(observation[2] for observation, *_ in steps)]
    assert first[:2].tolist() == [10, 0]
    assert arrivals == (np.random.default_rng(7).random(2001) < 0.07).tolist()


def test_the_task_never_terminates_and_is_cut_at_10000_slots():
    env = gym.make("AoISkipSwitch-v0")
    env.reset(seed=0)
    steps = run(env, 10_000)
    assert not any(step[2] for step in steps)
    assert [step[3] for step in steps] == [False] * 9_999 + [True]


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_the_prefixed_id_works_in_fresh_workers(method):
    code = f"""
import functools, gymnasium as gym
make = functools.partial(gym.make, "aoi_gym:AoISkipSwitch-v0")
envs = gym.vector.AsyncVectorEnv([make, make], context="{method}")
envs.reset(seed=0)
print(envs.step([0, 0])[1].tolist())
envs.close()
"""
    assert python(code).strip() == "[-11.0, -11.0]"


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize(
    "form", [int, bool, float, Action, np.int8, np.int64, np.bool_, np.array, np.atleast_1d]
)
def test_every_form_of_an_action_is_understood(form, value):
    env = gym.make("AoISkipSwitch-v0", p=1)
    env.reset(seed=0)
    assert env.step(form(value))[0].tolist() == [11, value, 1]


@pytest.mark.parametrize(
    "action", [2, -1, 0.5, np.nan, np.int64(2), np.array([0.5]), [0, 1], [], "1", None, 10**30]
)
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = AoISkipSwitchEnv()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="0 .skip. or 1 .switch."):
        env.step(action)
    assert run(env, 100) == run(twin, 100)


def test_observations_belong_to_the_caller():
    env, twin = AoISkipSwitchEnv(p=0.5), AoISkipSwitchEnv(p=0.5)
    kept = [env.reset(seed=0)[0], *(env.step(1)[0] for _ in range(30))]
    shown = twin.reset(seed=0)[0]
    for observation in kept:
        assert shown.tolist() == observation.tolist()
        shown[:] = 99
        shown = twin.step(1)[0]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(env_id, clone):
    env = gym.make(env_id, max_episode_steps=150, render_mode="rgb_array")
    env.reset(seed=1)
    run(env, 77)
    frame = env.render()
    twin = clone(env)
    assert np.array_equal(twin.render(), frame)
    assert run(twin, 100) == run(env, 100)


def test_the_shown_age_saturates_but_the_reward_does_not():
    env = AoISkipSwitchEnv()
    env.reset(seed=0)
    env.state = (2**24 + 6, 0, 0, 0, 0)
    observation, reward, *_ = env.step(0)
    assert observation in env.observation_space
    assert (observation[0], reward) == (2**24, -(2**24) - 7)


def test_a_switch_is_masked_without_an_arrival():
    env = AoISkipSwitchEnv(p=0.5)
    env.reset(seed=0)
    for _ in range(30):
        assert env.step(0)[0][2] == env.action_masks()[1]
        assert env.action_masks()[0]


def test_arrivals_have_the_links_rate_correlation_and_sizes():
    env = AoISkipSwitchEnv(p=0.2, d={2: 0.25, 5: 0.75}, burstiness=0.6)
    env.reset(seed=0)
    sizes = np.array([env.step(0)[0][4] for _ in range(100_000)])
    arrived = sizes > 0
    assert arrived.mean() == pytest.approx(0.2, abs=0.01)
    assert np.corrcoef(arrived[1:], arrived[:-1])[0, 1] == pytest.approx(0.6, abs=0.02)
    assert (sizes[arrived] == 2).mean() == pytest.approx(0.25, abs=0.02)


def test_a_link_too_large_to_solve_still_runs():
    env = gym.make("AoISkipSwitch-v0", p=1e-9, d={1: 0.5, 10**6: 0.5}, success=1e-6)
    env.reset(seed=0)
    assert env.step(1)[1] == -(10**6) - 1


def test_a_step_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        AoISkipSwitchEnv().step(0)
