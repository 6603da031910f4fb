"""What one source can send in a slot, and how that can end."""

import numpy as np

from aoi_gym.link import Link
from aoi_gym.slot import State, advance, size_table
from aoi_gym.states.flights import Flights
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
