import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from aoi_agents.sb3 import ExactScoreCallback, NativeVecEnv
from aoi_gym import Link, score, wrappers

ID = "AoISkipSwitch-v0"


def native(count, **options):
    return gym.make_vec(ID, count, autoreset_mode="same-step", **options)


def test_the_native_vec_env_behaves_like_sb3s_own():
    ours = NativeVecEnv(native(1, max_episode_steps=9))
    theirs = DummyVecEnv([lambda: gym.make(ID, max_episode_steps=9)])
    for env in (ours, theirs):
        env.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    for step in range(60):
        np.testing.assert_equal(ours.step(np.array([step % 2])), theirs.step(np.array([step % 2])))


def test_next_step_autoreset_is_refused():
    with pytest.raises(ValueError, match="same-step"):
        NativeVecEnv(gym.make_vec(ID, 2))


@pytest.mark.parametrize("make", [lambda: gym.make(ID), lambda: NativeVecEnv(native(2))])
def test_maskable_ppo_never_switches_without_an_arrival(make):
    model = MaskablePPO("MlpPolicy", make(), n_steps=256, n_epochs=1, seed=0).learn(256)
    buffer = model.rollout_buffer
    arrived, actions = buffer.observations[..., 2].ravel(), buffer.actions.ravel()
    assert set(actions[arrived == 0]) == {0}
    assert set(actions[arrived == 1]) == {0, 1}


def test_exact_scores_appear_in_tensorboard(tmp_path):
    env = NativeVecEnv(wrappers.for_learning(native(16)))
    model = PPO("MlpPolicy", env, n_steps=16, gamma=1, seed=0, tensorboard_log=str(tmp_path))
    callback = ExactScoreCallback(every=400)
    model.learn(1_024, callback=callback)
    assert [steps for steps, _ in callback.history] == [400, 800, 1_024]
    assert callback.history[-1][1] == score(Link(), model)
    events = EventAccumulator(str(tmp_path / "PPO_1")).Reload()
    for name in ("aoi", "gap_closed"):
        expected = [getattr(result, name) for _, result in callback.history]
        assert [event.value for event in events.Scalars(f"exact/{name}")] == pytest.approx(expected)
