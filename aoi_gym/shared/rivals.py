"""The index policy and myopic, playing along with a simulation so that they have its luck."""

from collections.abc import Iterator

import numpy as np

from aoi_gym.interfaces.dynamics import Decision
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import PriorityPolicy
from aoi_gym.shared.policies.index import index
from aoi_gym.shared.policies.rules import Myopic
from aoi_gym.shared.slot import Sources, advance_shared, state_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Floats, Ints


class SharedRivals:
    def __init__(self, link: SharedLink, runs: int) -> None:
        self._sources, self._runs = Sources(link), runs
        self._policies: list[PriorityPolicy] = [index(link), Myopic(link)]
        self._states = [self._sources.first_state(runs) for _ in self._policies]

    def costs(self, decisions: Decision) -> Floats:
        states, _, runs, luck = decisions
        assert runs is not None and luck is not None
        costs = np.empty((len(self._policies), len(runs)))
        for rows in _rounds(runs):
            playing = slice(None) if len(rows) == self._runs else runs[rows]
            costs[:, rows] = list(self._play(playing, state_of(states[rows]), luck[rows]))
        return costs

    def _play(self, runs: Ints | slice, seen: State, luck: Bools) -> Iterator[Floats]:
        is_first, success = luck[:, 0], luck[:, 1:]
        restarts = is_first.any()
        for policy, own in zip(self._policies, self._states, strict=True):
            if restarts:
                for field, first in zip(own[:3], seen[:3], strict=True):
                    field[runs] = np.where(is_first[:, None], first, field[runs])
            state = State(own.age[runs], own.elapsed[runs], own.remaining[runs], seen.arrival_size)
            end = advance_shared(state, policy.choices(state), success)
            own.age[runs], own.elapsed[runs], own.remaining[runs] = end[:3]
            yield self._sources.cost(end.age)


def _rounds(runs: Ints) -> list[Ints]:
    """The rows that are the first slot of their run, then those that are the second, and so on."""
    by_run = runs.argsort(kind="stable")
    place = np.arange(len(runs)) - runs[by_run].searchsorted(runs[by_run])
    return np.split(by_run[place.argsort(kind="stable")], np.bincount(place).cumsum()[:-1])
