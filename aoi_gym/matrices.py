"""The link as sparse matrices, for other solvers."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aoi_gym.arrays import Array, Floats
from aoi_gym.chains.flights import check_state_count, min_elapsed_cap
from aoi_gym.chains.grid import Grid
from aoi_gym.checks import whole_number
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import observe
from aoi_gym.slot import Action, advance, arrival_chances, size_table

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Matrices(NamedTuple):
    """A finite decision process with n states.

    Attributes:
        transitions: Two (n, n) sparse matrices, for skip and for switch. Rows sum to 1.
        costs: (n, 2), the expected new age.
        states: (n, k), each state as its observation.
    """

    transitions: tuple["csr_array", "csr_array"]
    costs: Floats
    states: Array


def to_matrices(link: Link, max_age: int, *, max_elapsed: int | None = None) -> Matrices:
    """The reachable states of `link` with the paper's truncation.

    The next age is `min(age + 1, max_age)` while the cost is still `age + 1`, so the optimal gain
    is a lower bound on the optimal AoI that rises to it with `max_age`. On a lossy link elapsed
    time stops at `max_elapsed`, by default `max_age - 1`.
    """
    from aoi_gym.chains.elimination import as_sparse

    max_age = whole_number("max_age", max_age, checked_link(link).max_size)
    if max_elapsed is not None:
        max_elapsed = whole_number("max_elapsed", max_elapsed, min_elapsed_cap(link))
    grid = Grid(link, max_age, max_age - 1 if max_elapsed is None else max_elapsed)
    sizes, size_chances = size_table(link)
    first = int(link.p == 1)  # no slot is without an arrival then
    arrivals = np.append(0, sizes)[first:]
    check_state_count(link, len(grid) * len(arrivals) ** 2 / 4)  # the matrices' entries
    states = grid.states(arrivals)
    chance = np.take(arrival_chances(link), states.arrival_size > 0)[:, None]
    next_arrival = np.hstack([1 - chance, chance * size_chances])[:, first:]

    transitions, costs = [], np.zeros((len(states.age), 2))
    for action in Action:
        targets, weights = [], []
        for sent, weight in ((np.True_, link.success), (np.False_, 1 - link.success)):
            if weight:
                slot = advance(states, np.bool_(action), sent)
                position = grid.position(slot.age, grid.flights.index(slot.elapsed, slot.remaining))
                targets.append(position[:, None] * len(arrivals) + np.arange(len(arrivals)))
                weights.append(weight * next_arrival)
                costs[:, action] += weight * slot.age
        matrix = as_sparse(np.hstack(targets).astype(np.int32), np.hstack(weights))
        matrix.sum_duplicates()
        transitions.append(matrix)
    return Matrices((transitions[0], transitions[1]), costs, observe(link, states))
