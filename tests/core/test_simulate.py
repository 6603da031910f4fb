import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import Link, policies, score, simulate, wrappers

LINK = Link(0.3, 4)


class PreemptsOnce:
    """Has memory: it preempts at most once between deliveries."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        used = np.zeros(len(observation), dtype=bool) if state is None else state
        busy, arrival = observation[:, 1] > 0, observation[:, 2] > 0
        return (~busy | ~used).astype(int), busy & (used | arrival)


def test_intervals_cover_the_exact_score_about_as_often_as_they_say():
    policy = policies.random(LINK)
    exact = score(LINK, policy).aoi
    runs = [simulate(LINK, policy, slots=20_000, seed=s, confidence=0.8) for s in range(40)]
    assert 26 <= sum(run.interval[0] <= exact <= run.interval[1] for run in runs) < 40
    assert simulate(LINK, policy, slots=20_000, seed=0, confidence=0.8) == runs[0]


def test_a_policy_with_memory_is_simulated_but_not_scored():
    with pytest.raises(ValueError, match="simulate"):
        score(LINK, PreemptsOnce())
    # An epoch is a geometric wait, then k slots wasted if the next arrival comes k < 4 slots on.
    wasted = {k: 0.3 * 0.7 ** (k - 1) for k in (1, 2, 3)}
    mean_waste = sum(k * chance for k, chance in wasted.items())
    variance = 0.7 / 0.09 + sum(k * k * chance for k, chance in wasted.items()) - mean_waste**2
    epoch = 1 / 0.3 + 3 + mean_waste
    low, high = simulate(LINK, PreemptsOnce(), slots=400_000, confidence=0.999).interval
    assert low < 3.5 + (variance + epoch**2) / (2 * epoch) < high < low + 0.1


@pytest.mark.parametrize(
    ("wrap", "policy"),
    [
        (
            lambda env: gym.wrappers.FrameStackObservation(env, 3),
            lambda shown: shown[:, -1, 1] == 0,
        ),
        (wrappers.for_learning, lambda shown: np.zeros(len(shown))),
    ],
)
def test_a_wrapped_environment_is_run_as_it_is(wrap, policy):
    env = wrap(gym.make("AoISkipSwitch-v0", p=0.3, d=4))
    low, high = simulate(LINK, policy, env=env, slots=20_000, confidence=0.999).interval
    assert low < score(LINK, policies.myopic(LINK)).aoi < high < low + 0.6


def test_a_policy_object_is_never_fed_wrapped_observations():
    env, policy = (
        wrappers.for_learning(gym.make("AoISkipSwitch-v0", p=0.3, d=4)),
        policies.myopic(LINK),
    )
    assert simulate(LINK, policy, env=env, slots=2_000) == simulate(LINK, policy, slots=2_000)


def test_runs_too_short_to_trust_give_a_warning():
    with pytest.warns(RuntimeWarning, match="too low"):
        simulate(Link(0.5, 20), policies.always_switch(Link(0.5, 20)), slots=1_000)
