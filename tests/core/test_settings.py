"""Environments do what they are told, or say so."""

import json
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_util import make_vec_env

from aoi_agents import Task
from aoi_gym import (
    AoISkipSwitchEnv,
    AoISkipSwitchTraceEnv,
    AoISkipSwitchVectorEnv,
    Link,
    Trace,
    load_policy,
    policies,
    score,
    simulate,
    solve,
    wrappers,
)
from aoi_gym.link import link_settings
from helpers import IDS

ID, NEW = "AoISkipSwitch-v0", {"p": 0.2, "d": 3, "burstiness": 0.0}
STACKS = [lambda env: env, wrappers.for_learning]


def make(count, **settings):
    return gym.make_vec(ID, count, **settings) if count else gym.make(ID, **settings)


def play(env, count, steps):
    action, results = np.zeros(count, dtype=int) if count else 0, []
    for _ in range(steps):
        results.append(env.step(action))
        if not count and any(results[-1][2:4]):
            env.reset()
    return results


@pytest.mark.parametrize("wrap", STACKS)
@pytest.mark.parametrize("count", [0, 3, 300])
def test_a_new_link_runs_as_if_it_had_been_there_from_the_start(count, wrap):
    changed, fresh = wrap(make(count, burstiness=0.5)), wrap(make(count, **NEW))
    changed.reset(seed=0)
    play(changed, count, 20)
    changed.unwrapped.link = Link(**NEW)
    assert data_equivalence(changed.reset(seed=1), fresh.reset(seed=1), exact=True)
    assert data_equivalence(play(changed, count, 50), play(fresh, count, 50), exact=True)
    assert changed.observation_space == fresh.observation_space


@pytest.mark.parametrize("wrap", STACKS)
@pytest.mark.parametrize("count", [0, 300])
def test_a_setting_takes_effect_in_mid_run(count, wrap):
    env = wrap(make(count))
    env.reset(seed=0)
    env.step(np.ones(count, dtype=int) if count else 1)
    for name, value in {"d": 2, "p": 1}.items():
        env.set_wrapper_attr(name, value) if not count else setattr(env, name, value)
    assert env.unwrapped.link == Link(1, 2)
    shown = env.unwrapped.step if wrap is STACKS[0] else None
    for _ in range(5):
        result = (
            shown(np.ones(count, dtype=int) if count else 1) if shown else play(env, count, 1)[0]
        )
        assert result[0] in env.observation_space
    assert np.all(result[0][..., 2] == 1) if shown else np.max(result[4]["age"]) <= 3


def test_a_link_that_cannot_be_followed_is_refused_and_nothing_changes():
    env = wrappers.DiscreteObservation(gym.make(ID))
    for link, cause in (
        (Link(d=4), "numbers the states"),
        (Link(success=0.5), "other observations"),
    ):
        with pytest.raises(ValueError, match=cause):
            env.link = link
    with pytest.raises(ValueError, match="p must"):
        env.p = 2
    assert env.unwrapped.link == Link()


def test_a_setting_left_on_a_stock_wrapper_is_noticed_when_scoring():
    env = make_vec_env(ID)
    env.set_attr("p", 0.5)
    with pytest.raises(ValueError, match="p was set on the wrapper Monitor"):
        score(Link(), policies.myopic(Link()), env=env)


@pytest.mark.parametrize("wrap", STACKS)
@pytest.mark.parametrize("count", [0, 2])
def test_unknown_reset_options_give_a_warning(count, wrap):
    with pytest.warns(UserWarning, match=r"ignores the options \['p'\]"):
        wrap(make(count)).reset(options={"p": 0.5})


def test_one_mapping_configures_an_environment():
    config = {"p": "5e-2", "d": {"2": 0.5, "3": 0.5}, "render_mode": "ansi"}
    for env in (AoISkipSwitchEnv(config), AoISkipSwitchVectorEnv({**config, "num_envs": 2})):
        assert (env.link, env.render_mode) == (Link(0.05, {2: 0.5, 3: 0.5}), "ansi")
    assert AoISkipSwitchEnv({}).link == Link()
    with pytest.raises(ValueError, match="did you mean 'success'"):
        AoISkipSwitchEnv({"sucess": 0.5})


@pytest.mark.parametrize(
    ("name", "rival", "link"),
    [
        ("Deadline", {"power": 2}, Link(0.3, 3, 0.5, power=2)),
        ("Periodic", {"p": 0.1}, Link(0.1, 4, 0.4)),
        ("Periodic", {"burstiness": 0.5}, Link(0.07, 4, 0.4, 0.5)),
        ("Bursty", {"gaps": {5: 1}}, Link(gaps={5: 1})),
    ],
)
def test_a_copy_of_a_specs_settings_gives_way_to_a_rival(name, rival, link):
    env_id = f"AoISkipSwitch{name}-v0"
    copied = pickle.loads(pickle.dumps({**gym.spec(env_id).kwargs, **rival}))
    envs = gym.make(env_id, **copied), gym.make_vec(env_id, 2, **copied), AoISkipSwitchEnv(copied)
    assert {Link(**copied), *(env.unwrapped.link for env in envs)} == {link}
    stated = json.loads(json.dumps(copied))
    with pytest.raises(ValueError, match="not both"):
        gym.make(env_id, **stated)


@pytest.mark.parametrize(
    "state",
    [
        lambda: Link(p=1, burstiness=0.5),
        lambda: replace(Link(burstiness=0.5), p=1),
        lambda: gym.make("AoISkipSwitchBursty-v0", p=1),
        lambda: gym.make_vec(ID, 2, p=1, burstiness=0.5),
        lambda: wrappers.for_learning(make(0, p=1)).set_wrapper_attr("burstiness", 0.5),
    ],
)
def test_burstiness_that_does_nothing_warns_once_at_the_line_that_states_it(state):
    with pytest.warns(UserWarning, match="burstiness=0.. does nothing with p=1") as caught:
        state()
    assert [(one.filename, one.lineno) for one in caught] == [
        (__file__, state.__code__.co_firstlineno)
    ]


def test_our_own_copies_of_such_a_link_do_not_warn_again(tmp_path):
    with pytest.warns(UserWarning, match="does nothing") as caught:
        link = Link(p=1, d=2, burstiness=0.5)
        solve(link.without_costs()).policy.save(tmp_path / "policy.json")
        simulate(link, load_policy(tmp_path / "policy.json"), slots=2_000, seed=0)
        score(link, lambda shown: shown[:, 1] == 0)
        Task(link, 0, steps=1).make_env()
        AoISkipSwitchTraceEnv(Trace([2, 0, 2]), link=link)
    assert sum("burstiness" in str(one.message) for one in caught) == 1


@pytest.mark.parametrize("count", [0, 2])
def test_reset_and_step_have_the_same_info_keys(count):
    env = wrappers.for_learning(make(count))
    keys = set(env.reset(seed=0)[1])
    assert all(set(step[4]) == keys for step in play(env, count, 30))
    assert set(env.reset()[1]) == keys


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("env_id", IDS)
def test_for_learning_passes_the_checker(env_id):
    env = wrappers.for_learning(gym.make(env_id))
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).reset(seed=0)[0] in env.observation_space


def test_a_new_seed_for_each_episode_keeps_the_average():
    env = wrappers.for_learning(gym.make(ID))
    for seed in range(2_000):
        env.reset(seed=seed)
        while not env.step(0)[2]:
            pass
    assert env.get_wrapper_attr("average_cost") == pytest.approx(25.2, abs=2)


@pytest.mark.parametrize("count", [0, 4])
@pytest.mark.parametrize("below", [False, True])
def test_rewards_are_centred_in_their_own_units(count, below):
    def average(scale):
        def scaled(env):
            return gym.wrappers.TransformReward(env, lambda reward: reward * scale)

        layers = [scaled, lambda env: wrappers.DecisionSteps(env, True)][:: 1 if below else -1]
        if count:
            env = wrappers.VectorCenterReward(gym.make_vec(ID, count, "sync", wrappers=layers))
        else:
            env = wrappers.CenterReward(layers[1](layers[0](gym.make(ID))))
        env.reset(seed=0)
        play(env, count, 200)
        return env.average_cost

    assert average(0.01) == pytest.approx(average(1) / 100)


@pytest.mark.parametrize("link", [Link(0.3, 3), Link(0.4, {1: 0.5, 3: 0.5}, 0.9, 0.3)], ids=str)
def test_a_course_planner_finds_the_optimum_from_p(link):
    env = wrappers.DiscreteObservation(AoISkipSwitchEnv(link_settings(link)), max_age=25)
    count = env.observation_space.n
    moves, rewards = np.zeros((2, count, count)), np.zeros((2, count))
    for state, actions in env.P.items():
        for action, outcomes in actions.items():
            for chance, following, reward, done in outcomes:
                moves[action, state, following] += chance * (not done)
                rewards[action, state] += chance * reward
    assert moves.sum(axis=2) == pytest.approx(1)
    values = np.zeros(count)
    for _ in range(300):
        q = rewards + 0.9999 * moves @ values
        values = q.max(axis=0)
    assert score(link, q.T, env=env).aoi == pytest.approx(solve(link).aoi, rel=1e-4)
    assert not hasattr(wrappers.DiscreteObservation(wrappers.DecisionSteps(gym.make(ID))), "P")
