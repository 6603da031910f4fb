"""The regret of a data set: what each of its actions loses against the optimum."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.envs.actions import checked_actions
from aoi_gym.interfaces.dynamics import AnyProblem, Dynamics, States
from aoi_gym.kinds import oracle_of
from aoi_gym.support.arrays import Bools, Floats
from aoi_gym.support.checks import TooLargeError

_LARGEST = 2**53  # past which a float cannot tell one age from the next
_ADVICE = (
    "regret needs finite raw observations, {}. "
    "Behind wrappers that change them, use aoi_gym.RecordRegret"
)


def regret(link: AnyProblem, observations: ArrayLike, actions: ArrayLike) -> Floats:
    """What each action loses against the best one, if the optimum acts from then on.

    Returns a loss for each action, in the problem's cost. On a `Link` that is 0 in a slot without
    an arrival. The sum of the losses over a run is its regret, and their mean over its slots tends
    to `cost - optimal_cost`.

    Args:
        link: The `Link`, `SharedLink` or `Problem` that the actions were taken on.
        observations: (n, k) raw observations, as the environment gives them. More axes may come
            first, as in a vector environment's (steps, n, k); the losses then have them too.
        actions: The n actions that were taken on seeing them.

    Raises:
        ValueError: An observation is no state of the problem.
        TooLargeError: The problem is past a size limit.
    """
    oracle = oracle_of(link)
    losses = oracle.losses()
    shown = np.asarray(observations, dtype=np.float64)
    if shown.ndim > 2:
        if np.shape(actions) != shown.shape[:-1]:
            raise ValueError(f"expected {shown.shape[:-1]} actions, not {np.shape(actions)}")
        rows = shown.reshape(-1, shown.shape[-1])
        return regret(link, rows, np.asarray(actions).ravel()).reshape(shown.shape[:-1])
    states = checked_states(oracle.dynamics, shown, _ADVICE)
    taken = checked_actions(actions, len(states), oracle.dynamics.action_count, "observation")
    try:
        losses = losses.exact_in(states)
    except TooLargeError as error:
        warnings.warn(
            f"{error}. So at far ages only the sum over a run is exact, and not each action's loss",
            stacklevel=2,
        )
    check_all(losses.can_occur(states), oracle.dynamics, shown, _ADVICE)
    return losses.of_actions(states, taken.astype(np.int64)) + 0.0  # never -0.0


def checked_states(dynamics: Dynamics, shown: Floats, advice: str) -> States:
    """The `advice` of a refusal has a place for the columns."""
    is_whole = (shown == np.rint(shown)) & (shown >= 0) & (shown <= _LARGEST)
    whole = np.where(is_whole, shown, 0)
    check_all(dynamics.are_possible(whole) & is_whole.all(axis=1), dynamics, shown, advice)
    return dynamics.states_of(whole)


def check_all(is_state: Bools, dynamics: Dynamics, shown: Floats, advice: str) -> None:
    if not is_state.all():
        row = int(is_state.argmin())
        raise ValueError(
            f"observation {row}, {shown[row].tolist()}, is no state of the {dynamics.noun} "
            f"{dynamics.problem}; {advice.format(dynamics.columns())}"
        )
