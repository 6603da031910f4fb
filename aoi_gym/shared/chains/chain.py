"""The Markov chain of a policy, over the capped states that it can reach."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from aoi_gym.markov.long_run import Classes, classes_of
from aoi_gym.observations import MAX_SHOWN
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.options import options_of
from aoi_gym.shared.slot import Sources, advance_shared, number_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.progress import report

_STATES_AT_A_TIME = 32_768


class Decider(Protocol):
    """What a chain needs of a policy."""

    def option_chances(self, state: State) -> Floats:
        """(states, 1 + options): the chance that a slot skips, and that it starts each option.

        The states have no arrivals yet.
        """
        ...


class Edges(NamedTuple):
    """Every way in which a slot can go. Sources are given by their number, with 0 for none."""

    origin: Ints
    target: Ints
    chance: Floats
    started: Ints
    delivered: Ints

    def at(self, chosen: Bools) -> "Edges":
        return Edges._make(field[chosen] for field in self)


class Chain:
    """State 0 is the start of a run.

    Attributes:
        positions: Of its states in the grid.
    """

    def __init__(self, grid: Grid, policy: Decider, oldest: Collection[int] = ()) -> None:
        """At their caps, the sources with an index in `oldest` are shown at the age 2**24."""
        self.grid, self._policy, self._oldest = grid, policy, list(oldest)
        self._sources, self._options = Sources(grid.link), options_of(grid.link)
        self._numbers = np.full(grid.size, -1, dtype=np.int32)  # of the states, by position
        self._count = 0
        waiting = [self._number(grid.positions(self._sources.first_state(1)))]
        parts: list[Edges] = []
        seen: list[Ints] = []
        while len(layer := np.concatenate(waiting)):
            seen.append(layer)
            waiting = []
            for first in range(0, len(layer), _STATES_AT_A_TIME):
                for edges in self._edges_from(layer[first : first + _STATES_AT_A_TIME]):
                    waiting.append(self._number(edges.target))
                    parts.append(edges._replace(target=self._numbers[edges.target]))
            report(f"following the policy through {self._count:,} states")
        self.positions = np.concatenate(seen)
        self.edges = Edges._make(map(np.concatenate, zip(*parts, strict=True)))

    def __len__(self) -> int:
        return self._count

    @cached_property
    def kernel(self) -> Any:
        origin, target, chance, *_ = self.edges
        return sparse.csr_array((chance, (origin, target)), shape=(len(self), len(self)))

    @cached_property
    def classes(self) -> Classes:
        return classes_of(self.kernel)

    @cached_property
    def starves(self) -> Bools:
        """(sources, classes): whether it is closed, and has no delivery of that source."""
        numbers = range(1, len(self.grid.link.sources) + 1)
        delivering = (self.edges.origin[self.edges.delivered == number] for number in numbers)
        return np.array(list(map(self.classes.closed_without, delivering)))

    def shown(self, positions: Ints) -> State:
        """The states that the policy is asked about."""
        state = self.grid.states(positions)
        for source in self._oldest:
            state.age[state.age[:, source] == self.grid.highest[source], source] = MAX_SHOWN
        return state

    def _number(self, positions: Ints) -> Ints:
        """Number those that are new, and return them."""
        new = np.unique(positions[self._numbers[positions] < 0])
        self._numbers[new] = np.arange(self._count, self._count + len(new))
        self._count += len(new)
        return new

    def _edges_from(self, positions: Ints) -> Iterator[Edges]:
        """Their targets are positions in the grid."""
        state = self.shown(positions)
        chances = self._policy.option_chances(state)
        rows, columns = np.nonzero(chances)
        actions = np.array([0, *(option.source + 1 for option in self._options)])[columns]
        sizes = np.array([0, *(option.size for option in self._options)])[columns]
        state = state.at(rows)
        state = state._replace(arrival_size=state.arrival_size + sizes[:, None])
        for is_through, chance in self._sources.endings(state, actions):
            if (can := chance > 0).any():
                outcome = advance_shared(state.at(can), actions[can], is_through)
                yield Edges(
                    origin=self._numbers[positions[rows[can]]],
                    target=self.grid.positions(outcome),
                    chance=(chances[rows, columns] * chance)[can],
                    started=actions[can].astype(np.uint8),
                    delivered=number_of(outcome.delivered).astype(np.uint8),
                )
