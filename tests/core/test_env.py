import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from aoi_gym import Action, AoISkipSwitchEnv, AoISkipSwitchVectorEnv, Link, wrappers
from helpers import IDS, plain, python
from reference import GENERAL_LINKS

pytestmark = pytest.mark.filterwarnings("error")


def run(env, slots):
    steps = (env.step(int(slot % 3 == 0)) for slot in range(slots))
    return [(observation.tolist(), *rest) for observation, *rest in steps]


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
@pytest.mark.parametrize("form", [int, bool, Action, np.bool_])
def test_one_of_two_actions_may_be_a_truth_value(form, value):
    env = gym.make("AoISkipSwitch-v0", p=1)
    env.reset(seed=0)
    assert env.step(form(value))[0].tolist() == [11, value, 1]
    envs = gym.make_vec("AoISkipSwitch-v0", 2, p=1)
    envs.reset(seed=0)
    assert envs.step([form(0), form(value)])[0][:, 1].tolist() == [0, value]


def test_the_shown_age_saturates_but_the_reward_does_not():
    env = AoISkipSwitchEnv()
    env.reset(seed=0)
    env.state = (2**24 + 6, 0, 0, 0, 0)
    observation, reward, *_ = env.step(0)
    assert observation in env.observation_space
    assert (observation[0], reward) == (2**24, -(2**24) - 7)


def test_a_state_may_be_set_in_place_of_a_reset():
    env = AoISkipSwitchEnv()
    env.state = (5, 0, 0, 10, 0)
    assert env.step(1)[0][:2].tolist() == [6, 1]


def test_a_shallow_copy_has_a_state_of_its_own():
    env = AoISkipSwitchEnv()
    env.reset(seed=0)
    before = env.state
    run(copy.copy(env), 5)
    assert env.state == before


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


@pytest.mark.parametrize("limit", [32_756, 32_757, 32_758])
def test_the_age_does_not_overflow_its_integer_type(limit):
    envs = AoISkipSwitchVectorEnv(1, max_episode_steps=limit)
    envs.reset(seed=0)
    envs._batch.state.age[:] += limit - 1
    observations, rewards, *_ = envs.step([0])
    assert observations[0, 0] == -rewards[0] == 10 + limit


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("wrap", [False, True])
def test_a_partial_reset_matches_the_looping_environment(mode, wrap):
    settings = {"p": 1, "d": 3, "max_episode_steps": 7}  # nothing is left to chance
    native = gym.make_vec(IDS[0], 3, autoreset_mode=mode, **settings)
    native = wrappers.VectorDecisionSteps(native) if wrap else native
    each = [wrappers.DecisionSteps] * wrap
    looped = gym.make_vec(IDS[0], 3, "sync", {"autoreset_mode": mode}, each, **settings)
    for envs in (native, looped):
        envs.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(60, 3))):
        if step % 9 == 2:
            links = np.arange(3) == step % 2
            ours, theirs = (e.reset(options={"reset_mask": links}) for e in (native, looped))
            assert np.array_equal(ours[0], theirs[0])
            assert np.array_equal(ours[1]["_age"], links)
        ours, theirs = native.step(actions), looped.step(actions)
        assert list(map(plain, ours[:4])) == list(map(plain, theirs[:4]))
        assert np.array_equal(ours[4]["age"], theirs[4]["age"])


def test_the_members_that_0_3_0_had_for_its_wrappers_still_work():
    env = gym.make("AoISkipSwitch-v0").unwrapped
    env.reset(seed=0)
    env.leap_to(14, 3, 7, slots=4, arrives=True)
    assert env.state == env.shown_state() == (14, 3, 7, 10, 0)
    assert (env.observation_now().tolist(), env.slots_left()) == ([14, 3, 1], float("inf"))
    envs = gym.make_vec("AoISkipSwitch-v0", 512)
    envs.reset(seed=0)
    envs.dense_batch().state.age[0] = 99
    assert envs.batch.state.age[0] == 99 == -envs.step([0] * 512)[1][0] - 1
