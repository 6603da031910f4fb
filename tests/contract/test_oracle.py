"""The matrices against the restated slot; the optimum and each action's loss against those."""

import numpy as np
import pytest

from aoi_gym import TooLargeError, policies, regret, score, solve, to_matrices

pytestmark = pytest.mark.filterwarnings("error")


def every_loss(case, shown):
    each = np.repeat(np.arange(case.actions)[:, None], len(shown), axis=1)
    return regret(case.problem, [shown] * case.actions, each).T


def test_the_matrices_have_the_restated_slot(case):
    dense = case.dense
    assert len(dense.row_of) == len(dense.states) and len(dense.transitions) == case.actions
    near, far = case.rows_within(case.near), case.rows_within(case.far)
    rows = np.append(near[:: len(near) // 300 + 1], far[:: len(far) // 100])
    for action, matrix in enumerate(dense.transitions):
        assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-12)
        for row in rows:
            outcomes = case.outcomes(dense.states[row], action)
            entries = slice(*matrix.indptr[row : row + 2])
            listed = zip(matrix.indices[entries], matrix.data[entries], strict=True)
            assert {column: chance for column, chance in listed if chance} == pytest.approx(
                {dense.row_of[after]: chance for after, (chance, _) in outcomes.items()}
            )
            assert dense.costs[row, action] == pytest.approx(sum(outcomes.values())[1])


def test_bad_caps_are_refused(case):
    for max_age in (0, 2.5, "9"):
        with pytest.raises(ValueError, match="max_age"):
            to_matrices(case.problem, max_age)
    with pytest.raises(TooLargeError):
        to_matrices(case.problem, 10**9)


def test_the_optimum_is_that_of_value_iteration(case):
    best, dense = solve(case.problem), case.dense
    assert best.cost == pytest.approx(dense.optimal_cost, rel=1e-7)
    assert best.bounds[0] - 1e-9 <= dense.optimal_cost <= best.bounds[1] + 1e-9
    assert dense.cost(best.policy.predict(dense.states)[0]) == pytest.approx(best.cost, rel=1e-7)
    result = score(case.problem, best.policy)
    assert (result.excess, result.gap_closed) == pytest.approx((0, 1), abs=1e-6)
    assert result.mistakes() == []


@pytest.mark.parametrize("reach", ["near", "far"])
def test_each_actions_loss_is_that_of_value_iteration(case, reach):
    rows = case.rows_within(getattr(case, reach))
    expected = case.dense.losses[rows]
    np.testing.assert_allclose(every_loss(case, case.dense.states[rows]), expected, 1e-6, 1e-5)
    assert expected.max() > 1


def test_the_optimum_loses_nothing_and_an_action_that_is_masked_loses_as_the_first(case):
    shown = case.dense.states[case.rows_within(case.near)]
    assert regret(case.problem, shown, solve(case.problem).policy.predict(shown)[0]).max() < 1e-6
    assert regret(case.problem, shown, policies.myopic(case.problem).predict(shown)[0]).max() > 0.1
    losses, allowed = every_loss(case, shown), np.array([case.allowed(one) for one in shown])
    assert np.array_equal(losses, np.where(allowed, losses, losses[:, :1]))
    assert not losses[allowed.sum(axis=1) == 1].any()
    assert regret(case.problem, shown[:0], []).shape == (0,)


def test_what_is_no_decision_of_the_problem_is_refused(case):
    good = case.make().reset(seed=0)[0]
    for bad in (good + 0.3, -good, good * np.nan, good * 0, good[::-1] + 4):
        with pytest.raises(ValueError, match="observation 1, .* is no state.*finite raw"):
            regret(case.problem, [good, bad], [0, 0])
    with pytest.raises(ValueError, match=rf"shape \(n, {len(good)}\)"):
        regret(case.problem, [[*good, 0]], [0])
    with pytest.raises(ValueError, match="1 actions, one for each observation"):
        regret(case.problem, [good], [0, 1])
    with pytest.raises(ValueError, match=r"expected \(1, 2\) actions"):
        regret(case.problem, [[good, good]], [0, 1])
    for action in (0.3, -1, case.actions):
        with pytest.raises(ValueError, match="every action must be"):
            regret(case.problem, [good], [action])
