"""Every problem's environments follow its slot, and Gymnasium's rules."""

import copy
import pickle
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from aoi_gym import simulate
from aoi_gym.envs.meters import Meter
from aoi_gym.kinds import dynamics_of
from contract.cases import REGISTERED_IDS
from helpers import plain

pytestmark = pytest.mark.filterwarnings("error")
MODES = [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]


def run(env, slots):
    actions = np.random.default_rng(slots).integers(env.action_space.n, size=slots)
    return [plain(env.step(action)) for action in actions]


def started(env, seed=0):
    env.reset(seed=seed)
    return env


def test_both_checkers_pass(any_case):
    check_env(any_case.make().unwrapped)
    check_for_sb3(any_case.make())


@pytest.mark.parametrize("env_id", REGISTERED_IDS)
def test_a_task_never_terminates_and_is_cut_at_10000_slots(env_id):
    assert gym.spec(env_id).max_episode_steps == 10_000
    ends = [step[2:4] for step in run(started(gym.make(env_id, max_episode_steps=200)), 200)]
    assert ends == [[False, False]] * 199 + [[False, True]]


def test_every_slot_and_mask_is_the_restated_one(case):
    env, envs = case.make(), case.make_vec(1)
    shown = env.reset(seed=0)[0]
    envs.reset(seed=0)
    for action in case.random_actions(300):
        masks = env.unwrapped.action_masks().tolist()
        assert [masks] == envs.action_masks().tolist() == [case.allowed(shown)]
        outcomes = case.outcomes(shown, action)
        shown, reward, *_ = env.step(action)
        envs.step([action])
        chance, cost = outcomes[tuple(shown)]
        assert -reward == pytest.approx(cost / chance)
        assert shown in env.observation_space


def test_each_outcome_comes_with_its_restated_chance(case):
    envs, seen, expected = case.make_vec(4_000), Counter(), Counter()
    shown, _ = envs.reset(seed=0)
    for actions in case.random_actions(4, 4_000):
        before = list(zip(map(tuple, shown.tolist()), actions.tolist(), strict=True))
        shown = envs.step(actions)[0]
        seen.update(zip(before, map(tuple, shown.tolist()), strict=True))
        for origin, count in Counter(before).items():
            for after, (chance, _) in case.outcomes(*origin).items():
                expected[origin, after] += count * chance
    assert seen.keys() <= expected.keys()
    for key, count in expected.items():
        assert abs(seen[key] - count) < 4 * np.sqrt(count) + 3


def test_a_seed_decides_the_run(any_case):
    first, again, other = (run(started(any_case.make(), seed), 100) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("limit", [1, 23, 10**6])
def test_one_copy_repeats_the_scalar_run_across_time_limits(any_case, limit, mode):
    native = any_case.make_vec(1, max_episode_steps=limit, autoreset_mode=mode)
    looped = any_case.make_vec(1, "sync", {"autoreset_mode": mode}, max_episode_steps=limit)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert plain(native.reset(seed=3)) == plain(looped.reset(seed=3))
    for actions in any_case.random_actions(min(5 * limit, 200), 1):
        ours, theirs = native.step(actions), looped.step(actions)
        # NumPy's power may round otherwise than Python's.
        assert ours[1] == pytest.approx(theirs[1], rel=1e-15, abs=0)
        assert plain((ours[0], *ours[2:])) == plain((theirs[0], *theirs[2:]))
        assert [part.dtype for part in ours[:4]] == [part.dtype for part in theirs[:4]]


@pytest.mark.parametrize("count", [3, 512])
def test_a_reset_step_is_not_a_slot(case, count):
    envs = case.make_vec(count, max_episode_steps=4)
    envs.count_with(meter := Meter())
    envs.reset(seed=0)
    rewards = np.array([envs.step(np.zeros(count, dtype=int))[1] for _ in range(10)])
    assert (rewards == 0).tolist() == [[step % 5 == 4] * count for step in range(10)]
    assert meter.slots == count * 8


@pytest.mark.parametrize("mode", MODES)
def test_copies_that_were_reset_apart_keep_their_own_clocks(case, mode):
    """Doing nothing costs the same from every start."""
    native = case.make_vec(3, max_episode_steps=4, autoreset_mode=mode)
    looped = case.make_vec(3, "sync", {"autoreset_mode": mode}, max_episode_steps=4)
    runs = []
    for envs in (started(native), started(looped)):
        envs.step([0, 0, 0])
        envs.reset(options={"reset_mask": np.array([False, True, False])})
        runs.append([plain(envs.step([0, 0, 0])[1:4]) for _ in range(12)])
    assert runs[0] == runs[1]
    assert [step[2] for step in runs[0][2:4]] == [[True, False, True], [False, True, False]]


def test_lists_of_seeds(case):
    def shown(first, second):
        envs = started(started(case.make_vec(2), first), second)
        return [envs.step([0, 0])[0].tolist() for _ in range(30)]

    assert shown(1, [None, None]) == shown(1, None) != shown(2, None)
    assert shown(1, [3, None]) == shown(2, [3, None])
    assert shown(1, np.array([3, 4])) == shown(np.int64(2), [3, 4])
    with pytest.raises(ValueError, match="list of 2, not of 3"):
        shown(1, [1, 2, 3])


def test_every_form_of_an_action_is_understood(case):
    actions, runs = case.random_actions(30).tolist(), []
    for form in (int, float, np.int8, np.int64, np.array, np.atleast_1d):
        env = started(case.make())
        runs.append([plain(env.step(form(action))) for action in actions])
    assert runs[1:] == runs[:-1]
    batches, runs = case.random_actions(30, 2), []
    for form in (np.array, np.ndarray.tolist, np.float32, lambda actions: actions[:, None]):
        envs = started(case.make_vec(2))
        runs.append([plain(envs.step(form(actions))) for actions in batches])
    assert runs[1:] == runs[:-1]


def test_a_bad_action_is_refused_and_changes_nothing(case):
    env, past = started(case.make()), case.actions
    for action in (past, np.int64(past), -1, 0.5, np.nan, [0.5], [0, 1], [], "1", None, 10**30):
        with pytest.raises(ValueError, match=f"an action must be 0.* {past - 1}"):
            env.step(action)
    assert run(env, 50) == run(started(case.make()), 50)


def test_bad_actions_are_refused_and_change_nothing(case):
    envs, twin = started(case.make_vec(2)), started(case.make_vec(2))
    for actions in ([0, case.actions], [-1, 0], [0.5, 1], [np.nan, 0], ["0", "1"], [256, 0]):
        with pytest.raises(ValueError, match="every action must be"):
            envs.step(actions)
    for actions in ([0], [0, 1, 1], 1, [[0, 1], [0, 1]]):
        with pytest.raises(ValueError, match="expected 2 actions"):
            envs.step(actions)
    for actions in case.random_actions(20, 2):
        assert plain(envs.step(actions)) == plain(twin.step(actions))


@pytest.mark.parametrize(
    "settings",
    [{"num_envs": 0}, {"num_envs": 10**12}, {"autoreset_mode": "Disabled"}, {"render_mode": "x"}],
    ids=str,
)
def test_bad_arguments_are_named(case, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        type(case.make_vec(1))(**dynamics_of(case.problem).env_arguments(), **settings)


def test_a_step_needs_a_reset(case):
    with pytest.raises(gym.error.ResetNeeded):
        case.make().step(0)
    with pytest.raises(gym.error.ResetNeeded):
        case.make_vec(2).step([0, 0])


def test_what_a_step_returns_belongs_to_the_caller(case):
    env, twin, actions = case.make(), case.make(), case.random_actions(30)
    kept = [env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)]
    shown, info = twin.reset(seed=0)
    for observation, action in zip(kept, actions, strict=False):
        assert shown.tolist() == observation.tolist()
        for array in (shown, *(one for one in info.values() if isinstance(one, np.ndarray))):
            array[:] = 99
        shown, *_, info = twin.step(action)


def test_a_copy_continues_identically(any_case):
    env = started(any_case.make(max_episode_steps=150, render_mode="ansi"), seed=1)
    run(env, 77)
    frame = env.render()
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    rest = run(env, 100)
    for twin in twins:
        assert twin.render() == frame
        assert run(twin, 100) == rest


@pytest.mark.parametrize("count", [8, 512])
def test_copies_of_a_vector_continue_identically_whatever_the_caller_edits(any_case, count):
    envs = started(any_case.make_vec(count, max_episode_steps=30), list(range(count)))
    actions = np.arange(count) % any_case.actions
    for _ in range(10):
        envs.step(actions)
    twins = copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))
    for _ in range(30):
        step = envs.step(actions)
        assert step[0] in envs.observation_space
        assert all(data_equivalence(twin.step(actions), step, exact=True) for twin in twins)
        for array in (*step[:4], *step[4].values()):
            array[:] = 1


def test_frames_keep_their_size_and_show_the_run(case):
    env = started(case.make(render_mode="rgb_array"))
    run(env, 6)
    before = env.render()
    env.step(0)
    after = env.render()
    assert (before.shape, before.dtype) == (after.shape, after.dtype) == ((320, 800, 3), np.uint8)
    assert (before != after).any()
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), after)


def test_text_is_the_same_from_a_vector_and_from_a_window_without_a_display(case, capsys):
    text, window = (started(case.make(render_mode=mode)) for mode in ("ansi", "human"))
    one, two = (started(case.make_vec(count, render_mode="ansi")) for count in (1, 2))
    for action in case.random_actions(12):
        text.step(action), window.step(action), one.step([action]), two.step([action, 0])
    window.close()
    assert "slot 12" in text.render()
    assert text.render() in capsys.readouterr().out
    assert one.render() == (text.render(),)
    assert len(set(two.render())) == 2


def test_a_subclass_may_use_plain_names_for_its_own_attributes(case):
    class Mine(type(case.make().unwrapped)):
        def __init__(self, **settings):
            super().__init__(**settings)
            self.states = self.dynamics = self.run = self.current_run = self.history = []

    env = gym.make(replace(case.make().spec, entry_point=Mine, max_episode_steps=None))
    assert run(started(env), 20) == run(started(case.make()), 20)
    assert simulate(case.problem, case.rule, env=env, slots=300, with_regret=False).slots >= 300
