"""Adding up a simulation on a shared link: the policy's costs, and what they are compared with."""

from typing import NamedTuple

import numpy as np

from aoi_gym.scoring.gap_estimates import RegretInterval
from aoi_gym.shared.envs.batch import PlayedSlot, restarted, stacked
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import PriorityPolicy
from aoi_gym.shared.policies.index import Index
from aoi_gym.shared.policies.rules import Myopic
from aoi_gym.shared.scoring.exact import yardsticks_of
from aoi_gym.shared.scoring.losses import Losses
from aoi_gym.shared.scoring.runs import Runs
from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.shared.solver import optimum_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Floats, Ints, Numbers

_ROWS_PRICED_AT_ONCE = 8_192


class Comparison:
    """It sums nothing. A subclass sums a few figures for each run."""

    def add(self, slot: PlayedSlot) -> None:
        pass

    def take(self) -> list[Floats]:
        """The sums since the last call."""
        return []


class Regret(Comparison):
    """Its one figure is what the decisions lose against the optimum."""

    def __init__(self, link: SharedLink, runs: int) -> None:
        self._losses, self._myopic = Losses(optimum_of(link)), Myopic(link)
        self.yardsticks = optimal, myopic = yardsticks_of(link)
        has_gap = myopic is not None and self.yardsticks.gap_closed(optimal) is not None
        self.evidence = RegretInterval(myopic - optimal if myopic and has_gap else 0.0)
        self._waiting: list[PlayedSlot] = []
        self._sums = np.zeros(runs)

    def add(self, slot: PlayedSlot) -> None:
        self._waiting.append(slot)
        if len(self._waiting) * len(self._sums) >= _ROWS_PRICED_AT_ONCE:
            self._price()

    def take(self) -> list[Floats]:
        self._price()
        sums, self._sums = self._sums, np.zeros_like(self._sums)
        return [sums]

    def _price(self) -> None:
        if self._waiting:
            state, actions, *_ = stacked(self._waiting)
            losses, of_myopic = self._losses.of(state, actions, self._myopic.choices(state))
            self.evidence.note(losses, of_myopic)
            self._sums += losses.reshape(len(self._waiting), -1).sum(axis=0)
            self._waiting = []


class Rivals(Comparison):
    """Its figures are the costs of the index policy and of myopic, given the same luck."""

    def __init__(self, link: SharedLink, runs: int) -> None:
        self._sources = Sources(link)
        self._policies: list[PriorityPolicy] = [Index(link), Myopic(link)]
        self._states = [self._sources.first_state(runs) for _ in self._policies]
        self._sums = np.zeros((len(self._policies), runs))

    def add(self, slot: PlayedSlot) -> None:
        for place, policy in enumerate(self._policies):
            state = self._states[place]._replace(arrival_size=slot.state.arrival_size)
            if slot.is_first.any():
                state = restarted(state, slot.state, slot.is_first)
            age, elapsed, remaining, *_ = advance_shared(state, policy.choices(state), slot.success)
            self._states[place] = State(age, elapsed, remaining, state.arrival_size)
            self._sums[place] += self._sources.cost(age)

    def take(self) -> list[Floats]:
        sums, self._sums = self._sums, np.zeros_like(self._sums)
        return list(sums)


class Stretch(NamedTuple):
    """Some slots of every run. All but the counts and `last_age` are means over them."""

    cost: Floats  # (runs,)
    ages: Floats  # (runs, sources)
    figures: list[Floats]  # of the comparison
    deliveries: Ints  # (runs, sources)
    last_age: Ints
    starts: int


def play(slots: Runs, count: int, comparison: Comparison) -> Stretch:
    cost: Numbers = 0
    ages: Numbers = 0
    deliveries: Numbers = 0
    starts = 0
    for _ in range(count):
        slot = next(slots)
        cost, ages = cost + slot.cost, ages + slot.outcome.age
        deliveries, starts = deliveries + slot.outcome.delivered, starts + int(slot.is_first.sum())
        comparison.add(slot)
    figures = [sums / count for sums in comparison.take()]
    return Stretch(cost / count, ages / count, figures, deliveries, slot.outcome.age, starts)
