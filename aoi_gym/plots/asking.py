"""Asking any policy what it does in the states that a figure shows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from aoi_gym.interfaces.dynamics import chances_as_played
from aoi_gym.interfaces.oracle import Asked, Oracle, Visits
from aoi_gym.interfaces.policy import BasePolicy, check_same_link
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.reader import reader_for
from aoi_gym.support.arrays import Array, Floats


class Answers:
    """It asks the policy itself, since a table of it may only guess where the policy never goes."""

    def __init__(self, oracle: Oracle, policy: BasePolicy | Asked) -> None:
        self._oracle, self._policy = oracle, policy

    def played(self, observations: Array) -> Floats:
        """(observations, actions): chances, where an action that is not allowed gives way."""
        if not len(observations):
            return np.empty((0, self._oracle.dynamics.action_count))
        if isinstance(self._policy, BasePolicy):
            chances = self._policy.action_chances(observations)
        else:
            chances = self._policy.steady_chances(observations, is_checked=False)
        return chances_as_played(chances, self._oracle.dynamics.masks(observations))

    def visits(self) -> Visits:
        if isinstance(self._policy, BasePolicy):
            return self._oracle.visits(self._policy)
        self._oracle.check_readable()
        return self._oracle.visits(self._oracle.tabulate(self._policy, None, whole=False))


@contextmanager
def answers_of(oracle: Oracle, policy: object) -> Iterator[Answers]:
    """`policy` is as in `aoi_gym.score`."""
    agent = agent_for(policy, deterministic=True, choices=oracle.dynamics.action_count)
    if isinstance(agent.source, BasePolicy):
        check_same_link(agent.source, oracle.problem)
        yield Answers(oracle, agent.source)
        return
    with reader_for(oracle.problem, agent, None, False) as reader:
        yield Answers(oracle, reader)
