"""Fitting, replay, the hindsight optimum and the trace environment."""

import itertools
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO

from aoi_gym import Link, Trace, fit, load_trace, policies, replay, solve, wrappers
from aoi_gym.observations import observe
from aoi_gym.slot import State, advance
from helpers import own_links, plain_cost, random_function

ID = "AoISkipSwitchTrace-v0"
RADAR = load_trace("example:radar", 0.001, d=3)
short_traces = st.lists(st.sampled_from([0, 0, 1, 2, 3, 5]), min_size=1, max_size=11)


def one_slot(state, size, switch, sent):
    slot = advance(State(*map(np.array, (*state, size))), np.bool_(switch), np.bool_(sent))
    return tuple(map(int, slot[:3])), bool(slot.sent)


def expected_means(link, chance_of, sizes):
    """Push every state through the slot rule."""
    masses, totals = {(link.max_size, 0, 0): 1.0}, np.zeros(2)
    for size in sizes:
        following = Counter()
        for (state, mass), switch, sent in itertools.product(masses.items(), (0, 1), (0, 1)):
            chance = chance_of(state, size) if size else 0
            mass *= (chance if switch else 1 - chance) * (
                link.success if sent else 1 - link.success
            )
            if mass:
                after, busy = one_slot(state, size, switch, sent)
                following[after] += mass
                totals += mass * np.array([after[0], plain_cost(link, after[0], busy)])
        masses = following
    return totals / len(sizes)


def test_the_radar_matches_the_reference():
    link = fit(RADAR)
    result = replay(link, policies.always_switch(link), RADAR)
    assert (RADAR.rows, len(RADAR.sizes), np.count_nonzero(RADAR.sizes)) == (10_100, 59_952, 3_169)
    found = result.myopic_aoi, result.aoi, result.hindsight_aoi
    assert found == pytest.approx((24.042684147318, 24.207882973045, 23.702778889779), rel=1e-12)


@given(own_links(), short_traces, st.integers(0, 9))
def test_replay_is_the_exact_expectation(link, sizes, seed):
    true = replace(link, d=dict.fromkeys([1, 2, 3, 5], 0.25))
    table = policies.tabulate(link, random_function(seed))
    for policy in (table, policies.start_at_age(link, 5), policies.random(link, 0.3)):
        carried = policy.on(true)

        def chance_of(state, size, carried=carried):
            return carried(observe(true, State(*(np.array([v]) for v in (*state, size)))))[0]

        result = replay(link, policy, Trace(sizes))
        assert (result.aoi, result.cost) == pytest.approx(
            expected_means(link, chance_of, sizes), abs=1e-12
        )
        assert (result.hindsight_cost is None) == (link.success < 1) == (result.reason is not None)


@settings(max_examples=80)
@given(own_links(), st.lists(st.sampled_from([0, 0, 1, 2, 3, 5]), min_size=1, max_size=30))
def test_hindsight_is_the_best_of_every_schedule(link, sizes):
    link = replace(link, success=1)
    least = {(link.max_size, 0, 0): 0.0}
    for size in sizes:
        following = {}
        for (state, cost), switch in itertools.product(least.items(), (0, 1)):
            after, busy = one_slot(state, size, switch, True)
            cost += plain_cost(link, after[0], busy)
            following[after] = min(cost, following.get(after, cost))
        least = following
    result = replay(link, policies.myopic(link), Trace(sizes))
    assert result.hindsight_cost == pytest.approx(min(least.values()) / len(sizes), abs=1e-12)


def test_long_gaps_are_summed_exactly():
    link, trace = Link(d=2, power=1.5), Trace([2, *[0] * 4_999])
    result = replay(link, policies.myopic(link), trace)
    ages = np.array([3, *range(2, 5_001)])
    assert (result.cost, result.hindsight_cost) == pytest.approx(
        [(ages**1.5).mean()] * 2, rel=1e-13
    )


@pytest.mark.filterwarnings("error")
def test_fit_counts_gaps_and_sizes():
    assert fit(Trace([2, 0] * 50)) == Link(gaps={2: 1}, d=2)
    with pytest.warns(match="only 4 arrivals"):
        link = fit(Trace([0, 2, 0, 5, 2, 0, 2, 0]), success=0.9, deadline=7)
    assert link == Link(gaps={1: 1 / 3, 2: 2 / 3}, d={2: 0.75, 5: 0.25}, success=0.9, deadline=7)
    with pytest.raises(ValueError, match="at least 2"):
        fit(Trace([0, 3]))


@pytest.fixture(scope="module")
def rough():
    rng = np.random.default_rng(0)
    slots = np.cumsum([*rng.geometric(0.1, 3_000), 400_000, 1])
    sizes = np.zeros(slots[-1] + 1, dtype=int)
    sizes[slots] = 1 + rng.pareto(1.2, len(slots)).clip(0, 900) * 3
    return Trace(sizes)


def test_rough_traffic_is_coarsened_until_it_solves(rough):
    with pytest.warns(UserWarning, match="gaps, of up to 400,000 slots, were cut.*grouped"):
        link = fit(rough)
    result = replay(link, solve(link).policy, rough)
    assert result.hindsight_aoi <= result.aoi < result.myopic_aoi

    stretch = rough[:4_000]
    env, policy, ages = gym.make(ID, trace=stretch, link=link, start=0), solve(link).policy, []
    shown, _ = env.reset()
    for _ in range(len(stretch)):
        shown, reward, _, truncated, _ = env.step(policy.predict(shown)[0] if shown[2] else 0)
        assert shown in env.observation_space
        ages.append(-reward)
    assert truncated
    assert np.mean(ages) == pytest.approx(replay(link, policy, stretch).aoi)


@pytest.mark.parametrize("sizes", [[], [[1]], [1, -1], [1.5], [np.nan], "12"])
def test_bad_traces_are_refused(sizes):
    with pytest.raises(ValueError, match="size"):
        Trace(sizes)


@pytest.mark.filterwarnings("error")
def test_the_environment_starts_by_its_seed_and_ends_with_the_trace():
    env = gym.make(ID, trace=RADAR[:900], success=0.9)
    check_env(env.unwrapped, skip_render_check=True)

    def length(seed):
        env.reset(seed=seed)
        return next(steps for steps in itertools.count(1) if env.step(0)[3])

    assert length(1) == length(1) != length(2)
    assert len(RADAR[:900]) - length(3) in RADAR.arrival_slots


@pytest.mark.parametrize("start", range(8))
def test_decision_steps_end_with_the_trace(start):
    env = wrappers.DecisionSteps(gym.make(ID, trace=Trace([2, 2, 0, 0, 0, 2, 0, 0])))
    slots, truncated = env.reset(options={"start": start})[1]["lead_slots"], False
    while not truncated:
        *_, truncated, info = env.step(0)
        slots += info["slots"]
    assert slots == 8 - start


def test_the_advice_for_a_vector_of_traces_works():
    with pytest.raises(ValueError, match=r"make_vec\(id, n, .*wrappers="):
        wrappers.for_learning(gym.make_vec(ID, 2))
    envs = gym.make_vec(ID, 2, wrappers=[wrappers.for_learning])
    envs.reset(seed=0)
    assert (envs.step([0, 1])[4]["slots"] > 0).all()


def test_a_model_trained_on_a_trace_replays_as_it_runs():
    trace = RADAR[:3_000]
    env = wrappers.for_learning(gym.make(ID, trace=trace))
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(128)
    (shown, info), truncated = env.reset(options={"start": 0}), False
    total = info["lead_cost"]
    while not truncated:
        shown, _, _, truncated, info = env.step(model.predict(shown, deterministic=True)[0])
        total += info["cost"]
    assert replay(fit(trace), model, trace).aoi == pytest.approx(total / len(trace))
