"""The regret of a data set: what each of its actions loses against the optimum."""

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.envs.actions import checked_actions
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import columns, read_states
from aoi_gym.scoring.losses import loss, losses_of
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Bools, Floats

_LARGEST = 2**53  # past which a float cannot tell one age from the next


def regret(link: Link, observations: ArrayLike, actions: ArrayLike) -> Floats:
    """What each action loses against the best one, if the optimum acts from then on.

    The losses are in the link's cost, and 0 in a slot without an arrival. Their sum over a run is
    its regret, and their mean over its slots tends to `cost - optimal_cost`.

    Args:
        link: The link that the actions were taken on.
        observations: (n, k) raw observations, as the environment gives them. More axes may come
            first, as in a vector environment's (steps, n, k); the losses then have them too.
        actions: The n actions that were taken on seeing them: 0 to skip, or 1 to switch.

    Raises:
        TooLargeError: The link is past a size limit.
    """
    losses = losses_of(checked_link(link))
    shown = np.asarray(observations, dtype=np.float64)
    if shown.ndim > 2:
        if np.shape(actions) != shown.shape[:-1]:
            raise ValueError(f"expected {shown.shape[:-1]} actions, not {np.shape(actions)}")
        rows = shown.reshape(-1, shown.shape[-1])
        return regret(link, rows, np.asarray(actions).ravel()).reshape(shown.shape[:-1])
    states = _checked_states(link, shown)
    count = len(states.age)
    switched = checked_actions(actions, count, "observation") == 1
    arrived, found = states.arrival_size > 0, np.zeros(count)
    savings = losses.savings(states.at(arrived))
    found[arrived] = loss(savings, switched[arrived]) + 0.0  # never -0.0
    return found


def _checked_states(link: Link, shown: Floats) -> State:
    states = read_states(link, np.where(np.isfinite(shown), shown.clip(-1, _LARGEST), shown))
    is_whole = ((shown == np.rint(shown)) & (shown >= 0) & (shown <= _LARGEST)).all(axis=1)
    arrival = shown[:, 2]
    is_state = is_whole & (arrival == (states.arrival_size > 0)) & _is_possible(link, states)
    if not is_state.all():
        row = int(is_state.argmin())
        raise ValueError(
            f"observation {row}, {shown[row].tolist()}, is no state of the link {link}; regret "
            f"needs raw observations, [{', '.join(columns(link))}]. Behind wrappers that change "
            "them, use aoi_gym.RecordRegret"
        )
    return states


def _is_possible(link: Link, states: State) -> Bools:
    age, elapsed, remaining, arrival_size, _ = states
    sizes = size_table(link)[0]
    if link.success == 1:
        is_flight = np.isin(elapsed + remaining, sizes)
    else:
        least_size = sizes[sizes[:-1].searchsorted(remaining)]
        is_flight = (remaining <= least_size) & (least_size <= elapsed + remaining)
    is_flight &= (elapsed > 0) & (remaining > 0)
    is_idle = (elapsed == 0) & (remaining == 0)
    is_arrival = np.isin(arrival_size, [0, *sizes])
    return np.asarray((is_flight | is_idle) & is_arrival & (age - elapsed >= link.min_size))
