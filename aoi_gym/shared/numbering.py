"""A shared link's states as numbers, and every way in which a slot can go from each."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from aoi_gym.interfaces.dynamics import Branch, Numbering
from aoi_gym.shared.caps import Caps, state_count
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import observe, read_states
from aoi_gym.shared.options import Patterns
from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.single.states.flights import MAX_STATES
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools
from aoi_gym.support.checks import TooLargeError, whole_number


class SharedNumbering(Numbering):
    """A number is a position of the grid, and a pattern of arrivals within that."""

    def __init__(self, link: SharedLink, caps: Caps) -> None:
        self._patterns = Patterns(link)
        _check_count(state_count(link, caps) * len(self._patterns), "states")
        self._grid, self._sources = Grid(link, caps), Sources(link)
        self.space = Discrete(self._grid.size * len(self._patterns))

    def __call__(self, observations: Array) -> Array:
        state = read_states(self._grid.link, np.atleast_2d(observations))
        numbers = self._grid.positions(state) * len(self._patterns)
        return (numbers + self._patterns.index(state.arrival_size)).reshape(observations.shape[:-1])

    def observations(self) -> Array:
        return observe(self._states())

    def starts(self) -> Bools:
        positions = np.arange(self._grid.size).repeat(len(self._patterns))
        return np.asarray(positions == self._grid.positions(self._sources.first_state(1)))

    def branches(self, action: int) -> Iterator[Branch]:
        """One for each outcome of the channel."""
        count, patterns = int(self.space.n), len(self._patterns)
        _check_count(count * patterns // 4, "states, times a quarter of its patterns of arrivals")
        states, actions = self._states(), np.full(count, action)
        arrival_chances = np.broadcast_to(self._patterns.chances, (count, patterns))
        for is_through, chance in self._sources.endings(states, actions):
            if chance.any():
                end = advance_shared(states, actions, is_through)
                targets = self._grid.positions(end)[:, None] * patterns + np.arange(patterns)
                yield Branch(chance, self._sources.cost(end.age), targets, arrival_chances)

    def _states(self) -> State:
        return self._patterns.each_with(self._grid.states(np.arange(self._grid.size)))


def for_each_source(
    link: SharedLink, name: str, given: Any, least: Iterable[int]
) -> tuple[int, ...]:
    """A cap that was given as one number for all sources, or as one for each."""
    caps = [given] * len(link.sources) if np.ndim(given) == 0 else list(given)
    if len(caps) != len(link.sources):
        raise ValueError(
            f"{name} must be one number, or one for each of the {len(link.sources)} sources"
        )
    return tuple(whole_number(name, cap, low) for cap, low in zip(caps, least, strict=True))


def _check_count(count: int, what: str) -> None:
    if count > MAX_STATES:
        raise TooLargeError(
            f"this link is too large to number: it has about 10^{math.log10(count):.1f} {what}, "
            f"and the limit is {MAX_STATES:,}; lower max_age, or use fewer sources"
        )
