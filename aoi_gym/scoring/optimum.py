"""A problem's optimum, its baselines and its transitions, as users ask for them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoi_gym.interfaces.dynamics import AnyProblem, Numbering
from aoi_gym.interfaces.oracle import Request
from aoi_gym.interfaces.policy import check_same_link
from aoi_gym.kinds import oracle_of, parse_policy
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.storage import read_json

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def solve(
    link: AnyProblem,
    method: str = "auto",
    max_age: int | None = None,
    *,
    max_send_rate: float | None = None,
    caps: Mapping[str, Any] | int | None = None,
    max_active_rate: float | None = None,
) -> Any:
    """Find the policy with the least long-run average cost, which on a link is the AoI by default.

    Returns a `Solution` for a `Link`, a `SharedSolution` for a `SharedLink` and a `ProblemSolution`
    for a `Problem`. Each has the `policy`, its `cost`, and `bounds` on the least cost.

    Args:
        link: A `Link`, a `SharedLink` of a few sources, or a `Problem`.
        method: For a `Link`: "auto" (the fastest exact one), "vi" or "policy-iteration"; on the
            paper's link also "renewal" or "structured-vi".
        max_age: For a `Link`: solve the paper's truncation at this age instead of the real link.
        max_send_rate: For a `Link`: the largest share of slots to spend sending, in (0, 1].
        caps: For a `Problem`: solve it with unbounded fields that stop at these values, given by
            name or as one number for all. Any other gets a cap that it no longer notices.
        max_active_rate: For a `Problem`: the largest share of slots with an action other than 0.

    Raises:
        TooLargeError: The problem is past a size limit.
        NotConvergedError: The method could not prove its answer.
    """
    return oracle_of(link).solve(Request(method, max_age, max_send_rate, caps, max_active_rate))


def myopic(link: AnyProblem) -> Any:
    """The baseline policy for `link`, from which `gap_closed` is measured.

    On a `Link` it starts when idle, and never preempts. On a `SharedLink` it does the same, with
    the arrival whose source has the highest `weight * penalty(age)`. For a `Problem` it is the
    `baseline`, or without one the action that costs least in this slot.
    """
    return oracle_of(link).myopic()


def random(link: AnyProblem, probability: float = 0.5) -> Any:
    """The policy for `link` that takes an action other than 0 with a fixed `probability`.

    On a `Link` it switches, idle or busy. On a `SharedLink` it draws one of the slot's arrivals,
    all alike. For a `Problem` it draws one of the allowed actions other than 0.
    """
    return oracle_of(link).random(probability)


def load_policy(path: str | os.PathLike[str], link: AnyProblem | None = None) -> Any:
    """Open a policy file, and return its `Policy`, `SharedPolicy` or `ProblemPolicy`.

    Args:
        path: A file that a policy's `save` wrote, or one typed in that format.
        link: If it is given, the policy must be for this link or problem. A file never imports a
            `Problem`, so without it such a policy can act but not be scored.
    """
    try:
        policy = parse_policy(read_json(Path(path).expanduser()), link)
        if link is not None:
            check_same_link(policy, link)
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{path}: {error}") from None
    return policy


class Matrices(NamedTuple):
    """What `to_matrices` returns: a finite decision process with n states.

    Attributes:
        transitions: An (n, n) sparse matrix for each action, such as skip and switch. Rows sum to
            1.
        costs: (n, actions), the expected cost of the slot.
        states: (n, k), each state as its observation.
    """

    transitions: tuple["csr_array", ...]
    costs: Floats
    states: Array


def to_matrices(
    link: AnyProblem,
    max_age: int | Sequence[int] | Mapping[str, Any],
    *,
    max_elapsed: int | Sequence[int] | None = None,
) -> Matrices:
    """The reachable states of a problem up to some caps, as `Matrices` for another solver.

    This is the paper's truncation: a slot costs what it truly does, and only the next state is cut
    at the caps. On a link the optimal gain is therefore a lower bound on the optimal cost, which
    rises to it with `max_age`.

    Args:
        link: A `Link`, a `SharedLink` or a `Problem`.
        max_age: The cap on the age. On a `SharedLink` it may be a list, with an entry for each
            source. For a `Problem` it caps every unbounded field, or is a dict with the cap of
            each.
        max_elapsed: The cap on the elapsed time of a lossy link, by default `max_age - 1`. It may
            be such a list too. A `Problem` takes none.
    """
    oracle = oracle_of(link)
    return matrices_of(oracle.truncation(max_age, max_elapsed), oracle.dynamics.action_count)


def matrices_of(numbering: Numbering, action_count: int) -> Matrices:
    from aoi_gym.support.elimination import as_sparse, reachable

    transitions, costs = [], []
    for action in range(action_count):
        branches = list(numbering.branches(action))
        targets = np.hstack([branch.targets for branch in branches]).astype(np.int32)
        matrix = as_sparse(targets, np.hstack([branch.chances() for branch in branches]))
        matrix.sum_duplicates()
        transitions.append(matrix)
        costs.append(sum(branch.chance * branch.cost for branch in branches))
    kept: Any = slice(None)
    if (starts := numbering.starts()) is not None:
        kept = np.flatnonzero(reachable(sum(transitions[1:], transitions[0]), starts))
        transitions = [matrix[kept][:, kept] for matrix in transitions]
    return Matrices(
        tuple(transitions), np.column_stack(costs)[kept], numbering.observations()[kept]
    )
