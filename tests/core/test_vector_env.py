import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from aoi_gym import AoISkipSwitchVectorEnv, wrappers
from aoi_gym.envs.meters import Meter
from helpers import IDS

pytestmark = pytest.mark.filterwarnings("error")
MODES = [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if np.ndim(value) else value


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("limit", [1, 23, 10**6])
@pytest.mark.parametrize("env_id", IDS)
def test_one_link_repeats_the_scalar_run_across_time_limits(env_id, limit, mode):
    native = gym.make_vec(env_id, 1, max_episode_steps=limit, autoreset_mode=mode)
    looped = gym.make_vec(env_id, 1, "sync", {"autoreset_mode": mode}, max_episode_steps=limit)
    assert isinstance(native, AoISkipSwitchVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert list(map(plain, native.reset(seed=3))) == list(map(plain, looped.reset(seed=3)))
    for actions in np.random.default_rng(0).integers(2, size=(300, 1)):
        ours, theirs = native.step(actions), looped.step(actions)
        assert list(map(plain, ours)) == list(map(plain, theirs))
        assert [part.dtype for part in ours[:4]] == [part.dtype for part in theirs[:4]]


@pytest.mark.parametrize("count", [3, 512])
def test_a_reset_step_is_not_a_slot(count):
    envs = gym.make_vec("AoISkipSwitch-v0", count, max_episode_steps=4)
    envs.count_with(meter := Meter())
    envs.reset(seed=0)
    rewards = [envs.step(np.zeros(count, dtype=int))[1][0] for _ in range(10)]
    assert rewards == [-11, -12, -13, -14, 0] * 2
    assert meter.slots == count * 8


@pytest.mark.parametrize("limit", [32_756, 32_757, 32_758])
def test_the_age_does_not_overflow_its_integer_type(limit):
    envs = AoISkipSwitchVectorEnv(1, max_episode_steps=limit)
    envs.reset(seed=0)
    envs._batch.state.age[:] += limit - 1
    observations, rewards, *_ = envs.step([0])
    assert observations[0, 0] == -rewards[0] == 10 + limit


@pytest.mark.parametrize(
    "actions", [[0, 2], [-1, 0], [0.5, 1], [np.nan, 0], [0], [0, 1, 1], 1, ["0", "1"], [256, 0]]
)
def test_bad_actions_are_refused(actions):
    envs = AoISkipSwitchVectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)


@pytest.mark.parametrize("actions", [[0, 1], [False, True], [0.0, 1.0], [[0], [1]]])
def test_every_form_of_actions_is_understood(actions):
    envs = AoISkipSwitchVectorEnv(2, p=1)
    envs.reset(seed=0)
    assert envs.step(actions)[0][:, 1].tolist() == [0, 1]


@pytest.mark.parametrize("count", [8, 512])
@pytest.mark.parametrize("env_id", IDS)
def test_copies_continue_identically_whatever_the_caller_edits(env_id, count):
    envs = gym.make_vec(env_id, count, max_episode_steps=30)
    envs.reset(seed=list(range(count)))
    actions = np.arange(count) % 2
    for _ in range(10):
        envs.step(actions)
    twins = copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))
    for _ in range(50):
        step = envs.step(actions)
        assert step[0] in envs.observation_space
        assert all(data_equivalence(twin.step(actions), step, exact=True) for twin in twins)
        for array in (*step[:4], *step[4].values()):
            array[:] = 1


@pytest.mark.parametrize(
    "settings",
    [{"num_envs": 0}, {"num_envs": 10**12}, {"autoreset_mode": "Disabled"}, {"render_mode": "x"}],
)
def test_bad_arguments_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        AoISkipSwitchVectorEnv(**settings)


@pytest.mark.parametrize("mode", MODES)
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


def test_lists_of_seeds():
    def run(first, second):
        envs = AoISkipSwitchVectorEnv(2, p=0.5)
        envs.reset(seed=first)
        envs.reset(seed=second)
        return [envs.step([0, 0])[0].tolist() for _ in range(30)]

    assert run(1, [None, None]) == run(1, None) != run(2, None)
    assert run(1, [3, None]) == run(2, [3, None])
    assert run(1, np.array([3, 4])) == run(np.int64(2), [3, 4])
    with pytest.raises(ValueError, match="list of 2, not of 3"):
        run(1, [1, 2, 3])
