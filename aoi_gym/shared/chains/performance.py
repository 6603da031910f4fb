"""What a policy achieves in the long run, with caps that it is shown not to mind."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from aoi_gym.observations import MAX_SHOWN
from aoi_gym.shared.caps import Caps, check_fits
from aoi_gym.shared.chains.ages import ages_of
from aoi_gym.shared.chains.chain import Chain, Decider
from aoi_gym.shared.chains.long_run import classes_of, long_run_shares
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Floats, Ints

NEGLIGIBLE = 1e-10  # a share of slots in which the caps may change a decision
USE_SIMULATE = "simulate(link, policy) estimates its cost"
_STATES_PROBED = 64  # at many ages; all the others are probed at two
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
    """

    def __init__(self, grid: Grid, policy: Decider, oldest: Collection[int] = ()) -> None:
        self.chain, self._link = Chain(grid, policy, oldest), grid.link
        self._classes = classes_of(self.chain)
        self.shares = long_run_shares(self.chain, self._classes)
        self.starved = np.flatnonzero(self._classes.starves.any(axis=1)).tolist()
        self.states = grid.states(self.chain.positions)

    def costs_and_ages(self) -> tuple[Floats, Floats]:
        """Each source's part of the true cost, and its mean age."""
        costs, ages = [], []
        for index, (source, weight) in enumerate(self._link.weighted_sources):
            is_starving = self._classes.starves[index].take(self._classes.of_state)
            found = ages_of(self.chain, self.shares * ~is_starving, index)
            cost, age = found.mean_penalty(source), found.mean_penalty(source.without_costs())
            if index in self.starved:
                age = math.inf
                cost += self.shares[is_starving].sum() if source.deadline else math.inf
            costs.append(weight * cost)
            ages.append(age)
        return np.array(costs), np.array(ages)

    def performance(self, costs: Floats, ages: Floats) -> Performance:
        edges = self.chain.edges
        frequency = self.shares[edges.origin] * edges.chance
        was_busy, starts = self.states.remaining.any(axis=1)[edges.origin], edges.started > 0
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


def performance(link: SharedLink, policy: Decider, caps: Caps) -> Performance:
    """From `caps`, which grow wherever they change the policy's decisions."""
    oldest: set[int] = set()
    while True:
        check_fits(link, caps, "score this policy exactly", USE_SIMULATE)
        grid = Grid(link, caps)
        run, caps = LongRun(grid, policy, oldest), grid.caps
        ages, was_oldest = list(caps.age), set(oldest)
        for index in set(range(len(ages))) - oldest:
            source = link.sources[index]
            can_grow_old = index in run.starved or source.p < 1 or source.success < 1
            if can_grow_old and _starves_when_oldest(grid, policy, index):
                oldest.add(index)
            elif (share := _share_in_doubt(run, policy, index)) > NEGLIGIBLE:
                at_cap = run.shares[run.states.age[:, index] == ages[index]].sum()
                ages[index] = run.age_cap_for(index, NEGLIGIBLE * at_cap / share / 2)
        if oldest != was_oldest:  # which changes the long run that the other caps were judged by
            continue
        elapsed = tuple(run.elapsed_cap_for(index, NEGLIGIBLE) for index in range(len(ages)))
        if (tuple(ages), elapsed) == caps:
            return run.performance(*run.costs_and_ages())
        caps = Caps(tuple(ages), elapsed)


def _starves_when_oldest(grid: Grid, policy: Decider, index: int) -> bool:
    """At the highest age that is shown, from which the policy can no longer change."""
    ages = tuple(1 if other == index else cap for other, cap in enumerate(grid.caps.age))
    chain = Chain(Grid(grid.link, grid.caps._replace(age=ages)), policy, oldest=[index])
    return bool(classes_of(chain).starves[index].any())


def _share_in_doubt(run: LongRun, policy: Decider, index: int) -> float:
    """Of the slots at a source's cap in which a higher age would change the decision."""
    cap = run.chain.grid.caps.age[index]
    at_cap = np.flatnonzero((run.states.age[:, index] == cap) & (run.shares > 0))
    shares = run.shares[at_cap]
    if shares.sum() <= NEGLIGIBLE:
        return 0.0
    state = run.chain.shown(run.chain.positions[at_cap])
    ends = np.array([cap + 1, MAX_SHOWN])
    changes = _changes(run, policy, state, index, ends)
    ladder = np.append(np.arange(cap + 2, 2 * cap + 2), np.geomspace(2 * cap, MAX_SHOWN, 100))
    commonest = np.argsort(shares)[-_STATES_PROBED:]
    on_the_ladder = _changes(run, policy, state.at(commonest), index, ladder.astype(np.int64))
    if (on_the_ladder & ~changes[commonest]).any():  # the two ends say nothing about the others
        return float(shares.sum())
    return float(shares[changes].sum())


def _changes(run: LongRun, policy: Decider, state: State, index: int, ages: Ints) -> Bools:
    """For each state, whether the policy acts otherwise at any of those `ages` of one source."""
    count, caps = len(state.age), run.chain.grid.caps
    older = state.at(np.tile(np.arange(count), len(ages)))
    older.age[:, index] = ages.repeat(count)
    if run.chain.grid.link.sources[index].success < 1:
        is_long = older.elapsed[:, index] >= max(caps.elapsed[index], caps.age[index])
        older.elapsed[is_long, index] = older.age[is_long, index] - 1
    chances = policy.option_chances(older).reshape(len(ages), count, -1)
    return np.asarray((np.abs(chances - policy.option_chances(state)) > 1e-12).any(axis=(0, 2)))
