"""How the states of a shared link are shown to agents, and read back."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from aoi_gym.observations import COLUMNS, MAX_SHOWN, highest_values
from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array


def observation_space(link: SharedLink) -> Box:
    high = np.array(list(map(highest_values, link.sources)), dtype=np.float32).ravel()
    return Box(np.zeros_like(high), high, dtype=np.float32)


def observe(state: State) -> Array:
    """A new (links, 5 * sources) float32 array."""
    shown = np.empty((*state.age.shape, len(COLUMNS)), dtype=np.float32)
    shown[..., 0] = np.minimum(state.age, MAX_SHOWN)
    shown[..., 1] = np.minimum(state.elapsed, MAX_SHOWN)
    shown[..., 2] = state.arrival_size > 0
    shown[..., 3] = state.remaining
    shown[..., 4] = state.arrival_size
    return shown.reshape(len(shown), state.age.shape[1] * len(COLUMNS))


def read_states(link: SharedLink, observations: ArrayLike) -> State:
    """The states that an (n, 5 * sources) batch of raw observations shows."""
    shown, count = np.asarray(observations, dtype=np.float64), len(link.sources)
    if shown.ndim != 2 or shown.shape[1] != count * len(COLUMNS):
        raise ValueError(
            f"observations of {count} sources have shape (n, {count * len(COLUMNS)}), with "
            f"[{', '.join(COLUMNS)}] for each in turn, not {shown.shape}"
        )
    if not ((shown >= 0) & (shown <= MAX_SHOWN)).all():
        raise ValueError("a policy needs raw observations, whose entries are from 0 to 2**24")
    by_source = np.rint(shown).astype(np.int64).reshape(len(shown), count, len(COLUMNS))
    age, elapsed, arrival, remaining, arrival_size = np.moveaxis(by_source, -1, 0)
    return State(age, elapsed, remaining, arrival_size * (arrival > 0))
