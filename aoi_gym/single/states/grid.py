"""The reachable states of a link, up to caps on age and elapsed time."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np

from aoi_gym.link import Link
from aoi_gym.single.states.flights import Flights, check_state_count, flight_count
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Ints


class Grid:
    """Numbers the positions (age, flight), by age and then by flight.

    A row holds one age. The update in flight is always at least `min_size` slots younger than the
    receiver's, so a row holds only the first flights. The last row stands for its age and every
    higher one, and holds them all.
    """

    def __init__(self, link: Link, max_age: int, max_elapsed: int) -> None:
        check_grid_size(link, max_age, max_elapsed)
        self.link = link
        self.max_age = max_age
        self.sizes = size_table(link)[0]
        self.flights = Flights(link, max_elapsed)
        self.ages = np.arange(link.min_size, max_age + 1)
        widths = np.searchsorted(self.flights.elapsed, self.ages - link.min_size, side="right")
        widths[-1] = len(self.flights)
        self.row_starts = np.cumsum(widths) - widths
        self.row = np.repeat(np.arange(len(self.ages)), widths)
        self.flight = np.arange(len(self.row)) - self.row_starts[self.row]

    def __len__(self) -> int:
        return len(self.row)

    def position(self, age: Ints, flight: Ints | int) -> Ints:
        row = np.minimum(age, self.max_age) - self.link.min_size
        position: Ints = self.row_starts[row] + flight
        return position

    def rectangle(self) -> Ints:
        """(rows, flights) of positions. An age too low for a flight repeats its first possible."""
        last_row = len(self.ages) - 1
        rows = np.maximum(np.arange(last_row + 1)[:, None], self.flights.elapsed)
        positions: Ints = self.row_starts[np.minimum(rows, last_row)] + np.arange(len(self.flights))
        return positions

    def states(self, arrival_sizes: Ints, quiet: Ints | None = None) -> State:
        """Every position with each of the arrival sizes, flattened position by position."""
        count = len(arrival_sizes)
        return State(
            np.repeat(self.ages[self.row], count),
            np.repeat(self.flights.elapsed[self.flight], count),
            np.repeat(self.flights.remaining[self.flight], count),
            np.tile(arrival_sizes, len(self)),
            0 if quiet is None else np.tile(quiet, len(self)),
        )


def position_count(link: Link, max_age: int, max_elapsed: int) -> int:
    """An upper bound on the length of that grid, found without allocating."""
    return (max_age - link.min_size + 1) * flight_count(link, max_elapsed)


def check_grid_size(link: Link, max_age: int, max_elapsed: int) -> None:
    states = position_count(link, max_age, max_elapsed) * (len(link.sizes) + 1)
    check_state_count(link, min(states, 10**300))


@lru_cache(maxsize=64)
def slots_to_send(link: Link, risk: float) -> int:
    """A sending time that the largest update exceeds with probability at most `risk`."""
    size = link.max_size
    if link.success == 1:
        return size
    from scipy.special import betainc

    # The chance that `size` units have not got through after `size + failures` slots.
    def unsent(failures: int) -> float:
        return float(betainc(failures + 1, size, 1 - link.success))

    high = 64
    while high < 2**53 and unsent(high) > risk:
        high *= 2
    return size + bisect_left(range(high), True, key=lambda failures: unsent(failures) <= risk)
