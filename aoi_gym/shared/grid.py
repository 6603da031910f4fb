"""Numbering the capped states of a shared link, before their arrivals are drawn."""

import math

import numpy as np

from aoi_gym.link import Link
from aoi_gym.shared.caps import Caps, lowest_age
from aoi_gym.shared.link import SharedLink
from aoi_gym.single.states.flights import Flights
from aoi_gym.slot import Outcome, State, advance, size_table
from aoi_gym.support.arrays import Ints


class Moves:
    """A move goes on with a flight, in the order of `flights` less the idle link, or starts a size.

    Attributes:
        first_start: The number of the move that starts the smallest size.
        onward: For each move, the flight that follows if its unit gets through; 0 is a delivery.
        delivered_age: The age that such a delivery leaves, and otherwise 0.
        stuck: The flight that follows if it does not. Only a lossy source has any.
    """

    def __init__(self, source: Link, max_elapsed: int) -> None:
        self.flights = flights = Flights(source, max_elapsed)
        self._sizes = sizes = size_table(source)[0]
        self.first_start = len(flights) - 1
        elapsed = np.append(flights.elapsed[1:], 0 * sizes)
        remaining = np.append(flights.remaining[1:], 0 * sizes)
        arrival_size = np.append(0 * flights.elapsed[1:], sizes)
        state = State(0 * elapsed, elapsed, remaining, arrival_size)
        through, lost = (advance(state, np.True_, sent) for sent in (np.True_, np.False_))
        self.onward = flights.index(through.elapsed, through.remaining)
        self.delivered_age = through.age * through.delivered
        self.stuck = flights.index(lost.elapsed, lost.remaining)

    def __len__(self) -> int:
        return len(self.onward)

    def starting(self, size: Ints) -> Ints:
        """The move that starts each size. One that cannot occur gets a neighbour's."""
        return np.asarray(self.first_start + self._sizes[:-1].searchsorted(size))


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
