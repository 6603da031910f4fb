"""Adding up a simulation on a shared link: the policy's costs, and what they are compared with."""

from typing import NamedTuple

import numpy as np

from aoi_gym.scoring.gap_estimates import RegretInterval
from aoi_gym.shared.envs.batch import PlayedSlot, restarted, stacked
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import PriorityPolicy
from aoi_gym.shared.policies.index import index
from aoi_gym.shared.policies.rules import Myopic
from aoi_gym.shared.scoring.exact import yardsticks_of
from aoi_gym.shared.scoring.losses import Losses
from aoi_gym.shared.scoring.runs import Runs
from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.shared.solver import optimum_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Floats, Ints, Numbers

_ROWS_PRICED_AT_ONCE = 8_192


class Comparison:
    """It sums nothing. A subclass sums a few figures for each run."""

    def add(self, slot: PlayedSlot, counts: Bools) -> None:
        """Every slot comes here, with the runs in which it `counts`."""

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
        self._waiting: list[tuple[PlayedSlot, Bools]] = []
        self._sums = np.zeros(runs)

    def add(self, slot: PlayedSlot, counts: Bools) -> None:
        self._waiting.append((slot, counts))
        if len(self._waiting) * len(self._sums) >= _ROWS_PRICED_AT_ONCE:
            self._price()

    def take(self) -> list[Floats]:
        self._price()
        sums, self._sums = self._sums, np.zeros_like(self._sums)
        return [sums]

    def _price(self) -> None:
        if self._waiting:
            slots, counts = zip(*self._waiting, strict=True)
            state, actions, *_ = stacked(slots)
            losses, of_myopic = self._losses.of(state, actions, self._myopic.choices(state))
            self.evidence.note(losses, of_myopic)
            self._sums += (losses.reshape(len(slots), -1) * counts).sum(axis=0)
            self._waiting = []


class Rivals(Comparison):
    """Its figures are the costs of the index policy and of myopic, given the same luck."""

    def __init__(self, link: SharedLink, runs: int) -> None:
        self._sources = Sources(link)
        self._policies: list[PriorityPolicy] = [index(link), Myopic(link)]
        self._states = [self._sources.first_state(runs) for _ in self._policies]
        self._sums = np.zeros((len(self._policies), runs))

    def add(self, slot: PlayedSlot, counts: Bools) -> None:
        for place, policy in enumerate(self._policies):
            state = self._states[place]._replace(arrival_size=slot.state.arrival_size)
            if slot.is_first.any():
                state = restarted(state, slot.state, slot.is_first)
            age, elapsed, remaining, *_ = advance_shared(state, policy.choices(state), slot.success)
            self._states[place] = State(age, elapsed, remaining, state.arrival_size)
            self._sums[place] += counts * self._sources.cost(age)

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


def play(slots: Runs, count: int, comparison: Comparison, waits: Ints) -> Stretch:
    """Each run counts `count` slots, after its own wait."""
    cost: Numbers = 0
    ages: Numbers = 0
    deliveries: Numbers = 0
    starts = 0
    for played in range(waits.max() + count):
        slot, counts = next(slots), (waits <= played) & (played < waits + count)
        cost += counts * slot.cost
        ages += counts[:, None] * slot.outcome.age
        deliveries += counts[:, None] * slot.outcome.delivered
        starts += int(slot.is_first[counts].sum())
        comparison.add(slot, counts)
    figures = [sums / count for sums in comparison.take()]
    return Stretch(cost / count, ages / count, figures, deliveries, slot.outcome.age, starts)
