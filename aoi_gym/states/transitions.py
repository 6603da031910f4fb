"""Every way in which a slot can go, from every state of a grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.arrivals import arrival_table, slot_kinds
from aoi_gym.costs import slot_cost
from aoi_gym.slot import Action, advance, size_table
from aoi_gym.states.flights import check_state_count
from aoi_gym.states.grid import Grid
from aoi_gym.support.arrays import Floats, Ints


class Branch(NamedTuple):
    """One outcome of the channel. States are numbered as in `grid.states(*slot_kinds(link))`."""

    chance: float
    cost: Floats  # (states,)
    targets: Ints  # (states, next arrivals)
    arrival_chances: Floats  # the same shape


def branches(grid: Grid, action: Action) -> Iterator[Branch]:
    link, kinds = grid.link, slot_kinds(grid.link)
    count, empty_kinds = len(kinds[0]), len(kinds[0]) - len(grid.sizes)
    check_state_count(link, len(grid) * count * (len(grid.sizes) + 1) / 4)  # the entries
    states = grid.states(*kinds)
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
