"""The wrappers count what the link is told, wherever they sit, and change nothing else."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TransformAction

from aoi_gym import (
    AoISkipSwitchTraceEnv,
    Link,
    RecordRegret,
    TooLargeError,
    Trace,
    VectorRecordRegret,
    policies,
    regret,
    score,
)
from aoi_gym.wrappers import DecisionSteps, VectorDecisionSteps, for_learning
from helpers import IDS

ID = "AoISkipSwitch-v0"


def play(env, steps=300):
    """With seeded random actions: each observation, action, reward and info."""
    rng, rows = np.random.default_rng(0), []
    is_vector = isinstance(env, gym.vector.VectorEnv)
    shown, _ = env.reset(seed=0)
    for _ in range(steps):
        action = rng.integers(2, size=env.num_envs if is_vector else None)
        after, reward, terminated, truncated, info = env.step(action)
        rows.append((shown.copy(), action, reward, info))
        shown = env.reset()[0] if not is_vector and (terminated or truncated) else after
    return list(zip(*rows, strict=True))


@pytest.mark.parametrize("env_id", IDS)
def test_it_sums_the_losses_through_resets(env_id):
    env = RecordRegret(gym.make(env_id, max_episode_steps=70))
    shown, actions, _, infos = play(env)
    sums = regret(env.link, shown, actions).cumsum()
    assert [info["regret"] for info in infos] == pytest.approx(sums)
    assert (env.regret, env.slots) == (pytest.approx(sums[-1]), 300)
    assert env.regret > 0


@pytest.mark.parametrize(
    ("env_id", "count"), [(ID, 3), (ID, 256), ("AoISkipSwitchMixed-v0", 3)], ids=str
)
@pytest.mark.parametrize("mode", ["same-step", "next-step"])
def test_each_link_of_a_vector_has_its_own_sum(env_id, count, mode):
    envs = VectorRecordRegret(
        gym.make_vec(env_id, count, max_episode_steps=49, autoreset_mode=mode)
    )
    shown, actions, _, infos = play(envs, 120)
    losses = regret(envs.link, shown, actions)
    if mode == "next-step":  # whose action at a reset is ignored
        losses[[49, 99]] = 0
    else:
        assert infos[48]["final_info"]["regret"] == pytest.approx(losses[:49].sum(axis=0))
    assert np.array([info["regret"] for info in infos]) == pytest.approx(losses.cumsum(axis=0))
    assert envs.regret == pytest.approx(losses.sum())
    assert envs.slots == count * (118 if mode == "next-step" else 120)


@pytest.mark.parametrize("env_id", [ID, "AoISkipSwitchMixed-v0", "AoISkipSwitchBattery-v0"])
@pytest.mark.parametrize("is_vector", [False, True])
def test_its_place_in_a_stack_changes_neither_the_sum_nor_a_seeded_run(env_id, is_vector):
    record = VectorRecordRegret if is_vector else RecordRegret

    def make():
        return gym.make_vec(env_id, 4) if is_vector else gym.make(env_id)

    *plain, _ = play(for_learning(make()), 100)
    sums = []
    for env in (record(for_learning(make())), for_learning(record(make()))):
        *run, infos = play(env, 100)
        assert all(map(np.array_equal, run, plain))
        sums.append(np.array([info["regret"] for info in infos]))
    assert np.array_equal(*sums)
    assert sums[0][-1].sum() > 0


def test_it_counts_what_the_link_is_told_and_not_what_it_sees():
    env = gym.make(ID)
    env = RecordRegret(TransformAction(env, lambda action: 1 - action, env.action_space))
    shown, actions, *_ = play(env)
    assert env.regret == pytest.approx(regret(Link(), shown, 1 - np.array(actions)).sum())


@pytest.mark.parametrize("env_id", ["AoISkipSwitchSized-v0", "AoISkipSwitchBattery-v0"])
def test_behind_decision_steps_the_regret_per_slot_is_the_excess_cost(env_id):
    envs = VectorRecordRegret(VectorDecisionSteps(gym.make_vec(env_id, 200, max_episode_steps=-1)))
    env = RecordRegret(DecisionSteps(gym.make(env_id, max_episode_steps=-1)))
    myopic = policies.myopic(env.link)
    exact = score(env.link, myopic)
    for one, steps in ((envs, 400), (env, 8_000)):
        shown, _ = one.reset(seed=0)
        for _ in range(steps):
            shown = one.step((shown[..., 1] == 0).astype(int))[0]
        assert one.regret / one.slots == pytest.approx(exact.cost - exact.optimal_cost, rel=0.04)


def test_it_adds_to_a_list_of_infos_too():
    envs = VectorRecordRegret(gym.wrappers.vector.DictInfoToList(gym.make_vec(ID, 3)))
    assert sum(info["regret"] for info in play(envs)[3][-1]) == pytest.approx(envs.regret)


def test_a_list_of_infos_has_the_sums_in_its_final_ones():
    envs = gym.make_vec(ID, 3, p=0.5, max_episode_steps=30, autoreset_mode="same-step")
    shown, actions, _, infos = play(
        VectorRecordRegret(gym.wrappers.vector.DictInfoToList(envs)), 30
    )
    sums = regret(envs.link, shown, actions).sum(axis=0)
    assert [info["final_info"]["regret"] for info in infos[-1]] == pytest.approx(sums)
    assert sums.all()


def test_each_decision_is_priced_on_the_link_of_its_slot():
    env, links, expected = RecordRegret(gym.make(ID, p=0.3, d=3)), [Link(0.3, 3), Link(0.8, 3)], 0
    shown, _ = env.reset(seed=0)
    for slot in range(60):
        env.link = links[slot % 2]
        expected += regret(env.link, [shown], [1])[0]
        shown = env.step(1)[0]
    assert env.regret == pytest.approx(expected) and expected > 0


def test_the_link_may_be_replaced():
    env = RecordRegret(gym.make(ID))
    env.link = Link(0.3, 10)
    shown, actions, *_ = play(env)
    assert env.regret == pytest.approx(regret(Link(0.3, 10), shown, actions).sum())


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_a_sum_of_its_own(twin):
    play(env := RecordRegret(gym.make(ID)))
    play(other := twin(env))
    assert (other.slots, env.slots) == (600, 300)
    assert other.regret == pytest.approx(2 * env.regret)


def recorded():
    return RecordRegret(gym.make(ID))


def test_it_works_in_subprocesses():
    here, there = (
        gym.vector.SyncVectorEnv([recorded] * 2),
        gym.vector.AsyncVectorEnv([recorded] * 2),
    )
    sums = [play(envs)[3][-1]["regret"] for envs in (here, there)]
    assert list(sums[0]) == list(sums[1]) == list(there.get_attr("regret"))
    there.close()


def test_gymnasiums_checker_and_spec_accept_it():
    assert isinstance(gym.make(recorded().spec), RecordRegret)
    for env in (
        recorded(),
        RecordRegret(gym.make(ID, p=1, d=3)),  # whose first step has a decision
        RecordRegret(for_learning(gym.make(ID))),
        for_learning(recorded()),
    ):
        with pytest.warns(match="unwrapped"):
            check_env(env, skip_render_check=True)
        assert not env.unwrapped.spec.nondeterministic and not gym.spec(ID).nondeterministic
        assert env.spec is env.spec  # so that a change to it lasts


def test_reading_a_policy_behind_it_adds_nothing_to_its_sum():
    env = RecordRegret(for_learning(gym.make(ID)))
    assert score(Link(), lambda shown: shown[:, 0] > 99, env=env).gap_closed == pytest.approx(0)
    assert (env.regret, env.slots) == (0, 0)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda: RecordRegret(gym.make("CartPole-v1")), "aoi-gym"),
        (lambda: RecordRegret(gym.make_vec(ID, 2)), "VectorRecordRegret"),
        (lambda: VectorRecordRegret(gym.make(ID)), "RecordRegret around each"),
        (lambda: VectorRecordRegret(gym.make_vec(ID, 2, "sync")), "wrap each copy"),
        (lambda: RecordRegret(AoISkipSwitchTraceEnv(Trace([0, 3, 9]))), "replay"),
    ],
)
def test_what_it_cannot_measure_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        wrap()


def test_a_link_that_is_too_large_is_refused_at_once():
    with pytest.raises(TooLargeError, match="regret"):
        RecordRegret(gym.make(ID, p=1e-5, d=10_000))
