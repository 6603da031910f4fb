"""A wrapper that changes the link as it runs is never taken for one that does not."""

import gymnasium as gym
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper

from aoi_agents import Task
from aoi_agents.sb3 import ExactScoreCallback, NativeVecEnv
from aoi_gym import Link, policies, score, simulate, wrappers
from aoi_gym.reading.stack import opened

ID, LINK = "AoISkipSwitch-v0", Link(0.3, 3)
MYOPIC = policies.myopic(LINK)


def plain():
    return gym.make(ID, p=0.3, d=3)


def native(**options):
    return gym.make_vec(ID, 2, p=0.3, d=3, **options)


def changing(kind, method, change, call=1):
    """A wrapper of that `kind`, which makes the `change` in that call of its `method`."""

    def changed(self, *args, **kwargs):
        self.calls += 1
        if self.calls == call:
            change(self)
        return getattr(kind, method)(self, *args, **kwargs)

    return type("Weather", (kind,), {method: changed, "calls": 0})


def set_p(wrapper):
    wrapper.unwrapped.p = 0.1


class Passes(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Briefly(gym.Wrapper):
    def step(self, action):
        self.unwrapped.p = 0.1
        result = self.env.step(action)
        self.unwrapped.p = 0.3
        return result


class Rewards(gym.RewardWrapper):
    def reward(self, reward):
        return reward


class VectorRewards(gym.vector.VectorRewardWrapper):
    def rewards(self, rewards):
        return rewards


CHANGING = {
    "in a reward": lambda: changing(Rewards, "reward", set_p, 3_000)(plain()),
    "in rewards": lambda: changing(VectorRewards, "rewards", set_p, 1_000)(native()),
    "late": lambda: changing(gym.Wrapper, "step", set_p, 3_000)(plain()),
    "a rare reset": lambda: changing(gym.Wrapper, "reset", set_p, 500)(plain()),
    "sizes": lambda: changing(gym.Wrapper, "step", lambda w: w.set_wrapper_attr("d", 1))(plain()),
    "put back": lambda: Briefly(plain()),
    "below ours": lambda: wrappers.for_learning(changing(gym.Wrapper, "step", set_p, 9)(plain())),
    "above ours": lambda: changing(gym.Wrapper, "step", set_p, 9)(wrappers.for_learning(plain())),
    "copies": lambda: make_vec_env(lambda: changing(gym.Wrapper, "reset", set_p, 50)(plain()), 2),
    "vector": lambda: changing(gym.vector.VectorWrapper, "step", set_p, 5)(native()),
    "vector reset": lambda: changing(gym.vector.VectorWrapper, "reset", set_p, 50)(native()),
    "set_attr": lambda: changing(
        gym.vector.VectorWrapper, "step", lambda w: w.env.set_attr("p", 0.1), 5
    )(gym.vector.SyncVectorEnv([plain] * 2)),
    "VecEnv": lambda: changing(Passes, "step_wait", lambda w: w.set_attr("p", 0.1), 5)(
        NativeVecEnv(native(autoreset_mode="same-step"))
    ),
}


@pytest.mark.parametrize("name", CHANGING)
def test_it_has_no_exact_score(name):
    env = CHANGING[name]()
    with pytest.raises(ValueError, match=r"(Weather|Briefly).*the link changes to"):
        score(LINK, MYOPIC, env=env)
    with opened(env, as_copy=False) as stack:
        assert {base.link for *_, base in stack.paths} == {LINK}


def test_setting_the_same_link_is_no_change_and_resets_may_run_out():
    class Seeded(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.seeds = list(range(10))

        def reset(self, **_):
            self.unwrapped.p = 0.3
            return self.env.reset(seed=self.seeds.pop())

    for env in (Seeded(plain()), gym.vector.SyncVectorEnv([lambda: Seeded(plain())] * 2)):
        assert score(LINK, MYOPIC, env=env) == score(LINK, MYOPIC)


def test_a_models_own_environment_is_refused_and_the_advice_works():
    env = changing(gym.Wrapper, "reset", set_p, 50)(plain())
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    with pytest.warns(UserWarning, match="the link of that moment"):
        model.learn(8, callback=(callback := ExactScoreCallback()))
    for run in (score, simulate):
        with pytest.raises(ValueError, match="the link changes"):
            run(LINK, model)
    expected = score(LINK, lambda shown: model.predict(shown, deterministic=True)[0])
    assert score(LINK, model, env=plain()) == expected
    assert callback.history == [(8, expected)]


def test_a_policy_is_still_read_on_the_link_that_was_asked_for():
    env = changing(gym.Wrapper, "step", set_p, 9)(plain())
    table = policies.tabulate(LINK, lambda shown: shown[:, 1] == 0, env=env)
    assert score(LINK, table).aoi == pytest.approx(score(LINK, MYOPIC).aoi)


def test_a_learner_is_not_simulated_on_a_link_of_its_own_making():
    env = gym.wrappers.FrameStackObservation(Briefly(plain()), 2)
    with pytest.raises(ValueError, match="the link changes"):
        Task(LINK, 0, 8).outcome((lambda frames: frames[:, -1, 1] == 0, env))


def test_the_mean_age_is_still_simulated():
    env = Briefly(gym.make(ID, p=0.3, d=3, max_episode_steps=-1))
    with pytest.warns(RuntimeWarning, match="changed the link"):
        estimate = simulate(LINK, MYOPIC, env=env, slots=1_500, confidence=0.999)
    assert estimate.gap_closed is estimate.gap_closed_interval is None
    true = Link(0.1, 3)
    low, high = estimate.interval
    assert score(LINK, MYOPIC).aoi < low < score(true, MYOPIC.on(true)).aoi < high


def test_states_of_another_link_are_not_priced():
    env = changing(gym.Wrapper, "step", lambda w: w.set_wrapper_attr("d", 9), 20)(plain())
    with pytest.warns(RuntimeWarning, match="first to p=0.3, d=9"):
        assert simulate(LINK, lambda shown: shown[:, 1] == 0, env=env, slots=200).gap_closed is None


@pytest.mark.parametrize("run", [score, simulate])
def test_a_wrapper_that_makes_a_new_environment_is_refused(run):
    env = changing(gym.Wrapper, "reset", lambda w: setattr(w, "env", gym.make(ID)))(plain())
    with pytest.raises(ValueError, match="cannot score exactly|replaces the environment"):
        run(LINK, MYOPIC, env=env)
