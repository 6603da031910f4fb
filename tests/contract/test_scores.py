"""Exact scores, mistakes, policy files and estimates, against the dense long run."""

import json
import math
import pickle
from dataclasses import asdict
from functools import partial
from itertools import count
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from aoi_gym import load_policy, policies, score, simulate, solve, wrappers
from contract.cases import CASES, each_kind_once


def exactly(cost):
    return pytest.approx(cost, rel=1e-6)


def inside(value, interval):
    return interval[0] <= value <= interval[1]


def test_a_score_has_the_dense_figures(case):
    dense, result = case.dense, score(case.problem, case.rule)
    cost, optimal = case.rule_cost, dense.optimal_cost
    myopic = dense.cost(policies.myopic(case.problem).predict(dense.states)[0])
    assert (result.cost, result.optimal_cost, result.myopic_cost) == exactly(
        (cost, optimal, myopic)
    )
    assert result.excess == pytest.approx(cost / optimal - 1, abs=1e-6)
    assert result.gap_closed == pytest.approx((myopic - cost) / (myopic - optimal), rel=1e-4)
    assert (result.reason, result.read_through) == (None, "raw observations")
    assert pickle.loads(pickle.dumps(result)) == result


@each_kind_once
def test_every_form_of_a_function_has_the_same_score(case):
    def of_one(shown):
        return int(case.logits(shown.reshape(len(case.weights[0]) - 1)).argmax())

    for policy in (of_one, SimpleNamespace(predict=case.rule), lambda x: case.rule(x).tolist()):
        assert score(case.problem, policy).cost == exactly(case.rule_cost)


def test_the_labels_of_as_many_answers_as_actions_do_not_reorder_them(case):
    def labelled(shown):
        return pd.Series(case.rule(shown), index=np.arange(len(shown))[::-1])

    options = {"env": case.make_vec(case.actions), "slots": 300, "with_regret": False}
    assert simulate(case.problem, labelled, **options) == simulate(
        case.problem, case.rule, **options
    )


def test_a_function_may_return_probabilities(case):
    drawn = score(case.problem, case.drawing, deterministic=False)
    assert drawn.cost == exactly(case.drawn_cost) != case.rule_cost


def test_our_policies_score_the_same_as_objects_and_as_functions(case):
    for policy in (policies.myopic(case.problem), solve(case.problem).policy):
        own, read = (asdict(score(case.problem, one)) for one in (policy, policy.__call__))
        for name, value in own.items():
            is_figure = isinstance(value, float | tuple | dict)
            expected = pytest.approx(value, 1e-7, 1e-6) if is_figure else value
            assert read[name] == expected or name in ("states", "caps"), name


def test_a_q_table_is_read_through_its_numbering(case):
    env = wrappers.DiscreteObservation(case.make(), max_age=case.near[0])
    table = case.logits(env.encode.observations())
    expected = case.dense.cost(table[env.encode(case.dense.states)].argmax(axis=1))
    for policy in (table, table.argmax(axis=1), dict(enumerate(table))):
        assert score(case.problem, policy, env=env).cost == exactly(expected)
    with pytest.raises(ValueError, match="max_age of training"):
        score(case.problem, table[:-1], env=env)
    with pytest.raises(ValueError, match="a table needs env="):
        score(case.problem, table)


@pytest.mark.parametrize("is_vector", [False, True])
@each_kind_once
def test_a_function_is_read_through_its_wrappers(case, is_vector):
    if is_vector:
        env = wrappers.VectorDecisionSteps(case.make_vec(3))
        env = gym.wrappers.vector.TransformObservation(env, lambda shown: shown / 64)
    else:
        env = wrappers.DecisionSteps(case.make())
        env = gym.wrappers.TransformObservation(env, lambda shown: shown / 64, None)
    result = score(case.problem, lambda shown: case.rule(shown * 64), env=env)
    assert result.cost == exactly(case.decisions_cost)
    assert "TransformObservation" in result.read_through


def test_a_policy_that_never_acts_scores_infinity_with_the_reason(case):
    result = score(case.problem, lambda shown: np.zeros(len(shown)))
    assert (result.cost, result.excess, result.gap_closed) == (math.inf, math.inf, -math.inf)
    assert result.reason and result.mistakes() == []


@pytest.mark.parametrize("age", [5, 8, 11])
def test_a_function_that_draws_at_one_age_alone_is_refused(case, age):
    rng = np.random.default_rng(0)

    def draws(shown):
        return np.where(shown[:, 0] == age, rng.integers(2, size=len(shown)), case.rule(shown))

    with pytest.raises(ValueError, match="two answers"):
        score(case.problem, draws)


def test_an_unclear_policy_is_refused(case):
    calls = count()
    for policy, message in [
        (lambda shown: np.random.default_rng().integers(2, size=len(shown)), "two answers"),
        (lambda shown: np.full(len(shown), next(calls) % 2), "two answers"),
        (lambda shown: np.ones(7), "must return one .* for each"),
        (lambda shown: np.full(len(shown), np.nan), "nan"),
        (lambda shown: np.full(len(shown), case.actions), "must be"),
        (lambda shown: (case.rule(shown), None), "returns several things"),
        (case.logits, "logits, probabilities or Q-values"),
        (solve(case.problem), "pass its .policy"),
        ("best.json", "load_policy"),
    ]:
        with pytest.raises(ValueError, match=message):
            score(case.problem, policy)


@pytest.mark.parametrize("draws", [False, True])
def test_mistakes_are_the_dense_ones_and_sum_to_the_excess(case, draws):
    dense, policy = case.dense, case.drawing if draws else case.rule
    result = score(case.problem, policy, deterministic=not draws)
    mistakes = result.mistakes(None)
    losses = [mistake.loss for mistake in mistakes]
    assert losses == sorted(losses, reverse=True)
    assert sum(losses) == pytest.approx(result.cost - dense.optimal_cost, rel=1e-4)
    assert result.mistakes(2) == mistakes[:2] and result.mistakes(0) == []
    frequencies = dense.frequencies((case.chances if draws else case.rule)(dense.states))
    near = set(case.rows_within(case.near))
    rows = {dense.row_of.get(one.observation): one for one in mistakes if not one.and_older}
    assert near & rows.keys()
    for row in near & rows.keys():
        mistake, frequency = rows[row], frequencies[row].sum()
        if not np.isin(dense.states[row], [np.max(case.near[0]), 5]).any():  # inside every cap
            assert mistake.frequency == pytest.approx(frequency, rel=1e-5)
            assert mistake.loss == pytest.approx(frequencies[row] @ dense.losses[row], rel=1e-4)
        assert dense.losses[row, mistake.best_action] < 1e-6
        assert sum(mistake.probabilities) == pytest.approx(1)


def ours(case):
    problem = case.problem
    return {
        "myopic": lambda: policies.myopic(problem),
        "random": lambda: policies.random(problem, 0.7),
        "optimum": lambda: solve(problem).policy,
        "table": lambda: policies.tabulate(problem, case.rule),
        "table of chances": lambda: policies.tabulate(problem, case.drawing, deterministic=False),
    }


@pytest.mark.parametrize("name", ours(CASES[0]))
def test_a_policy_survives_a_file_and_a_pickle(case, name, tmp_path):
    policy, states = ours(case)[name](), case.dense.states
    chances = policy.action_chances(states)
    policy.save(path := tmp_path / "new" / "policy.json")
    assert json.loads(path.read_text())["format"] == 1
    for twin in (load_policy(path, case.problem), pickle.loads(pickle.dumps(policy))):
        assert twin.link == case.problem
        assert np.array_equal(twin.action_chances(states), chances)
    expected = {"table": case.rule_cost, "table of chances": case.drawn_cost}
    if name in expected:
        assert score(case.problem, load_policy(path)).cost == exactly(expected[name])


def test_a_policy_is_refused_on_any_other_problem(case, tmp_path):
    (policy := policies.myopic(case.problem)).save(tmp_path / "policy.json")
    for other in (other for other in CASES if other is not case):
        with pytest.raises(ValueError, match="the policy is for"):
            load_policy(tmp_path / "policy.json", other.problem)
        for run in (score, simulate):
            with pytest.raises(ValueError, match="the policy is for"):
                run(other.problem, policy)
            with pytest.raises(ValueError, match="has the link"):
                run(other.problem, other.rule, env=case.make())


@pytest.mark.parametrize("name", ["optimum", "table", "table of chances"])
@each_kind_once
def test_a_file_with_any_field_damaged_is_named_with_its_fault(case, name, tmp_path):
    ours(case)[name]().save(path := tmp_path / "policy.json")
    data = json.loads(path.read_text())
    damaged = [data | {key: "damaged"} for key in data]
    for one in (*damaged, data | {"format": 2}, data | {"rule": "myopic"}, data | {"other": 0}):
        path.write_text(json.dumps(one))
        with pytest.raises(ValueError, match=r"policy\.json: "):
            load_policy(path)


def test_predict_takes_one_observation_or_a_batch_and_draws_by_its_chances(case):
    policy = policies.tabulate(case.problem, case.drawing, deterministic=False)
    shown = next(state for state in case.dense.states if all(case.allowed(state)))
    assert policy.predict(shown)[0].shape == ()
    policy.seed(0)
    actions, state = policy.predict(batch := np.tile(shown, (4_000, 1)), deterministic=True)
    shares = np.bincount(actions, minlength=case.actions) / 4_000
    assert state is None and shares == pytest.approx(case.chances(shown), abs=0.03)
    policy.seed(0)
    assert np.array_equal(policy.predict(batch)[0], actions)


def test_predict_keeps_to_its_masks(case):
    shown = case.dense.states[case.rows_within(case.near)]
    myopic, allowed = policies.myopic(case.problem), [case.allowed(one) for one in shown]
    assert np.array_equal(myopic.predict(shown, action_masks=allowed)[0], myopic.predict(shown)[0])
    for action, only in enumerate(np.eye(case.actions)):
        assert set(myopic.predict(shown, action_masks=only)[0]) == {action}
        assert myopic.predict(shown[0], action_masks=only)[0].shape == ()
    with pytest.raises(ValueError, match=rf"shape \({len(shown)}, {case.actions}\)"):
        myopic.predict(shown, action_masks=[1] * (case.actions + 1))
    with pytest.raises(ValueError, match="bind no action_masks"):
        simulate(case.problem, partial(myopic.predict, action_masks=only))


@pytest.mark.parametrize("draws", [False, True])
def test_the_intervals_of_a_simulation_hold_the_dense_figures(case, draws):
    policy, cost = (case.drawing, case.drawn_cost) if draws else (case.rule, case.rule_cost)
    options = {"slots": 30_000, "confidence": 0.999, "deterministic": not draws}
    estimate = simulate(case.problem, policy, **options)
    plain = simulate(case.problem, policy, with_regret=False, **options)
    for low, high in (estimate.cost_interval, plain.cost_interval):
        assert low < cost < high < low + 0.15 * cost
    exact = score(case.problem, policy, deterministic=not draws)
    assert inside(exact.gap_closed, estimate.gap_closed_interval) and plain.gap_closed is None
    if hasattr(exact, "aoi"):
        assert inside(exact.aoi, estimate.interval)
    for name, mean in getattr(exact, "means", {}).items():
        assert inside(mean, estimate.mean_intervals[name])


def test_a_seed_decides_an_estimate_and_the_optimum_has_no_regret(case):
    best = solve(case.problem).policy
    first, again, other = (simulate(case.problem, best, slots=3_000, seed=s) for s in (1, 1, 2))
    assert first == again != other
    assert first.gap_closed_interval[0] < first.gap_closed == pytest.approx(1, abs=1e-5)


@each_kind_once
def test_wrappers_with_memory_are_simulated_but_not_scored(case):
    env = gym.wrappers.FrameStackObservation(case.make(max_episode_steps=-1), 2)

    def policy(frames):
        return case.rule(frames[:, -1])

    with pytest.raises(ValueError, match=r"simulate\(link, model, env="):
        score(case.problem, policy, env=env)
    low, high = simulate(case.problem, policy, env=env, slots=1_500, confidence=0.999).cost_interval
    assert low < case.rule_cost < high < low + 0.5 * case.rule_cost


@each_kind_once
def test_our_policy_is_simulated_behind_decision_steps(case):
    envs = wrappers.VectorScaleObservation(wrappers.VectorDecisionSteps(case.make_vec(50)))
    policy = policies.tabulate(case.problem, case.rule)
    low, high = simulate(
        case.problem, policy, env=envs, slots=20_000, confidence=0.999
    ).cost_interval
    assert low < case.decisions_cost < high < low + 0.15 * high
