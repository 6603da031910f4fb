"""The state of a link that stands in for one which it cannot be in."""

import numpy as np

from aoi_gym.link import Link
from aoi_gym.slot import State, size_table
from aoi_gym.states.flights import Flights
from aoi_gym.support.arrays import Ints, Numbers


class Nearest:
    """The nearest size, and the flight with the nearest remaining units and then elapsed slots.

    Of two that are equally near it takes the smaller. A link with no flights only has the idle one.
    """

    def __init__(self, link: Link, flights: Flights) -> None:
        self._link, self._flights, self._stride = link, flights, flights.max_elapsed + 1
        self._keys = np.sort(flights.remaining * self._stride + flights.elapsed)
        self._remainings = np.unique(
            flights.remaining[1:] if len(flights) > 1 else flights.remaining
        )
        self._sizes = size_table(link)[0]

    def __call__(self, state: State) -> State:
        elapsed, remaining = self.flight(state.elapsed, state.remaining)
        age = np.maximum(state.age, self._link.min_size + elapsed)
        return State(age, elapsed, remaining, self.size(state.arrival_size), state.quiet)

    def size(self, sizes: Ints) -> Ints:
        return nearest(self._sizes, sizes) * (sizes > 0)

    def flight(self, elapsed: Ints, remaining: Ints) -> tuple[Ints, Ints]:
        remaining = nearest(self._remainings, remaining) * (remaining > 0)
        first = remaining * self._stride
        wanted = first + np.minimum(elapsed, self._flights.max_elapsed)
        group = self._keys.searchsorted(first), self._keys.searchsorted(first + self._stride)
        return nearest(self._keys, wanted, *group) - first, remaining


def nearest(known: Ints, values: Ints, first: Numbers = 0, end: Numbers = None) -> Ints:
    above, last = known.searchsorted(values), (len(known) if end is None else end) - 1
    low, high = known[np.clip(above - 1, first, last)], known[np.clip(above, first, last)]
    return np.where(values - low <= high - values, low, high)
