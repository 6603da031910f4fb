"""How the states of a link are shown to agents, and read back."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from aoi_gym.arrivals import arrival_table
from aoi_gym.link import Link
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array

MAX_SHOWN = 2**24  # the largest whole number up to which float32 has no gaps
COLUMNS = ("age", "elapsed", "arrival", "remaining", "arrival_size")


def columns(link: Link) -> tuple[str, ...]:
    return (*COLUMNS[: 3 if link.fixed_duration else 5], *(["quiet"] if link.gaps else []))


def by_column(link: Link, first_five: Sequence[float], quiet: float) -> Array:
    """One number for each of the link's columns."""
    return np.array(
        [*first_five[: 3 if link.fixed_duration else 5], *([quiet] if link.gaps else [])]
    )


def highest_values(link: Link) -> list[int]:
    """Of the first five columns."""
    size = link.max_size
    # Gymnasium's checker warns about a column whose two bounds are equal, as at d = 1.
    elapsed = MAX_SHOWN if link.success < 1 else max(size - 1, 1)
    return [MAX_SHOWN, elapsed, 1, size, size]


def observation_space(link: Link) -> Box:
    quiet = max(len(arrival_table(link)) - 1, 1)
    high = by_column(link, highest_values(link), quiet).astype(np.float32)
    return Box(np.zeros_like(high), high, dtype=np.float32)


def observe(link: Link, state: State) -> Array:
    """A new (n, k) float32 array that shows n states."""
    # Column-major, like the observations of Gymnasium's own vector environments.
    shown = np.empty((len(state.age), len(columns(link))), dtype=np.float32, order="F")
    # A narrow integer type is only in use where nothing can reach the bound.
    may_saturate = state.age.dtype.itemsize > 2
    shown[:, 0] = np.minimum(state.age, MAX_SHOWN) if may_saturate else state.age
    shown[:, 1] = np.minimum(state.elapsed, MAX_SHOWN) if may_saturate else state.elapsed
    shown[:, 2] = state.arrival_size > 0
    if not link.fixed_duration:
        shown[:, 3] = state.remaining
        shown[:, 4] = state.arrival_size
    if link.gaps:
        shown[:, -1] = state.quiet
    return shown


def read_states(link: Link, observations: ArrayLike) -> State:
    """The states that an (n, k) batch of raw observations shows."""
    shown = np.asarray(observations, dtype=np.float64)
    names = columns(link)
    if shown.ndim != 2 or shown.shape[1] != len(names):
        raise ValueError(
            f"observations of the link {link} have shape (n, {len(names)}), "
            f"[{', '.join(names)}], not {shown.shape}"
        )
    if not np.isfinite(shown).all():
        raise ValueError("observations must be finite")
    age, elapsed, arrival, *rest = np.rint(shown).astype(np.int64).T
    quiet = rest[-1] if link.gaps else (arrival <= 0) * (len(arrival_table(link)) - 1)
    if link.fixed_duration:
        rest = [(link.max_size - elapsed) * (elapsed > 0), np.full_like(age, link.max_size)]
    return State(age, elapsed, rest[0], rest[1] * (arrival > 0), quiet)
