"""Asking a policy about ages beyond the caps: would it act otherwise there, or starve a source?

A *group* is the indices of some sources that grow old together.
"""

from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from aoi_gym.observations import MAX_SHOWN
from aoi_gym.shared.chains.chain import Chain, Decider
from aoi_gym.shared.chains.performance import LongRun
from aoi_gym.shared.grid import Grid
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Floats, Ints

Group: TypeAlias = tuple[int, ...]
NEGLIGIBLE = 1e-10  # a share of slots in which the caps may change a decision
_STATES_PROBED = 64  # at many ages; all the others are probed at the two ends
_MOST_SOURCES_COMBINED = 6


class Trap(NamedTuple):
    """Once the `group` is as old as can be shown, a run may never deliver those `starved` again."""

    group: Group
    starved: Group


def groups_of(grid: Grid) -> list[Group]:
    """Smallest first. Of many sources, only each alone and all together."""
    count = len(grid.link.sources)
    sizes = range(1, count + 1) if count <= _MOST_SOURCES_COMBINED else (1, count)
    return [group for size in sizes for group in combinations(range(count), size)]


def traps_of(grid: Grid, policy: Decider) -> set[Trap]:
    traps = set()
    for group in groups_of(grid):
        ages = tuple(1 if index in group else cap for index, cap in enumerate(grid.caps.age))
        chain = Chain(Grid(grid.link, grid.caps._replace(age=ages)), policy, oldest=group)
        starves = chain.starves
        for starved in starves.T[starves[list(group)].all(axis=0)]:
            traps.add(Trap(group, tuple(np.flatnonzero(starved).tolist())))
    return traps


def share_in_doubt(run: LongRun, policy: Decider, group: Group, shares: Floats) -> float:
    """Of the states, by `shares`, where the group is at its caps and its true ages would matter."""
    at_caps = np.flatnonzero(np.all([shares > 0, *map(run.is_at_cap, group)], axis=0))
    shares = shares[at_caps]
    if shares.sum() <= NEGLIGIBLE:
        return 0.0
    state = run.chain.shown(run.chain.positions[at_caps])
    changes = _changes(run, policy, state, group, beyond=np.array([0, 1, MAX_SHOWN]))
    cap = max(run.chain.grid.caps.age[index] for index in group)
    ladder = np.append(np.arange(2, cap + 2), np.geomspace(cap, MAX_SHOWN, 100)).astype(np.int64)
    commonest = np.argsort(shares)[-_STATES_PROBED:]
    on_the_ladder = _changes(run, policy, state.at(commonest), group, beyond=ladder)
    if (on_the_ladder & ~changes[commonest]).any():  # the two ends say nothing about the others
        return float(shares.sum())
    return float(shares[changes].sum())


def _changes(run: LongRun, policy: Decider, state: State, group: Group, beyond: Ints) -> Bools:
    """For each state, whether the policy acts otherwise with the group that far past its caps."""
    count, grid = len(state.age), run.chain.grid
    older = state.at(np.tile(np.arange(count), len(beyond)))
    for index in group:
        cap = grid.caps.age[index]
        older.age[:, index] = np.minimum(cap + beyond, MAX_SHOWN).repeat(count)
        if grid.link.sources[index].success < 1:
            is_long = older.elapsed[:, index] >= max(grid.caps.elapsed[index], cap)
            older.elapsed[is_long, index] = np.maximum(older.age[is_long, index] - 1, cap)
    chances = policy.option_chances(older).reshape(len(beyond), count, -1)
    return np.asarray((np.abs(chances - policy.option_chances(state)) > 1e-12).any(axis=(0, 2)))
