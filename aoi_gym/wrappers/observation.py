"""Observations for networks and for tables."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aoi_gym.arrays import Array
from aoi_gym.chains.grid import Grid
from aoi_gym.checks import whole_number
from aoi_gym.link import Link, mean_duration
from aoi_gym.observations import columns, read_states
from aoi_gym.slot import typical_epoch
from aoi_gym.wrappers.spaces import check_raw, is_marked, link_below, marked

_SPANS_SHOWN = 6  # typical epochs of age, and mean durations of elapsed time


class _Scaling:
    def __init__(self, link: Link) -> None:
        width, size = len(columns(link)), link.max_size
        spans = np.array([typical_epoch(link), mean_duration(link), 1, size, size][:width])
        lowest = np.array([link.min_size, 0, 0, 0, 0][:width])
        self._gain = (2 / spans).astype(np.float32)
        self._offset = (-1 - 2 * lowest / spans).astype(np.float32)
        top = 2 * _SPANS_SHOWN - 1
        self._high = np.array([top, top, 1, 1, 1][:width], dtype=np.float32)
        self.space: gymnasium.Space[Any] = Box(-np.ones_like(self._high), self._high)

    def __call__(self, observations: Array) -> Array:
        scaled: Array = observations * self._gain + self._offset
        return np.minimum(np.maximum(scaled, -1, out=scaled), self._high, out=scaled)


class _Numbering:
    def __init__(self, link: Link, max_age: int | None) -> None:
        if max_age is None:
            max_age = math.ceil(typical_epoch(link)) + link.max_size
        max_age = whole_number("max_age", max_age, link.min_size)
        self._grid = Grid(link, max_age, math.ceil(2 * mean_duration(link)))
        self._arrivals = np.append(0, self._grid.sizes)
        self.space: gymnasium.Space[Any] = Discrete(len(self._grid) * len(self._arrivals))

    def __call__(self, observations: Array) -> Array:
        grid = self._grid
        state = read_states(grid.link, np.atleast_2d(observations))
        position = grid.position(state.age, grid.flights.index(state.elapsed, state.remaining))
        numbers = position * len(self._arrivals) + self._arrivals.searchsorted(state.arrival_size)
        return numbers.reshape(observations.shape[:-1])


def _space_above(below: gymnasium.Space[Any], link: Link, encoding: Any, name: str) -> Any:
    check_raw(link, below, name)
    return marked(encoding.space) if is_marked(below) else encoding.space


class ScaleObservation(gymnasium.ObservationWrapper[Array, Any, Array], RecordConstructorArgs):
    """Map each column's usual range to [-1, 1], using the link's settings alone.

    For age that range is one typical epoch, and for elapsed one mean sending time. Both are
    clipped at six times their range, so a network is never asked far outside its experience.
    """

    def __init__(self, env: gymnasium.Env[Array, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        name = type(self).__name__
        link = link_below(env, name)
        self.encode = _Scaling(link)
        self.observation_space = _space_above(env.observation_space, link, self.encode, name)

    def observation(self, observation: Array) -> Array:
        return self.encode(observation)


class DiscreteObservation(gymnasium.ObservationWrapper[Any, Any, Array], RecordConstructorArgs):
    """Number the reachable states, for tabular methods.

    Ages from `max_age` up share a number; the default is a typical epoch plus the largest size.
    On a lossy link so do elapsed times from twice the mean sending time up.
    """

    observation_space: Any  # a Discrete

    def __init__(self, env: gymnasium.Env[Array, Any], max_age: int | None = None) -> None:
        RecordConstructorArgs.__init__(self, max_age=max_age)
        gymnasium.ObservationWrapper.__init__(self, env)
        name = type(self).__name__
        link = link_below(env, name)
        self.encode = _Numbering(link, max_age)
        self.observation_space = _space_above(env.observation_space, link, self.encode, name)
        self._seen: dict[bytes, np.int64] = {}

    def observation(self, observation: Array) -> np.int64:
        key = observation.tobytes()
        if key not in self._seen:
            if len(self._seen) > 100_000:
                self._seen.clear()
            self._seen[key] = np.int64(self.encode(observation))
        return self._seen[key]


class VectorEncoding(VectorWrapper):
    """Gymnasium's own base class for this refuses same-step autoreset."""

    def __init__(self, env: VectorEnv[Any, Any, Any], encoding: _Scaling | _Numbering) -> None:
        super().__init__(env)
        name = type(self).__name__
        self.encode = encoding
        space = _space_above(env.single_observation_space, link_below(env, name), encoding, name)
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.encode(observations), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            final, done = info["final_obs"], np.flatnonzero(info["_final_obs"])
            for index, shown in zip(done, self.encode(np.array(list(final[done]))), strict=True):
                final[index] = shown
        return self.encode(observations), rewards, terminated, truncated, info


class VectorScaleObservation(VectorEncoding):
    """`ScaleObservation` for the native vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env, _Scaling(link_below(env, type(self).__name__)))


class VectorDiscreteObservation(VectorEncoding):
    """`DiscreteObservation` for the native vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any], max_age: int | None = None) -> None:
        super().__init__(env, _Numbering(link_below(env, type(self).__name__), max_age))
