"""Branches that ordinary links and policies never reach."""

import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from aoi_gym import (
    Link,
    NotConvergedError,
    TooLargeError,
    Trace,
    fit,
    policies,
    replay,
    score,
    wrappers,
)
from aoi_gym.single.policies.maps import _arrival_chances

ID = "AoISkipSwitch-v0"


def test_flights_are_followed_further_where_only_long_ones_are_delivered():
    # It restarts every update whose first unit gets through within 19 slots.
    link, kept = Link(1, 2, 0.5), 2.0**-19
    scored = score(link, lambda shown: (shown[:, 3] == 0) | (shown[:, 3] == 1) & (shown[:, 1] < 20))
    assert scored.delivery_rate == pytest.approx(kept / (2 + 2 * kept), rel=1e-11, abs=0)


def test_the_best_start_age_is_never_where_any_sending_costs_more_than_it_saves():
    link = Link(0.5, 2, deadline=3, send_cost=5)
    scored = score(link, policies.best_start_age(link))
    assert (scored.cost, scored.send_rate) == (1, 0)


def test_a_table_that_knows_no_flight_skips_while_a_longer_update_is_sent():
    link, trace = Link(0.5, 1), Trace([3, 1, 1, 0, 0])
    always = policies.tabulate(link, lambda shown: np.ones(len(shown)))
    assert replay(link, always, trace).aoi == pytest.approx((2 + 3 + 3 + 4 + 5) / 5)


def test_a_map_weighs_its_rows_by_the_chance_of_an_arrival():
    chances = _arrival_chances(Link(gaps={2: 0.5, 3: 0.5}), 6)
    assert chances.tolist() == [1, 0, 0.5, 0.5, 0.25, 0.5, 0.375]


def test_a_fit_that_is_too_large_names_a_slot_that_works():
    slots = np.arange(0, 400_000, 100_000)
    with pytest.raises(TooLargeError, match="times as long would work") as refusal:
        fit(Trace.of_arrivals(slots, np.full(4, 50_000), 400_000), success=0.5)
    factor = int(re.search(r"a slot (\d+) times", str(refusal.value))[1])
    shorter = Trace.of_arrivals(slots // factor, np.full(4, 50_000 // factor), 400_000 // factor)
    with pytest.warns(UserWarning, match="arrivals"):
        assert fit(shorter, success=0.5).gaps == {100_000 // factor: 1}


def test_a_vector_environment_must_be_reset_whole_at_first():
    envs = gym.make_vec(ID, 2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros(2, int))
    with pytest.raises(gym.error.ResetNeeded, match="partial"):
        envs.reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize("index", [[0, 0], ["young", "old"], [-1, 0]], ids=str)
def test_a_pandas_table_whose_index_is_not_states_is_refused(index):
    env = wrappers.DiscreteObservation(gym.make(ID))
    with pytest.raises(ValueError, match="index must be the environment's states"):
        score(Link(), pd.DataFrame(np.eye(2), index=index), env=env)


def test_a_function_is_read_behind_a_dict_of_observations():
    box = gym.spaces.Box(0, np.inf, (1,))
    env = gym.wrappers.TransformObservation(
        gym.make(ID),
        lambda shown: {"age": shown[:1], "elapsed": shown[1:2]},
        gym.spaces.Dict(age=box, elapsed=box),
    )
    scored = score(Link(), lambda shown: shown["elapsed"][..., 0] == 0, env=env)
    assert scored.aoi == pytest.approx(score(Link(), policies.myopic(Link())).aoi)


def test_an_elimination_that_does_not_balance_is_refused(monkeypatch):
    def evenly(kernel):
        return np.ones((2, len(kernel), 1))

    monkeypatch.setattr("aoi_gym.single.chains.sweep.long_run._by_iteration", lambda chain: None)
    monkeypatch.setattr("aoi_gym.support.elimination.recurrent_classes", evenly)
    link = Link(0.3, {1: 0.2, 4: 0.8})
    with pytest.raises(NotConvergedError, match="does not balance"):
        score(link, policies.random(link))
