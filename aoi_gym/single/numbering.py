"""The link's states as numbers, and every way in which a slot can go from each."""

from collections.abc import Iterator

import numpy as np
from gymnasium.spaces import Discrete

from aoi_gym.arrivals import arrival_table, has_longest_gap, slot_kinds
from aoi_gym.costs import slot_cost
from aoi_gym.interfaces.dynamics import Branch, Numbering
from aoi_gym.link import Link
from aoi_gym.observations import observe, read_states
from aoi_gym.single.states.flights import check_state_count, same_flights
from aoi_gym.single.states.grid import Grid
from aoi_gym.slot import State, advance, size_table
from aoi_gym.support.arrays import Array, Bools


class LinkNumbering(Numbering):
    """A number is a position of the grid, and one of `slot_kinds` within that."""

    def __init__(self, link: Link, max_age: int, max_elapsed: int) -> None:
        self._grid = Grid(link, max_age, max_elapsed)
        self._kinds = len(slot_kinds(link)[0])
        self.space = Discrete(len(self._grid) * self._kinds)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._kinds = len(slot_kinds(self._grid.link)[0])  # which a pickle made by 0.1 lacks

    def __call__(self, observations: Array) -> Array:
        grid = self._grid
        state = read_states(grid.link, np.atleast_2d(observations))
        position = grid.position(state.age, grid.flights.index(state.elapsed, state.remaining))
        arrived = self._kinds - len(grid.sizes) + grid.sizes.searchsorted(state.arrival_size)
        kind = np.where(state.arrival_size > 0, arrived, np.maximum(state.quiet - 1, 0))
        numbers: Array = position * self._kinds + kind
        return numbers.reshape(observations.shape[:-1])

    def observations(self) -> Array:
        return observe(self._grid.link, self._states())

    def starts(self) -> Bools | None:
        link = self._grid.link
        if not has_longest_gap(link):  # with which the arrivals rule out some states
            return None
        age, elapsed, _, arrival_size, _ = self._states()
        return np.asarray((age == link.max_size) & (elapsed == 0) & (arrival_size > 0))

    def on(self, problem: Link) -> Numbering:
        return LinkNumbering(problem, self._grid.max_age, self._grid.flights.max_elapsed)

    def check_link(self, problem: Link) -> None:
        own = self._grid.link
        if not same_flights(problem, own) or len(slot_kinds(problem)[0]) != self._kinds:
            raise ValueError(
                f"DiscreteObservation numbers the states of {own}, and {problem} has others; make "
                "a new environment for it"
            )

    def branches(self, action: int) -> Iterator[Branch]:
        """One for each outcome of the channel."""
        grid, link, count = self._grid, self._grid.link, self._kinds
        empty_kinds = count - len(grid.sizes)
        check_state_count(link, len(grid) * count * (len(grid.sizes) + 1) / 4)  # the entries
        states = self._states()
        chance = arrival_table(link)[states.quiet][:, None]
        chances = np.hstack([1 - chance, chance * size_table(link)[1]])
        # Without an arrival the quiet count goes up by one, and so to the kind with this number.
        following = np.tile(np.arange(empty_kinds - 1, count), (len(chance), 1))
        following[:, 0] = np.minimum(states.quiet, max(empty_kinds - 1, 0))
        for sent, weight in ((np.True_, link.success), (np.False_, 1 - link.success)):
            if weight:
                slot = advance(states, np.bool_(action), sent)
                position = grid.position(slot.age, grid.flights.index(slot.elapsed, slot.remaining))
                targets = position[:, None] * count + following
                yield Branch(weight, slot_cost(link, slot.age, slot.sent), targets, chances)

    def _states(self) -> State:
        return self._grid.states(*slot_kinds(self._grid.link))
