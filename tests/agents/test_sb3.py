import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from aoi_agents.sb3 import ExactScoreCallback, NativeVecEnv
from aoi_gym import Link, RecordRegret, VectorRecordRegret, score, wrappers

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


def test_the_last_step_is_logged_once_with_the_final_model():
    model = PPO("MlpPolicy", NativeVecEnv(wrappers.for_learning(native(16))), n_steps=16, seed=0)
    callback = ExactScoreCallback(every=256)
    model.learn(512, callback=callback)
    assert [steps for steps, _ in callback.history] == [256, 512]
    assert callback.history[-1][1] == score(Link(), model)


def test_methods_attributes_and_infos_match_sb3s_own():
    settings = {"p": 1, "d": 3, "max_episode_steps": 8}
    stats = gym.wrappers.RecordEpisodeStatistics, gym.wrappers.vector.RecordEpisodeStatistics
    ours = NativeVecEnv(stats[1](wrappers.VectorDecisionSteps(native(3, **settings))))
    theirs = DummyVecEnv([lambda: stats[0](wrappers.DecisionSteps(gym.make(ID, **settings)))] * 3)

    def play(env):
        log = [env.reset(), env.reset_infos.copy()]
        for step in range(25):
            if step == 3:
                log.append(env.env_method("reset", indices=0))
            log += [*env.step(np.array([0, 1, step % 2])), env.reset_infos.copy()]
            for info in log[-2]:
                if "episode" in info:  # Gymnasium 1.1 miscounts these under same-step autoreset
                    info["episode"] = set(info["episode"])
        env.env_method("set_wrapper_attr", "d", 5)
        log += [
            env.env_method(m, "link", indices=[1]) for m in ("get_wrapper_attr", "has_wrapper_attr")
        ]
        with pytest.warns(UserWarning, match="rgb_array"):
            return [*log, env.get_images(), env.get_attr("action_space"), env.get_attr("d")]

    np.testing.assert_equal(play(ours), play(theirs))
    with pytest.raises(ValueError, match="for them all"):
        ours.set_attr("p", 0.5, indices=0)


def test_images_come_from_every_link():
    env = NativeVecEnv(native(2, render_mode="rgb_array"))
    env.reset()
    assert [image.shape for image in env.get_images()] == [(320, 800, 3)] * 2


@pytest.mark.parametrize("is_native", [False, True])
def test_sb3s_monitors_show_the_regret(is_native):
    if is_native:
        inner = VectorRecordRegret(native(1, max_episode_steps=100))
        env = VecMonitor(NativeVecEnv(inner), info_keywords=("regret",))
    else:
        inner = RecordRegret(gym.make(ID, max_episode_steps=100))
        env = Monitor(inner, info_keywords=("regret",))
    model = PPO("MlpPolicy", env, n_steps=200, batch_size=200, n_epochs=1, seed=0).learn(200)
    first, second = (episode["regret"] for episode in model.ep_info_buffer)
    assert 0 < first < second == inner.regret
    score(Link(), model)
    assert (inner.regret, inner.slots) == (second, 200)
