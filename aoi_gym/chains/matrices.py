"""The link as sparse matrices, for other solvers."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoi_gym.arrivals import has_longest_gap, slot_kinds
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import observe
from aoi_gym.slot import Action
from aoi_gym.states.flights import min_elapsed_cap
from aoi_gym.states.grid import Grid
from aoi_gym.states.transitions import branches
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import whole_number

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Matrices(NamedTuple):
    """A finite decision process with n states.

    Attributes:
        transitions: Two (n, n) sparse matrices, for skip and for switch. Rows sum to 1.
        costs: (n, 2), the expected cost of the slot.
        states: (n, k), each state as its observation.
    """

    transitions: tuple["csr_array", "csr_array"]
    costs: Floats
    states: Array


def to_matrices(link: Link, max_age: int, *, max_elapsed: int | None = None) -> Matrices:
    """The reachable states of `link` with the paper's truncation.

    The next age is `min(age + 1, max_age)` while the cost is still that of `age + 1`, so the
    optimal gain is a lower bound on the optimal cost that rises to it with `max_age`. On a lossy
    link elapsed time stops at `max_elapsed`, by default `max_age - 1`.
    """
    from aoi_gym.chains.elimination import as_sparse, reachable

    max_age = whole_number("max_age", max_age, checked_link(link).max_size)
    if max_elapsed is not None:
        max_elapsed = whole_number("max_elapsed", max_elapsed, min_elapsed_cap(link))
    grid = Grid(link, max_age, max_age - 1 if max_elapsed is None else max_elapsed)
    transitions, costs = [], []
    for action in Action:
        outcomes = list(branches(grid, action))
        targets = np.hstack([branch.targets for branch in outcomes]).astype(np.int32)
        matrix = as_sparse(targets, np.hstack([b.chance * b.arrival_chances for b in outcomes]))
        matrix.sum_duplicates()
        transitions.append(matrix)
        costs.append(sum(branch.chance * branch.cost for branch in outcomes))
    states = grid.states(*slot_kinds(link))
    kept: Any = slice(None)
    if has_longest_gap(link):  # the arrivals then rule out some states
        start = (states.age == link.max_size) & (states.elapsed == 0) & (states.arrival_size > 0)
        kept = np.flatnonzero(reachable(transitions[0] + transitions[1], start))
        transitions = [matrix[kept][:, kept] for matrix in transitions]
    shown = observe(link, states)[kept]
    return Matrices((transitions[0], transitions[1]), np.column_stack(costs)[kept], shown)
