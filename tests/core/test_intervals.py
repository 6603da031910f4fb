"""`simulate`'s intervals where runs that start alike stay alike."""

import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import Link, SharedLink, policies, score, simulate, wrappers

PERIODIC = Link(gaps={61: 1}, d=10)
CASES = {
    "periodic": policies.myopic(PERIODIC),
    "waiting": policies.start_at_age(Link(0.9, 2), 60),
    "in turn": policies.myopic(SharedLink([Link(1, 3), Link(1, 4)])),
    "sure but lossy": policies.whittle(SharedLink([Link(1, 1, 0.9), Link(1, 1, 0.6)], [1, 2])),
}


@pytest.mark.parametrize("name", CASES)
def test_the_interval_holds_the_exact_cost_and_is_no_wider_than_it_needs(name):
    policy = CASES[name]
    exact = score(policy.link, policy).cost
    runs = [
        simulate(policy.link, policy, slots=21_200, seed=seed, with_regret=False)
        for seed in range(6)
    ]
    errors = np.array([run.cost - exact for run in runs])
    reaches = np.array([np.ptp(run.cost_interval) / 2 for run in runs])
    assert (np.abs(errors) <= reaches).sum() >= 5
    assert reaches.mean() < 3.5 * np.sqrt(np.mean(errors**2)) + exact / 5_000  # ideally 2 times


def test_a_warm_up_outlasts_the_first_burst():
    link = Link(gaps={1: 0.99, 150: 0.01}, d=1)
    options = {"slots": 600_000, "runs": 3_000, "confidence": 0.999, "with_regret": False}
    low, high = simulate(link, policies.myopic(link), **options).interval
    assert low < score(link, policies.myopic(link)).aoi < high


def test_the_links_of_a_users_environment_are_in_step_too():
    myopic = policies.myopic(link := Link(gaps={45: 1}, d=4))
    envs = gym.make_vec("AoISkipSwitch-v0", 30, gaps=link.gaps, d=4, max_episode_steps=-1)
    runs = [simulate(link, myopic, env=envs, slots=27_600, seed=seed) for seed in range(3)]
    exact = 4 + 44 / 2
    assert sum(low < exact < high < low + 0.5 for low, high in (run.interval for run in runs)) >= 2


def test_a_wide_environment_has_batches_that_are_far_enough_apart():
    link, links = Link(0.05, 15), 500
    envs = gym.make_vec("AoISkipSwitch-v0", links, p=0.05, d=15)
    estimate = simulate(link, policies.myopic(link), env=envs, slots=20 * links, with_regret=False)
    # Each batch is one step. Independent ones spread as the ages of so many links do.
    ages = envs.step(np.zeros(links, dtype=int))[0][:, 0]
    ideal = 2 * 2.09 * ages.std() / np.sqrt(estimate.slots)
    assert np.ptp(estimate.interval) == pytest.approx(ideal, rel=0.35)


def test_long_decision_steps_weigh_as_much_as_their_slots():
    link = Link(0.05, 3)
    env = wrappers.DecisionSteps(gym.make("AoISkipSwitch-v0", p=0.05, d=3, max_episode_steps=-1))
    options = {"env": env, "slots": 200, "with_regret": False}  # a batch is then a step or two
    ages = [simulate(link, policies.myopic(link), seed=seed, **options).aoi for seed in range(5)]
    assert np.mean(ages) == pytest.approx(score(link, policies.myopic(link)).aoi, rel=0.06)
