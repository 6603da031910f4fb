"""Relative value iteration over (flight, ages), with the arrivals averaged out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.options import chances_of_being_best, is_preferred
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.progress import report

MAX_SWEEPS = 200_000
_SWEEPS_PER_CHECK = 5


class Values(NamedTuple):
    """The capped process's gain lies within `bounds`."""

    values: Floats  # in the grid's shape
    bounds: tuple[float, float]
    sweeps: int


class Bellman:
    """One slot of the capped process, looking back from the values that follow it."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._link = grid, grid.link
        ages = np.ix_(*map(np.arange, grid.lowest, grid.highest + 1))
        self._cost = sum(
            weight * penalty(source, age)
            for (source, weight), age in zip(self._link.weighted_sources, ages, strict=True)
        )
        # One more age for each source, which repeats the cap: ageing is then a view.
        self._ahead = np.empty((grid.shape[0], *(count + 1 for count in grid.shape[1:])))
        self._older = (slice(1, None),) * len(ages)

    def look_at(self, values: Floats) -> None:
        """Take these as the values at the end of the slot, and add its cost."""
        ahead = self._ahead
        np.add(values, self._cost, out=ahead[(slice(None), *[slice(-1)] * len(self._older))])
        for axis in range(1, ahead.ndim):
            along = np.moveaxis(ahead, axis, 0)
            along[-1] = along[-2]

    def step(self, values: Floats, share: float) -> None:
        """Move `values` by that share of the way to the best that the slot allows."""
        starts = self._starts()
        chances = chances_of_being_best(self._link, [-start for start in starts])
        no_arrival = np.prod([1 - source.p for source in self._link.sources])
        scratch = np.empty(values.shape[1:])
        for chance in chances:
            chance *= share
        for flight, keep in enumerate(self._keeps()):
            values[flight] *= 1 - share
            values[flight] += np.multiply(keep, share * no_arrival, out=scratch)
            for start, chance in zip(starts, chances, strict=True):
                np.minimum(keep, start, out=scratch)
                values[flight] += np.multiply(scratch, chance, out=scratch)

    def ranks(self) -> Array:
        """(flights, ages..., options): 0 where skipping is as good; else higher is better."""
        starts = self._starts()
        priorities, places = [-start for start in starts], range(len(starts))
        ranks = np.empty((*self._grid.shape, len(starts)), dtype=np.uint8)
        order = [
            1 + sum(is_preferred(priorities, place, other) for other in places) for place in places
        ]
        for flight, keep in enumerate(self._keeps()):
            for place in places:
                ranks[flight, ..., place] = order[place] * (starts[place] < keep)
        return ranks

    def _keeps(self) -> Iterator[Floats]:
        """The value of skipping, for each flight in turn."""
        yield self._after(0)
        for source, moves in enumerate(self._grid.moves):
            for move in range(moves.first_start):
                yield self._sending(source, move)

    def _starts(self) -> list[Floats]:
        """The value of switching to each option, which is the same whatever was in flight."""
        return [
            np.ascontiguousarray(self._sending(source, move))
            for source, moves in enumerate(self._grid.moves)
            for move in range(moves.first_start, len(moves))
        ]

    def _sending(self, source: int, move: int) -> Floats:
        moves, first = self._grid.moves[source], self._grid.first_flight[source]
        success = self._link.sources[source].success
        if moves.onward[move]:
            through = self._after(first + moves.onward[move])
        else:
            through = self._after_delivery(source, moves.delivered_age[move])
        if success == 1:
            return through
        return success * through + (1 - success) * self._after(first + moves.stuck[move])

    def _after(self, flight: int) -> Floats:
        return np.asarray(self._ahead[flight][self._older])

    def _after_delivery(self, source: int, age: int) -> Floats:
        row = min(age, self._grid.highest[source]) - self._grid.lowest[source]
        ages = list(self._older)
        ages[source] = slice(row, row + 1)
        return np.broadcast_to(self._ahead[0][tuple(ages)], self._grid.shape[1:])


def iterate(grid: Grid, values: Floats, tolerance: float, nothing: float) -> Values:
    """From `values`, which it overwrites, until the gain is known within `tolerance`, relatively.

    `nothing` is a difference that counts as none, for a gain that is 0 or nearly so.
    """
    bellman = Bellman(grid)
    # The surer the arrivals, the nearer the process is to periodic, and the more it needs damping.
    share = 1 - min(source.p for source in grid.link.sources) / 2
    for sweep in range(1, MAX_SWEEPS + 1):
        bellman.look_at(values)
        if sweep % _SWEEPS_PER_CHECK:
            bellman.step(values, share)
            continue
        growth = values.copy()
        bellman.step(values, share)
        np.subtract(values, growth, out=growth)
        low, high = float(growth.min()) / share, float(growth.max()) / share
        values -= values.flat[0]
        if high - low <= max(tolerance * low, nothing):
            return Values(values, (low, high), sweep)
        report(f"sweep {sweep:,} over {grid.size:,} states")
    raise NotConvergedError(
        f"value iteration did not settle in {MAX_SWEEPS:,} sweeps, as when weights are so unequal "
        f"that a source waits for thousands of slots. The optimal cost is at least {low}; "
        "lower_bound(link) and policies.index(link) still work"
    )


def greedy_ranks(grid: Grid, values: Floats) -> Array:
    bellman = Bellman(grid)
    bellman.look_at(values)
    return bellman.ranks()
