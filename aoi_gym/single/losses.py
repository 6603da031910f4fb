"""What an action loses against the optimum, in any state. docs/maths/one-link.md has the method."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from aoi_gym.arrivals import fits_the_gaps
from aoi_gym.interfaces.dynamics import States
from aoi_gym.interfaces.oracle import Losses
from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.backward import ActionValues, tie_margin
from aoi_gym.single.chains.sweep.optimum import Optimum, precise_optimum
from aoi_gym.single.solvers import optimum_of
from aoi_gym.single.states.limits import Caps, check_size, first_caps, reading_limits
from aoi_gym.slot import size_table
from aoi_gym.support.arrays import Floats, Ints

_BLOCK_ENTRIES, _KEPT_ENTRIES = 2**23, 2**25  # in one block of ages, and in all that are kept


class LinkLosses(Losses):
    """The optimal action values of a link, in blocks of ages that are computed when first needed.

    Get one from `losses_of`. A link that is too large is refused before any work is done.
    """

    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link, self._sizes = link, size_table(link)[0]
        # Of the waits and sending times that are exceeded once in a billion times.
        self._margin, self._long_flight = reading_limits(link)
        self._max_elapsed = self._long_flight
        check_size(link, self._caps(self._max_elapsed), "measure regret on")
        self._table: _Table | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return losses_of, (self._link,)

    def of(self, states: States) -> Floats:
        saving = self._savings(states)
        return np.maximum([saving, 0 - saving], 0).T

    def of_actions(self, states: States, actions: Ints) -> Floats:
        saving = self._savings(states)
        return saving * ((saving > 0) - actions)

    def least_values(self, states: States) -> Floats:
        if not len(states):
            return np.zeros(0)
        age, elapsed, remaining, arrival_size, quiet = states.T
        table = self._table_up_to(int(elapsed.max()) if self._link.success < 1 else 0)
        flight = table.flights.index(elapsed, remaining)
        size = np.where(arrival_size > 0, self._sizes.searchsorted(arrival_size), -1)
        found = table.least_values(age, flight, size, quiet)
        return np.where(fits_the_gaps(self._link, elapsed, arrival_size > 0, quiet), found, np.nan)

    def _savings(self, states: States) -> Floats:
        """What switching saves over skipping."""
        age, elapsed, remaining, arrival_size, _ = states.T
        if not arrival_size.all() or not len(states):
            found, arrived = np.zeros(len(states)), arrival_size > 0
            if arrived.any():
                found[arrived] = self._savings(states[arrived])
            return found
        table = self._table_up_to(int(elapsed.max()) if self._link.success < 1 else 0)
        flight = table.flights.index(elapsed, remaining)
        return table.savings(age, flight, self._sizes.searchsorted(arrival_size))

    def _table_up_to(self, elapsed: int) -> "_Table":
        if self._table is None or elapsed > self._max_elapsed:
            max_elapsed = self._max_elapsed if elapsed <= self._max_elapsed else 2 * elapsed
            caps = self._caps(max_elapsed)
            check_size(self._link, caps, f"measure regret on after {elapsed:,} slots of sending")
            self._table, self._max_elapsed = _Table(self._link, caps, self._margin), max_elapsed
        return self._table

    def _caps(self, max_elapsed: int) -> Caps:
        """Far enough past that flight, and the age that it leaves, to have no effect on them."""
        age = 0 if self._link.deadline is not None else self._margin + max_elapsed
        return first_caps(self._link).covering(Caps(age, max_elapsed + self._long_flight + 1))


class _Table:
    def __init__(self, link: Link, caps: Caps, margin: int) -> None:
        self._optimum = precise_optimum(link, caps, optimum_of(link).gain)
        self.flights = self._optimum.flights
        # Regret needs no slot without an arrival, of which a link with gaps has far more.
        self._of_arrivals = _Blocks(self._optimum, margin, with_waits=False)
        self._of_all_slots = _Blocks(self._optimum, margin, with_waits=True)

    def savings(self, age: Ints, flight: Ints, size: Ints) -> Floats:
        return self._of_arrivals.read(self._savings_in, age, flight, size)

    def least_values(self, age: Ints, flight: Ints, size: Ints, quiet: Ints) -> Floats:
        """The `size` is -1 without an arrival."""
        first_node = self._optimum.layout.first_node
        # A node has the quiet count of the slot before, and a flight's last has its highest.
        node = np.minimum(first_node[flight] + np.maximum(quiet - 1, 0), first_node[flight + 1] - 1)
        return self._of_all_slots.read(_least_in, age, flight, size, node)

    def _savings_in(self, values: ActionValues, row: Ints, flight: Ints, size: Ints) -> Floats:
        skip = values.skips[row, flight]
        saving = skip - values.launches[row, size]
        return saving * (np.abs(saving) > tie_margin(skip, self._optimum.gain))


def _least_in(values: ActionValues, row: Ints, flight: Ints, size: Ints, node: Ints) -> Floats:
    of_arrival = np.minimum(values.skips[row, flight], values.launches[row, size])
    return np.where(size < 0, values.waits[row, node], of_arrival)


class _Blocks:
    def __init__(self, optimum: Optimum, margin: int, with_waits: bool) -> None:
        self._optimum, self._link = optimum, optimum.link
        self._margin, self._with_waits = margin, with_waits
        per_age = len(optimum.flights) + len(self._link.sizes)
        per_age += len(optimum.layout.node_flight) * with_waits
        self._ages_per_block = max(min(_BLOCK_ENTRIES // per_age, margin), 1)
        blocks_kept = max(_KEPT_ENTRIES // (self._ages_per_block * per_age), 1)
        self._block = lru_cache(maxsize=blocks_kept)(self._new_block)

    def read(self, pick: Callable[..., Floats], age: Ints, *others: Ints) -> Floats:
        """`pick` gets a block, the rows of the ages within it, and their `others`."""
        if self._link.deadline is not None:  # past which the age no longer matters
            age = np.minimum(age, self._optimum.max_age - 1)
        least = self._link.min_size
        if age.max() < least + self._ages_per_block:  # as nearly always
            return pick(self._block(0), age - least, *others)
        block = (age - least) // self._ages_per_block
        order, found = block.argsort(), np.empty(len(age))
        for some in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
            values = self._block(int(block[some[0]]))
            found[some] = pick(values, age[some] - values.first_age, *(own[some] for own in others))
        return found

    def _new_block(self, number: int) -> ActionValues:
        first = self._link.min_size + number * self._ages_per_block
        ages = range(first, first + self._ages_per_block)
        return self._optimum.action_values_at(ages, self._margin, self._with_waits)


@lru_cache(maxsize=4)
def losses_of(link: Link) -> LinkLosses:
    return LinkLosses(link)
