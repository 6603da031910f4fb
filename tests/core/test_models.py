"""A model is scored on the inputs that it was trained on, or refused."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

from aoi_agents.sb3 import ExactScoreCallback
from aoi_gym import Link, policies, score, simulate, to_matrices, wrappers

ID, LINK = "aoi_gym:AoISkipSwitch-v0", Link()
STATES = to_matrices(LINK, 60).states
STATES = STATES[STATES[:, 2] == 1]


def trained(env):
    model = PPO("MlpPolicy", env, n_steps=64, batch_size=64, n_epochs=1, seed=0).learn(64)
    with torch.no_grad():  # make the choice depend visibly on the input
        model.policy.action_net.weight.mul_(100)
    return model


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip")


def chances(model, shown):
    tensor = model.policy.obs_to_tensor(shown)[0]
    return model.policy.get_distribution(tensor).distribution.probs[:, 1].detach().numpy()


def read(model, **options):
    return policies.tabulate(LINK, model, deterministic=False, **options)(STATES)


def halved():
    env = gym.make(ID)
    return gym.wrappers.TransformObservation(env, lambda shown: shown / 64, env.observation_space)


@pytest.mark.filterwarnings("error")
def test_a_plain_model_is_read_as_it_is_even_after_saving(tmp_path):
    model = trained(make_vec_env(ID, 2))  # which passes render_mode="rgb_array" unasked
    for twin in (model, reloaded(model, tmp_path)):
        assert read(twin) == pytest.approx(chances(model, STATES), abs=1e-5)
        best = model.predict(STATES, deterministic=True)[0]
        assert np.array_equal(policies.tabulate(LINK, twin)(STATES), best)


def test_loading_onto_a_plain_environment_does_not_hide_vec_normalize(tmp_path):
    trained(VecNormalize(make_vec_env(ID, 2))).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="VecNormalize.load"):
        score(LINK, PPO.load(tmp_path / "model.zip", env=gym.make(ID)))


def test_vec_normalize_above_other_wrappers_is_missed_too(tmp_path):
    model = trained(VecNormalize(make_vec_env(halved, 2)))
    with pytest.raises(ValueError, match="VecNormalize.load"):
        score(LINK, reloaded(model, tmp_path), env=halved())


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("norm_obs", [False, True])
def test_a_loaded_model_is_only_refused_if_its_observations_were_normalised(
    algorithm, norm_obs, tmp_path
):
    env = VecNormalize(make_vec_env(ID, 2), norm_obs=norm_obs)
    size = {"n_steps": 32} if algorithm is PPO else {"buffer_size": 100}
    model = algorithm("MlpPolicy", env, seed=0, **size).learn(64)
    if norm_obs:
        with pytest.raises(ValueError, match="VecNormalize.load"):
            score(LINK, reloaded(model, tmp_path))
    else:
        assert score(LINK, reloaded(model, tmp_path)) == score(LINK, model)


def test_an_observation_wrapper_is_applied_and_its_absence_is_noticed(tmp_path):
    model = trained(halved())
    assert read(model) == pytest.approx(chances(model, STATES / 64), abs=1e-5)
    assert np.array_equal(read(reloaded(model, tmp_path), env=halved()), read(model))
    with pytest.raises(ValueError, match="pass env="):
        score(LINK, reloaded(model, tmp_path))


def test_running_statistics_are_used_but_not_updated():
    env = gym.wrappers.NormalizeObservation(gym.make(ID))
    model = trained(env)
    shown = (STATES - env.obs_rms.mean) / np.sqrt(env.obs_rms.var + env.epsilon)
    assert read(model) == pytest.approx(chances(model, shown), abs=1e-5)
    assert env.obs_rms.count < 100
    assert env.update_running_mean


def test_gymnasiums_vector_wrappers_are_applied():
    env = gym.wrappers.vector.TransformObservation(gym.make_vec(ID, 7), lambda shown: shown - 3)
    policy = policies.tabulate(LINK, lambda shown: shown[:, 1] == -3, env=env)
    assert score(LINK, policy).gap_closed == pytest.approx(0, abs=1e-9)


def test_a_saved_model_remembers_that_it_only_met_decisions(tmp_path):
    model = reloaded(trained(wrappers.DecisionSteps(gym.make(ID))), tmp_path)
    assert set(read(model)[STATES[:, 1] == 0]) == {1}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.FrameStackObservation(gym.make(ID), 2),
        lambda: gym.wrappers.DelayObservation(gym.make(ID), 1),
        lambda: gym.wrappers.StickyAction(gym.make(ID), 0.2),
        lambda: VecFrameStack(make_vec_env(ID, 2), 2),
    ],
)
def test_wrappers_with_memory_are_refused_and_the_advice_works(make):
    model = trained(make())
    with pytest.raises(ValueError, match=r"simulate\(link, model, env="):
        score(LINK, model)
    assert simulate(LINK, model, env=make(), slots=500, deterministic=False).aoi > 10


def test_wrappers_in_a_subprocess_are_read_while_it_lives(tmp_path):
    options = {"vec_env_cls": SubprocVecEnv, "monitor_dir": str(tmp_path)}
    env = VecNormalize(make_vec_env(ID, 1, wrapper_class=wrappers.ScaleObservation, **options))
    model, local = trained(env), wrappers.ScaleObservation(gym.make(ID))
    expected = chances(model, env.normalize_obs(local.encode(STATES)))
    assert read(model) == pytest.approx(expected, abs=1e-5)
    model.learn(64)  # the worker is unharmed
    env.close()
    with pytest.raises(ValueError, match="closed.*pass env="):
        score(LINK, model)


def test_a_model_of_another_link_is_refused(tmp_path):
    model = trained(gym.make(ID, d=5))
    for twin in (model, reloaded(model, tmp_path)):
        with pytest.raises(ValueError, match="p=0.07, d=10"):
            score(LINK, twin)


@pytest.mark.parametrize("wrap", [lambda env: env, wrappers.for_learning])
def test_a_model_can_be_tried_on_another_link(wrap, tmp_path):
    model, env = trained(wrap(gym.make(ID, p=0.4, d=14))), wrap(gym.make(ID))
    shown = env.observation(STATES) if hasattr(env, "observation") else STATES
    busy = STATES[:, 1] > 0
    for twin in (model, reloaded(model, tmp_path)):
        assert read(twin, env=env)[busy] == pytest.approx(chances(model, shown)[busy], abs=1e-5)


def test_a_normaliser_must_be_the_one_from_training(tmp_path):
    def normaliser(steps):
        env = VecNormalize(make_vec_env(ID, 2, seed=7))
        env.reset()
        for _ in range(steps):
            env.step(np.ones(2, dtype=int))
        return env

    env = normaliser(0)
    model = trained(env).learn(1_024)
    loaded = reloaded(model, tmp_path)
    for other in (VecNormalize(make_vec_env(ID, 2)), normaliser(0), normaliser(300)):
        with pytest.raises(ValueError, match="VecNormalize.load"):
            score(LINK, loaded, env=other)
    for other in (VecNormalize(make_vec_env(ID, 2)), normaliser(3)):
        with pytest.raises(ValueError, match="next to no data"):
            score(LINK, PPO.load(tmp_path / "model.zip", env=other))
    for _ in range(40):  # it goes on learning after the model is saved
        env.step(np.ones(2, dtype=int))
    assert score(LINK, loaded, env=env) == score(LINK, model)


def test_decision_steps_that_the_model_never_had_are_refused(tmp_path):
    model = reloaded(trained(wrappers.ScaleObservation(gym.make(ID))), tmp_path)
    with pytest.raises(ValueError, match="without DecisionSteps"):
        score(LINK, model, env=wrappers.for_learning(gym.make(ID)))


def test_a_model_saved_by_the_first_release_still_starts_when_idle(tmp_path):
    model = trained(wrappers.DecisionSteps(gym.make(ID)))
    model.action_space = gym.spaces.Discrete(2)
    model.observation_space.aoi_gym_decisions_only = True
    assert set(read(reloaded(model, tmp_path))[STATES[:, 1] == 0]) == {1}


@pytest.mark.parametrize("closes_over_env", [False, True])
def test_a_users_masks_are_applied(closes_over_env, tmp_path):
    def allowed(state):  # it must start, and may only preempt in the second slot
        return [not (state[2] and state[1] == 0), bool(state[2]) and state[1] <= 1]

    class Remembers(gym.ObservationWrapper):
        def observation(self, shown):
            self.shown = shown
            return shown

    inner = Remembers(gym.make(ID))
    env = ActionMasker(inner, lambda given: allowed((inner if closes_over_env else given).shown))
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    masks = np.array([allowed(state) for state in STATES])
    best = model.predict(STATES, deterministic=True, action_masks=masks)[0]
    assert np.array_equal(policies.tabulate(LINK, model)(STATES), best)
    assert (read(model)[STATES[:, 1] > 1] < 1e-6).all()
    assert "ActionMasker" in score(LINK, model).read_through
    estimate = simulate(LINK, model, env=env, slots=2_000, confidence=0.999)
    assert estimate.interval[0] < score(LINK, model).aoi < estimate.interval[1]
    with pytest.raises(ValueError, match="masks are not saved"):
        score(LINK, reloaded(model, tmp_path))
    assert score(LINK, reloaded(model, tmp_path), env=env) == score(LINK, model)


def test_a_model_with_continuous_actions_is_read_through_its_action_wrapper():
    box = gym.spaces.Box(-1, 1, (1,))
    env = gym.wrappers.TransformAction(gym.make(ID), lambda action: int(action[0] > 0), box)
    model = trained(env)
    best = model.predict(STATES, deterministic=True)[0][:, 0] > 0
    assert np.array_equal(policies.tabulate(LINK, model)(STATES), best)


def test_scoring_in_a_callback_does_not_change_training():
    def weights(callback):
        env = VecNormalize(make_vec_env(lambda: wrappers.for_learning(gym.make(ID)), 2, seed=0))
        model = PPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0)
        return model.learn(192, callback=callback).policy.parameters_to_vector()

    assert np.array_equal(weights(None), weights(ExactScoreCallback(every=50)))
