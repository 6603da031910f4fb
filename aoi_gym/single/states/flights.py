"""What can be in flight on a link, and what stands in for a flight that cannot."""

import numpy as np

from aoi_gym.link import Link
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Ints, Numbers
from aoi_gym.support.checks import TooLargeError

MAX_STATES = 10_000_000


def check_state_count(link: Link, count: float) -> None:
    if count > MAX_STATES:
        raise TooLargeError(
            f"the link {link} is too large for this: it takes about {count:.3g} states, "
            f"and the limit is {MAX_STATES:,}"
        )


def min_elapsed_cap(link: Link) -> int:
    """The least cap on elapsed slots at which every remaining size still has a flight."""
    return link.max_size - 1 if link.success == 1 else max(link.max_size - 1, 1)


def same_flights(first: Link, second: Link) -> bool:
    """Whether whatever is in flight on one link could be in flight on the other."""
    return first.sizes.keys() == second.sizes.keys() and (first.success < 1) == (second.success < 1)


def flight_count(link: Link, max_elapsed: int) -> int:
    """An upper bound on `len(Flights(link, max_elapsed))`, found without allocating."""
    if link.success == 1:
        return 1 + sum(size - 1 for size in link.sizes)
    return 1 + max(max_elapsed, min_elapsed_cap(link)) * link.max_size


class Flights:
    """The pairs (elapsed, remaining), in order of elapsed slots. Index 0 is the idle link.

    Only a lossy link needs `max_elapsed`: its longer flights share the entry at the cap.
    """

    def __init__(self, link: Link, max_elapsed: int) -> None:
        check_state_count(link, flight_count(link, max_elapsed))
        least = min_elapsed_cap(link)
        self.max_elapsed = least if link.success == 1 else max(max_elapsed, least)
        self._stride = link.max_size + 1
        sizes = np.array(list(link.sizes))
        if link.success == 1:
            elapsed = np.concatenate([np.arange(1, size) for size in sizes])
            remaining = np.repeat(sizes, sizes - 1) - elapsed
            self._keys = np.sort(np.append(elapsed * self._stride + remaining, 0))
        else:
            units = np.arange(self._stride)
            is_possible = (
                np.arange(self.max_elapsed + 1)[:, None] >= sizes[sizes.searchsorted(units)] - units
            )
            is_possible[0] = is_possible[:, 0] = False
            is_possible[0, 0] = True
            self._keys = np.flatnonzero(is_possible)
        self.elapsed, self.remaining = np.divmod(self._keys, self._stride)

    def __len__(self) -> int:
        return len(self._keys)

    def index(self, elapsed: Ints, remaining: Ints) -> Ints:
        """The index of each pair. One that cannot occur gets a neighbour's."""
        keys = np.minimum(elapsed, self.max_elapsed) * self._stride + remaining
        return np.asarray(self._keys[:-1].searchsorted(keys))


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
