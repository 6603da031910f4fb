"""Numbering the capped states of a shared link, before their arrivals are drawn."""

import math

import numpy as np

from aoi_gym.shared.caps import Caps, lowest_age
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.moves import Moves
from aoi_gym.slot import Outcome, State
from aoi_gym.support.arrays import Ints


class Grid:
    """Its `shape` is (flights, ages of source 1, ages of source 2, ...).

    Flight 0 is the idle link. Source k's own flight f is number `first_flight[k] + f`.
    """

    def __init__(self, link: SharedLink, caps: Caps) -> None:
        self.link = link
        self.moves = list(map(Moves, link.sources, caps.elapsed))
        self.caps = Caps(caps.age, tuple(moves.flights.max_elapsed for moves in self.moves))
        self.lowest = np.array(list(map(lowest_age, link.sources, caps.age)))
        self.highest = np.array(caps.age)
        *self.first_flight, busy = np.cumsum([0, *(moves.first_start for moves in self.moves)])
        self.shape = (int(busy) + 1, *(self.highest - self.lowest + 1).tolist())
        self.size = math.prod(self.shape)
        self._strides = np.array(
            [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        )
        self._elapsed, self._remaining = np.zeros((2, self.shape[0], len(self.moves)), np.int64)
        for source, (first, moves) in enumerate(zip(self.first_flight, self.moves, strict=True)):
            own = slice(first + 1, first + len(moves.flights))
            self._elapsed[own, source] = moves.flights.elapsed[1:]
            self._remaining[own, source] = moves.flights.remaining[1:]

    def positions(self, state: State | Outcome) -> Ints:
        """Of each state, where its ages and elapsed times stop at the caps."""
        flight = np.zeros(len(state.age), dtype=np.int64)
        for source, (first, moves) in enumerate(zip(self.first_flight, self.moves, strict=True)):
            own = moves.flights.index(state.elapsed[:, source], state.remaining[:, source])
            flight = np.where(own > 0, first + own, flight)
        ages = np.clip(state.age, self.lowest, self.highest) - self.lowest
        return np.asarray(flight * self._strides[0] + ages @ self._strides[1:])

    def states(self, positions: Ints) -> State:
        """With no arrivals."""
        flight, *ages = np.unravel_index(positions, self.shape)
        age = np.column_stack(ages) + self.lowest
        return State(age, self._elapsed[flight], self._remaining[flight], np.zeros_like(age))
