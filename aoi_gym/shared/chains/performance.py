"""What a policy achieves in the long run, as seen at given caps."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from aoi_gym.markov.long_run import long_run_shares
from aoi_gym.shared.chains.ages import mean_penalties
from aoi_gym.shared.chains.chain import Chain, Decider
from aoi_gym.shared.grid import Grid
from aoi_gym.support.arrays import Bools, Floats, Ints

_MOST_GROWTH = 2


class Performance(NamedTuple):
    """The fields are those of `SharedScore`."""

    cost: float
    aoi: float
    ages: tuple[float, ...]
    delivery_rate: float
    preemption_rate: float
    send_rate: float
    starved: tuple[int, ...]


class LongRun:
    """A policy's chain at given caps.

    Attributes:
        shares: Of the slots that it spends in each state.
        states: Those states.
        starved: The indices of the sources that it can stop delivering for ever.
        fates: The number of closed classes, of which a run ends up in one.
    """

    def __init__(self, grid: Grid, policy: Decider, oldest: Collection[int] = ()) -> None:
        self.chain, self._link = Chain(grid, policy, oldest), grid.link
        self._classes = self.chain.classes
        self.shares = long_run_shares(self.chain.kernel, self._classes)
        self.starved = np.flatnonzero(self.chain.starves.any(axis=1)).tolist()
        self.fates = int(self._classes.is_closed.sum())
        self.states = grid.states(self.chain.positions)

    def is_starving(self, index: int) -> Bools:
        """For each state, whether it is in a closed class that never delivers that source."""
        return np.asarray(self.chain.starves[index, self._classes.of_state])

    def is_at_cap(self, index: int) -> Bools:
        return np.asarray(self.states.age[:, index] == self.chain.grid.caps.age[index])

    def costs_and_ages(self) -> tuple[Floats, Floats]:
        """Each source's part of the true cost, and its mean age."""
        costs, ages = [], []
        for index, (source, weight) in enumerate(self._link.weighted_sources):
            is_starving = self.is_starving(index)
            is_served = self._classes.is_recurrent & ~is_starving
            measures = source, source.without_costs()
            cost, age = mean_penalties(self.chain, self.shares, is_served, index, measures)
            if index in self.starved:
                age = math.inf
                cost += self.shares[is_starving].sum() if source.deadline else math.inf
            costs.append(weight * cost)
            ages.append(age)
        return np.array(costs), np.array(ages)

    def performance(self, costs: Floats, ages: Floats) -> Performance:
        edges = self.chain.edges
        frequency = self.shares[edges.origin] * edges.chance
        was_busy, starts = np.any(self.states.remaining, axis=1)[edges.origin], edges.started > 0
        return Performance(
            cost=float(costs.sum()),
            aoi=float((ages * self._link.weights).sum()),
            ages=tuple(ages.tolist()),
            delivery_rate=float(frequency[edges.delivered > 0].sum()),
            preemption_rate=float(frequency[was_busy & starts].sum()),
            send_rate=min(float(frequency[was_busy | starts].sum()), 1.0),
            starved=tuple(index + 1 for index in self.starved),
        )

    def elapsed_cap_for(self, index: int, share: float) -> int:
        """One at which at most that `share` of slots end a flight that was longer than is known.

        From the age's cap on, a longer flight leaves the same capped age.
        """
        caps = self.chain.grid.caps
        if self._link.sources[index].success == 1 or caps.elapsed[index] >= caps.age[index]:
            return caps.elapsed[index]
        return min(
            self._cap_for(self.states.elapsed[:, index], caps.elapsed[index], share),
            caps.age[index],
        )

    def age_cap_for(self, index: int, share: float) -> int:
        """A guess of one at which that source spends at most that `share` of slots."""
        return self._cap_for(self.states.age[:, index], self.chain.grid.caps.age[index], share)

    def _cap_for(self, values: Ints, cap: int, share: float) -> int:
        at_cap, near_cap = (self.shares[values >= cap - back].sum() for back in (0, 2))
        if at_cap <= share:
            return cap
        rate = math.log(near_cap / at_cap) / 2
        further = 1.1 * math.log(at_cap / share) / rate if rate > 0 else math.inf
        return cap + 2 + math.ceil(min(further, (_MOST_GROWTH - 1) * cap))
