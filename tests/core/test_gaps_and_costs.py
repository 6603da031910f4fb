"""Arrivals with any gaps, and slots that cost more than their age."""

import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import PPO

from aoi_gym import (
    Link,
    load_policy,
    plots,
    policies,
    score,
    simulate,
    solve,
    to_matrices,
    wrappers,
)
from aoi_gym.link import link_settings
from helpers import OWN_LINKS, linear_program, own_links, plain_cost, random_function
from reference import GAPS_AND_COSTS

ID = "AoISkipSwitch-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("link", "optimal", "myopic", "shortest"), GAPS_AND_COSTS, ids=str)
def test_the_reference_values(link, optimal, myopic, shortest, tmp_path):
    best, result = solve(link), score(link, policies.shortest_remaining(link))
    assert best.cost == pytest.approx(optimal, rel=1e-7)
    assert best.bounds[0] <= best.cost <= best.bounds[1] <= best.bounds[0] * (1 + 1e-8)
    assert myopic is None or (result.myopic_cost, result.cost) == pytest.approx(
        (myopic, shortest), rel=1e-8
    )
    best.policy.save(tmp_path / "best.json")
    again = score(link, load_policy(tmp_path / "best.json"))
    assert (again.cost, again.aoi) == pytest.approx((best.cost, best.aoi), rel=1e-11)
    losses = sum(mistake.loss for mistake in result.mistakes(None))
    assert losses == pytest.approx(result.cost - best.cost, rel=1e-4, abs=1e-7)


def test_an_optimum_may_never_send():
    best = solve(GAPS_AND_COSTS[-1][0])
    assert (best.cost, best.aoi, best.send_rate) == (1, math.inf, 0)
    assert score(best.policy.link, best.policy).gap_closed == 1


def test_a_deadline_that_can_always_be_met():
    link = Link(1, 2, deadline=5)
    assert (score(link, solve(link).policy).excess, solve(link).cost) == (0, 0)
    assert score(link, policies.random(link)).excess == math.inf


@given(own_links())
def test_other_methods_find_the_same_optimum(link):
    best = solve(link)
    assert solve(link, "vi").cost == pytest.approx(best.cost, rel=2e-8, abs=1e-12)
    capped = linear_program(link, 14)
    assert solve(link, max_age=14).gain == pytest.approx(capped, rel=1e-6, abs=1e-9)
    assert capped <= best.cost * (1 + 1e-7) + 1e-9


@pytest.mark.parametrize("link", OWN_LINKS, ids=str)
def test_linear_programming_finds_the_same_optimum_with_and_without_a_budget(link):
    for budget in (None, 0.45):
        best = solve(link, max_send_rate=budget)
        assert best.cost == pytest.approx(
            linear_program(link, 60, budget, max_elapsed=12), rel=2e-5
        )
        assert score(link, best.policy).send_rate <= (budget or 1) * (1 + 1e-9)


@given(own_links(), st.integers(0, 100))
def test_simulation_agrees(link, seed):
    policy = policies.tabulate(link, random_function(seed))
    exact, estimate = (
        score(link, policy),
        simulate(link, policy, slots=60_000, seed=seed, confidence=0.99999),
    )
    assert estimate.interval[0] <= exact.aoi <= estimate.interval[1]
    assert estimate.cost_interval[0] <= exact.cost <= estimate.cost_interval[1]
    assert exact.cost >= exact.optimal_cost * (1 - 1e-8)


@pytest.mark.parametrize("link", OWN_LINKS, ids=str)
@pytest.mark.parametrize("way", ["leaps", "walks", "vector"])
def test_decision_steps_reproduce_the_exact_cost(link, way):
    settings = {**link_settings(link), "max_episode_steps": -1}
    env = gym.make_vec(ID, 20, **settings) if way == "vector" else gym.make(ID, **settings)
    env = wrappers.for_learning(gym.Wrapper(env) if way == "walks" else env)
    policy = policies.tabulate(link, random_function(3))
    exact = score(link, policy, env=env)
    assert (exact == score(link, policy)) == (
        link.send_cost > 0
    )  # else an idle link starts unasked
    estimate = simulate(
        link, policy, env=env, slots=40_000 if way == "vector" else 6_000, confidence=0.9999
    )
    assert estimate.interval[0] <= exact.aoi <= estimate.interval[1]
    assert estimate.cost_interval[0] <= exact.cost <= estimate.cost_interval[1] < 1.4 * exact.cost


def test_a_model_trained_with_a_price_decides_when_idle(tmp_path):
    env = wrappers.DecisionSteps(gym.make("AoISkipSwitchBattery-v0"))
    PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64).save(tmp_path / "model.zip")
    for given_env in (None, env):
        table = policies.tabulate(
            env.link, PPO.load(tmp_path / "model.zip"), env=given_env, deterministic=False
        )
        assert 0 < table([[9, 0, 1, 0, 4]])[0] < 1


def test_episodes_end_only_at_renewals():
    with pytest.raises(ValueError, match="no renewal"):
        wrappers.DecisionSteps(gym.make(ID, gaps={2: 0.5, 7: 0.5}), end_at_delivery=True)
    env = wrappers.DecisionSteps(gym.make(ID, p=1, d=1, send_cost=3), end_at_delivery=True)
    for _ in range(3):  # the arrival after a delivery is the next episode's first decision
        assert env.reset()[1]["lead_slots"] == 0
        assert env.step(1)[1:3] == (-4, True)


def test_gaps_that_imitate_bursts():
    p, c = 0.4, 0.3
    after_arrival, after_quiet = p + c * (1 - p), p * (1 - c)
    longer = {
        gap: (1 - after_arrival) * after_quiet * (1 - after_quiet) ** (gap - 2)
        for gap in range(2, 95)
    }
    bursty, twin = (
        Link(p, 3, 0.8, c, send_cost=2),
        Link(gaps={1: after_arrival, **longer}, d=3, success=0.8, send_cost=2),
    )
    assert twin.p == pytest.approx(p)
    assert solve(twin).cost == pytest.approx(solve(bursty).cost, rel=1e-8)
    assert score(twin, solve(bursty).policy.on(twin)).cost == pytest.approx(
        solve(bursty).cost, rel=1e-10
    )


def test_recurrent_classes_that_never_meet():
    link = Link(gaps={4: 1}, d={1: 0.25, 2: 0.75}, deadline=3)

    def gives_up_after_a_long_first(shown):  # which alone shows the age 6
        age, size = shown[:, 0], shown[:, 4]
        return (age == 2) & (size == 1) | (age == 4) | (age == 5)

    # Otherwise it sends every arrival. One slot in four is late after a size 1, and two after a 2.
    result = score(link, gives_up_after_a_long_first)
    assert result.aoi == math.inf
    assert result.cost == pytest.approx(0.75 + 0.25 * 1.75 / 4)
    assert result.send_rate == pytest.approx(0.25 * 1.75 / 4)


@pytest.mark.parametrize("power", [0.3, 1.5, 2, 3.7, 4])
def test_any_power_of_a_heavy_tail(power):
    # With one unit and preemption, the age is the sum of two geometric waits less 1.
    link, ages = Link(0.01, 1, 0.02, power=power), np.arange(1.0, 8_000)
    chances = 0.02 * (0.99**ages - 0.98**ages)
    assert score(link, policies.always_switch(link)).cost == pytest.approx(
        chances @ ages**power, rel=1e-9
    )


@pytest.mark.parametrize(("budget", "aoi"), [(0.4, 3.2), (0.35, 3.55), (1, 2)])
def test_budgets_match_the_reference(budget, aoi):
    best = solve(Link(1, 1, 0.5), max_send_rate=budget)
    assert (best.aoi, best.send_rate) == pytest.approx((aoi, budget), rel=1e-9)
    assert best.bounds[0] <= aoi <= best.bounds[1] <= best.bounds[0] * (1 + 1e-7)


@pytest.mark.parametrize(
    "link", [Link(0.5, 3, 0.8, deadline=9), Link(gaps={2: 1}, d=2, deadline=3)], ids=str
)
def test_a_small_budget_with_a_deadline_mixes_with_never_sending(link):
    assert solve(link, max_send_rate=0.05).cost == pytest.approx(
        linear_program(link, 40, 0.05), rel=1e-6
    )


def test_the_best_start_age_beats_every_other(tmp_path):
    link = GAPS_AND_COSTS[1][0]
    policies.best_start_age(link).save(tmp_path / "rule.json")
    best = score(link, load_policy(tmp_path / "rule.json")).cost
    assert best == pytest.approx(
        min(score(link, policies.start_at_age(link, a)).cost for a in range(40))
    )
    as_function = score(link, lambda o: np.where(o[:, 1] == 0, o[:, 0] >= 9, o[:, 4] <= o[:, 3]))
    assert score(link, policies.start_at_age(link, 9)).cost == pytest.approx(as_function.cost)


def test_a_policy_keeps_its_decisions_on_another_link():
    link = Link(0.2, {2: 0.5, 6: 0.5}, 0.7)
    policy, states = solve(link).policy, to_matrices(link, 30).states
    assert np.array_equal(policy.on(replace(link, p=0.5, send_cost=1))(states), policy(states))
    assert policies.published().on(Link(0.1, 10)).thresholds == (9, 8, 7, 6)
    larger = policy.on(Link(0.2, {3: 0.5, 9: 0.5}))
    for age in range(12, 40):
        shown = [[age, 1, 1, 8, 3], [age, 7, 1, 2, 9], [age, 0, 1, 0, 9]]
        assert np.array_equal(
            larger(shown), policy([[age, 1, 1, 6, 2], [age, 7, 1, 2, 6], [age, 0, 1, 0, 6]])
        )


@given(own_links(), own_links())
def test_any_policy_can_be_scored_on_any_link(link, other):
    result = score(other, solve(link).policy.on(other))
    assert result.cost >= result.optimal_cost * (1 - 1e-8)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda: Link(gaps={9: 0.5, 10: 0.4}), "gaps must sum to 1"),
        (lambda: Link(gaps={0: 1}), "at least 1"),
        (lambda: Link(gaps=10), "gap: probability"),
        (lambda: Link(0.1, gaps={10: 1}), "either gaps or p"),
        (lambda: Link(0.07, gaps={10: 1}), "either gaps or p"),
        (lambda: Link(burstiness=0.5, gaps={10: 1}), "either gaps or burstiness"),
        (lambda: Link(power=2, deadline=8), "either power or deadline"),
        (lambda: Link(power=4.5), r"power must be in \(0, 4\]"),
        (lambda: Link(deadline=0), "deadline must"),
        (lambda: Link(send_cost=-1), "send_cost must"),
        (lambda: solve(Link(), max_send_rate=0), "max_send_rate must"),
        (lambda: solve(Link(), max_send_rate=1.1), "max_send_rate must"),
        (lambda: solve(Link(), max_age=40, max_send_rate=0.5), "no max_age"),
        (lambda: solve(Link(power=2), "renewal"), "needs the paper's link"),
        (lambda: solve(Link(gaps={4: 1}), "structured-vi"), "needs the paper's link"),
    ],
)
def test_bad_settings_get_one_clear_error(request_, cause):
    with pytest.raises(ValueError, match=cause):
        request_()


def test_an_ids_defaults_give_way_to_their_rivals():
    def link(name, **settings):
        return gym.make(f"AoISkipSwitch{name}-v0", **settings).unwrapped.link

    assert link("Bursty", gaps={5: 1}) == Link(gaps={5: 1})
    assert link("Periodic", p=0.1) == Link(0.1, 4, 0.4)
    assert link("Deadline", power=2) == Link(0.3, 3, 0.5, power=2)
    assert replace(link("Periodic"), gaps={4: 1}).p == 0.25
    copied = {**gym.spec("AoISkipSwitchLossy-v0").kwargs, "gaps": {5: 1}}
    assert Link(**copied) == Link(gaps={5: 1}, d=2, success=0.3)
    with pytest.raises(ValueError, match="either gaps or p"):
        link("Lossy", p=0.3, gaps={5: 1})


def test_a_periodic_sensor_by_hand():
    env = gym.make(ID, gaps={3: 1}, d=2, power=2, send_cost=10)
    steps = [env.reset(seed=0)[0].tolist()] + [env.step(1)[:2] for _ in range(3)]
    assert steps[0] == [2, 0, 1, 0]
    assert [shown.tolist() for shown, _ in steps[1:]] == [[3, 1, 0, 1], [2, 0, 0, 2], [3, 0, 1, 0]]
    assert [-reward for _, reward in steps[1:]] == [plain_cost(env.unwrapped.link, 3, True), 14, 9]


def test_the_tradeoff_is_the_least_aoi_for_each_budget():
    curve, myopic, *_ = plots.tradeoff(Link(1, 1, 0.5)).get_lines()
    assert np.interp([0.35, 0.4, 1], *curve.get_data()) == pytest.approx([3.55, 3.2, 2], rel=0.01)
    assert np.ravel(myopic.get_data()) == pytest.approx([1, 3])
