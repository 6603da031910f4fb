"""Policies as tables of switch probabilities."""

import copy
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from aoi_gym.link import Link
from aoi_gym.single.policies.base import Policy, rows_of
from aoi_gym.single.policies.blocks import Blocks
from aoi_gym.single.states.flights import Flights, Nearest, same_flights
from aoi_gym.single.states.grid import Grid
from aoi_gym.single.states.limits import Caps, check_size
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import TooLargeError

BLOCK_ENTRIES = 2**20
MAX_STEPS = 10_000_000  # changes of probability, in a table that is saved


def ages_per_block(link: Link, flights: Flights) -> int:
    return max(BLOCK_ENTRIES // (len(flights) * len(link.sizes)), 1)


class TablePolicy(Policy):
    """A table over (age, flight, arrival size). Its last row holds for every higher age."""

    def __init__(
        self,
        link: Link,
        flights: Flights,
        max_age: int,
        blocks: Iterable[Array],
        whole: bool = False,
    ) -> None:
        """`blocks` are (ages, flights, sizes) arrays, from the one that ends with `max_age` down.

        Unless they are `whole`, an age too low for a flight repeats its first possible one.
        """
        super().__init__(link)
        self.flights, self._sizes = flights, size_table(link)[0]
        self._blocks, self._max_age = Blocks(), link.min_size
        self._first_ages: list[int] = []  # of each block, falling
        end, above = max_age + 1, None
        for block in blocks:
            first = end - len(block)
            block = block if whole else self._filled(block, first, above)
            if not self._first_ages:  # rows that repeat the last are left out
                last_row = block[-1] if above is None else above
                changes = np.flatnonzero((block != last_row).any(axis=(1, 2)))
                if len(changes):
                    self._max_age = first + int(changes[-1]) + 1
                    self._keep(first, np.concatenate([block[: changes[-1] + 1], last_row[None]]))
                elif first == link.min_size:
                    self._keep(first, block[:1])
            else:
                self._keep(first, block)
            end, above = first, block[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_table" in state:  # 0.1 kept one array
            table = vars(self).pop("_table")
            max_age = self.link.min_size + len(table) - 1
            TablePolicy.__init__(self, self.link, self.flights, max_age, [table], whole=True)
            self._rng = state["_rng"]

    @classmethod
    def on_grid(cls, grid: Grid, switch: Floats) -> "TablePolicy":
        """The table of a (positions, sizes) array."""
        block = switch.take(grid.rectangle(), axis=0)
        return cls(grid.link, grid.flights, grid.max_age, [block], whole=True)

    def starting_when_idle(self) -> "TablePolicy":
        def started(number: int) -> Floats:
            block = self._blocks.whole(number).copy()
            block[:, 0] = 1
            return block

        blocks = map(started, range(len(self._first_ages)))
        return TablePolicy(self.link, self.flights, self._max_age, blocks, whole=True)

    def __repr__(self) -> str:
        return f"<table up to age {self._max_age} for {self.link}>"

    def _keep(self, first_age: int, block: Array) -> None:
        self._first_ages.append(first_age)
        self._blocks.append(block)

    def _filled(self, block: Array, first_age: int, above: Array | None) -> Array:
        first_rows = self.flights.elapsed + (self.link.min_size - first_age)
        if first_rows[-1] <= 0:
            return block
        rows = block if above is None else np.concatenate([block, above[None]])
        first_rows = np.minimum(np.maximum(first_rows, 0), len(rows) - 1)
        is_too_young = np.arange(len(block))[:, None] < first_rows.repeat(block.shape[2])
        first_possible = rows[first_rows, np.arange(len(first_rows))].ravel()
        filled = np.where(is_too_young, first_possible, block.reshape(len(block), -1))
        return filled.reshape(block.shape)

    def switch_at(self, state: State) -> Array:
        age = np.clip(state.age, self.link.min_size, self._max_age)
        flight = self.flights.index(state.elapsed, state.remaining)
        within_row = flight * len(self._sizes) + self._sizes[:-1].searchsorted(state.arrival_size)
        row_size, first_ages = len(self.flights) * len(self._sizes), np.array(self._first_ages)
        if len(first_ages) == 1:
            return self._blocks.entries(0, (age - self._first_ages[0]) * row_size + within_row)
        numbers, found = (-first_ages).searchsorted(-age), np.empty(np.shape(age))
        index = (age - first_ages[numbers]) * row_size + within_row
        for number in np.unique(numbers):
            found[numbers == number] = self._blocks.entries(number, index[numbers == number])
        return np.asarray(found)

    def rows(self, first_age: int, end_age: int) -> Floats:
        parts, age = [], first_age
        while age < end_age:
            number = bisect_left(self._first_ages, -age, key=lambda first: -first)
            first = self._first_ages[number]
            parts.append(self._blocks.whole(number)[age - first : end_age - first])
            age += len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def block_edges(self) -> list[int]:
        return [*reversed(self._first_ages), self._max_age + 1]

    @property
    def caps(self) -> Caps:
        return Caps(self._max_age, self.flights.max_elapsed)

    def _on(self, link: Link) -> Policy:
        if not same_flights(link, self.link):
            return carried(self, link)
        twin = copy.copy(self)
        Policy.__init__(twin, link)  # the table is shared, but not the random generator
        return twin

    def file_fields(self) -> dict[str, object]:
        return {"max_elapsed": self.flights.max_elapsed, "table": self._entries()}

    def _entries(self) -> Iterator[list[Any]]:
        """For each situation that ever switches, the ages at which its probability changes."""
        found, count = [], 0
        below = np.zeros((1, len(self.flights) * len(self._sizes)))
        for number in reversed(range(len(self._first_ages))):
            rows = self._blocks.whole(number).reshape(-1, below.size)
            row, situation = np.nonzero(rows != np.concatenate([below, rows[:-1]]))
            found.append((situation, row + self._first_ages[number], rows[row, situation]))
            below, count = rows[-1:], count + len(row)
            if count > MAX_STEPS:
                raise TooLargeError(
                    f"the policy is too large to save: its probabilities change more than "
                    f"{MAX_STEPS:,} times. One that takes its best action changes far less"
                )
        situations, ages, chances = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(situations, kind="stable")
        situations, ages, chances = situations[order], ages[order], chances[order]
        edges = np.flatnonzero(np.diff(situations, prepend=-1, append=-1)).tolist()
        elapsed, remaining, sizes = (
            a.tolist() for a in (self.flights.elapsed, self.flights.remaining, self._sizes)
        )
        for first, end in pairwise(edges):
            flight, size = divmod(int(situations[first]), len(sizes))
            steps = zip(ages[first:end].tolist(), chances[first:end].tolist(), strict=True)
            listed = [[age, int(chance) if chance in (0, 1) else chance] for age, chance in steps]
            yield [elapsed[flight], remaining[flight], sizes[size], listed]


def table_of(link: Link, caps: Caps, switch: Callable[[State], Array]) -> TablePolicy:
    max_age = max(caps.age, link.min_size)
    check_size(link, Caps(max_age, caps.elapsed), "hold this table", table_only=True)
    flights = Flights(link, caps.elapsed)
    count = ages_per_block(link, flights)
    ends = range(max_age + 1, link.min_size, -count)
    blocks = (rows_of(switch, link, flights, max(end - count, link.min_size), end) for end in ends)
    return TablePolicy(link, flights, max_age, blocks)


def carried(policy: Policy, link: Link) -> TablePolicy:
    """The rule of `Policy.on`."""
    nearest = Nearest(policy.link, policy.flights)

    def switch(state: State) -> Array:
        known = nearest(state)
        return np.where((state.remaining > 0) & (known.remaining == 0), 0, policy.switch_at(known))

    table = table_of(link, policy.caps, switch)
    table.read_through = policy.read_through
    return table
