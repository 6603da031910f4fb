"""A listener hears every slot and every decision, whoever plays them."""

import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import wrappers
from aoi_gym.envs.listeners import Listener

ID = "AoISkipSwitch-v0"
EVERY_FOURTH = {"gaps": {4: 1}, "d": 6, "max_episode_steps": -1}


class Log(Listener):
    hears_decisions = True

    def __init__(self):
        self.plays = []

    def hear(self, play):
        self.plays.append(play)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(ID, **EVERY_FOURTH),
        lambda: wrappers.DecisionSteps(gym.make(ID, **EVERY_FOURTH)),
        lambda: wrappers.DecisionSteps(gym.Wrapper(gym.make(ID, **EVERY_FOURTH))),
        lambda: gym.make_vec(ID, 1, **EVERY_FOURTH),
        lambda: wrappers.VectorDecisionSteps(gym.make_vec(ID, 1, **EVERY_FOURTH)),
    ],
    ids=["scalar", "leaps", "slot by slot", "vector", "vector leaps"],
)
def test_myopic_on_a_periodic_link_is_heard_alike_in_every_stack(make):
    env = make()
    env.unwrapped.listeners.append(log := Log())
    shown, steps = env.reset(seed=0)[0], 0
    while sum(play.slots for play in log.plays) < 20:
        shown, steps = env.step((shown[..., 1] == 0).astype(int))[0], steps + 1
    decisions = [
        (int(age), int(elapsed), bool(switched))
        for play in log.plays
        for states, actions, _, _ in play.decisions
        for age, elapsed, switched in np.broadcast(*np.transpose(states)[:2], actions)
    ]
    assert decisions == [(6, 0, True), (10, 4, False), (8, 0, True), (12, 4, False), (8, 0, True)]
    ages = [*range(7, 12), *range(6, 14), *range(6, 13)]
    assert (
        sum(play.measures for play in log.plays)
        == sum(play.cost for play in log.plays)
        == sum(ages)
    )
    assert sum(play.slots - play.unasked_slots for play in log.plays) == steps
