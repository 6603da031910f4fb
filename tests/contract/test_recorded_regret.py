"""The wrappers count what the problem is told, wherever they sit, and change nothing else."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TransformAction
from gymnasium.wrappers.vector import DictInfoToList

from aoi_gym import RecordRegret, VectorRecordRegret, regret, score
from aoi_gym.wrappers import DecisionSteps, VectorDecisionSteps, for_learning
from contract.cases import each_kind_once
from helpers import play


def close_to(losses):
    return pytest.approx(losses, rel=1e-6, abs=1e-4)


def test_it_sums_the_losses_through_resets(case):
    env = RecordRegret(case.make(max_episode_steps=9))
    shown, actions, _, infos = play(env)
    sums = case.dense.losses_of(shown, actions).cumsum()
    assert [info["regret"] for info in infos] == close_to(sums)
    assert (env.regret, env.slots) == (close_to(sums[-1]), 300)
    assert env.regret > 0


@pytest.mark.parametrize("count", [3, 256])
@pytest.mark.parametrize("mode", ["same-step", "next-step"])
def test_each_copy_of_a_vector_has_its_own_sum(case, count, mode):
    envs = VectorRecordRegret(case.make_vec(count, max_episode_steps=6, autoreset_mode=mode))
    shown, actions, _, infos = play(envs, 20)
    losses = case.dense.losses_of(shown, actions)
    if mode == "next-step":  # whose action at a reset is ignored
        losses[[6, 13]] = 0
    else:
        assert infos[5]["final_info"]["regret"] == close_to(losses[:6].sum(axis=0))
    assert np.array([info["regret"] for info in infos]) == close_to(losses.cumsum(axis=0))
    assert envs.regret == close_to(losses.sum())
    assert envs.slots == count * (18 if mode == "next-step" else 20)


@pytest.mark.parametrize("wrap", [for_learning, None], ids=["for_learning", "decision steps"])
@pytest.mark.parametrize("is_vector", [False, True])
@each_kind_once
def test_its_place_in_a_stack_changes_neither_the_sum_nor_a_seeded_run(case, wrap, is_vector):
    record = VectorRecordRegret if is_vector else RecordRegret
    wrap = wrap or (VectorDecisionSteps if is_vector else DecisionSteps)

    def make():
        return case.make_vec(4) if is_vector else case.make()

    *plain, _ = play(wrap(make()), 50)
    sums = []
    for env in (record(wrap(make())), wrap(record(make()))):
        *run, infos = play(env, 50)
        assert all(map(np.array_equal, run, plain))
        sums.append(np.array([info["regret"] for info in infos]))
    assert np.array_equal(*sums)
    assert sums[0][-1].sum() > 0


def test_it_counts_what_the_problem_is_told_and_not_what_it_sees(case):
    env, last = case.make(max_episode_steps=9), case.actions - 1
    env = RecordRegret(TransformAction(env, lambda action: last - action, env.action_space))
    shown, actions, *_ = play(env)
    assert env.regret == close_to(case.dense.losses_of(shown, last - np.array(actions)).sum())


@each_kind_once
def test_behind_decision_steps_the_regret_per_slot_is_the_excess_cost(case):
    envs = VectorRecordRegret(VectorDecisionSteps(case.make_vec(500, max_episode_steps=-1)))
    env = RecordRegret(DecisionSteps(case.make(max_episode_steps=-1)))
    excess = case.decisions_cost - case.dense.optimal_cost
    for one, steps, tolerance in ((envs, 200, 0.04), (env, 4_000, 0.15)):
        shown, seen = one.reset(seed=0)[0], []
        for _ in range(steps):
            seen.append(shown)
            shown = one.step(case.rule(shown))[0]
        assert one.regret / one.slots == pytest.approx(excess, rel=tolerance)
    assert env.regret == close_to(regret(case.problem, seen, case.rule(np.array(seen))).sum())


def test_it_adds_to_a_list_of_infos_and_to_its_final_ones(case):
    envs = case.make_vec(3, max_episode_steps=7, autoreset_mode="same-step")
    shown, actions, _, infos = play(VectorRecordRegret(DictInfoToList(envs)), 28)
    sums = case.dense.losses_of(shown, actions).sum(axis=0)
    assert [info["regret"] for info in infos[-1]] == close_to(sums)
    assert [info["final_info"]["regret"] for info in infos[-1]] == close_to(sums)
    assert sums.all()


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_a_sum_of_its_own(case, twin):
    play(env := RecordRegret(case.make()), 50)
    play(other := twin(env), 50)
    assert (other.slots, env.slots) == (100, 50)
    assert other.regret == pytest.approx(2 * env.regret)


@each_kind_once
def test_it_works_in_subprocesses(case):
    makers = [lambda: RecordRegret(case.make())] * 2
    here, there = gym.vector.SyncVectorEnv(makers), gym.vector.AsyncVectorEnv(makers)
    sums = [play(envs, 50)[3][-1]["regret"] for envs in (here, there)]
    assert list(sums[0]) == list(sums[1]) == list(there.get_attr("regret"))
    there.close()


def test_gymnasiums_checker_and_spec_accept_it(case):
    assert isinstance(gym.make(RecordRegret(case.make()).spec), RecordRegret)
    for env in (
        RecordRegret(case.make()),
        RecordRegret(for_learning(case.make())),
        for_learning(RecordRegret(case.make())),
    ):
        with pytest.warns(match="unwrapped"):
            check_env(env, skip_render_check=True)
        assert not (env.unwrapped.spec.nondeterministic or gym.spec(env.spec.id).nondeterministic)
        assert env.spec is env.spec  # so that a change to it lasts


def test_reading_a_policy_behind_it_adds_nothing_to_its_sum(case):
    env = RecordRegret(case.make())
    assert score(case.problem, case.rule, env=env).cost == pytest.approx(case.rule_cost)
    assert (env.regret, env.slots) == (0, 0)


def test_what_it_cannot_measure_is_refused(case):
    for wrap, env, message in [
        (RecordRegret, case.make_vec(2), "VectorRecordRegret"),
        (VectorRecordRegret, case.make(), "RecordRegret around each"),
        (VectorRecordRegret, case.make_vec(2, "sync"), "wrap each copy"),
    ]:
        with pytest.raises(ValueError, match=message):
            wrap(env)
