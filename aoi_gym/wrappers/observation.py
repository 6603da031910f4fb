"""Observations for networks and for tables."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.types import Env, Envs, Options, Space
from aoi_gym.interfaces.dynamics import AnyProblem, Info, Numbering
from aoi_gym.support.arrays import Array
from aoi_gym.support.moved import keep_moved_names
from aoi_gym.wrappers.below import PassesLink, base_of, is_plain

# P[state][action] lists (probability, next state, reward, terminated).
ToyText: TypeAlias = dict[int, dict[int, list[tuple[float, int, float, bool]]]]
MaxAge: TypeAlias = int | Sequence[int] | Mapping[str, int | Sequence[int]] | None


class Scaling:
    """Maps each column's span, from its lowest value, to [-1, 1], and clips it at its `reach`."""

    def __init__(self, lowest: Array, spans: Array, reach: Array) -> None:
        self._gain = (2 / spans).astype(np.float32)
        self._offset = (-1 - 2 * lowest / spans).astype(np.float32)
        self._high = (2 * reach - 1).astype(np.float32)
        self.space: Space = Box(-np.ones_like(self._high), self._high)

    def __call__(self, observations: Array) -> Array:
        scaled: Array = observations * self._gain + self._offset
        np.minimum(np.maximum(scaled, -1, out=scaled), self._high, out=scaled)
        return scaled


class _FollowedScaling:
    """The scaling of whichever link the environment has now."""

    def __init__(self, base: BaseEnv) -> None:
        self._base = base
        self._link, self._scaling = base.link, Scaling(*base.link_dynamics.column_ranges())
        self.space = self._scaling.space

    def __call__(self, observations: Array) -> Array:
        dynamics = self._base.link_dynamics
        if self._link is not dynamics.problem:
            self._link, self._scaling = dynamics.problem, Scaling(*dynamics.column_ranges())
        return self._scaling(observations)


def _base_to_encode(env: Env | Envs, space: Space, wrapper: object) -> BaseEnv:
    name = type(wrapper).__name__
    base = base_of(env, name)
    if space != base.link_dynamics.observation_space():
        raise ValueError(f"{name} needs raw observations; put it below other such wrappers")
    base.wrapper_notes.encoders.append(name)
    return base


def _numbering(base: BaseEnv, max_age: MaxAge) -> Numbering:
    numbering = base.link_dynamics.numbering(max_age)
    base.wrapper_notes.link_checks.append(numbering.check_link)
    return numbering


def _toy_text(numbering: Numbering, actions: int) -> ToyText:
    table: ToyText = {state: {} for state in range(numbering.space.n)}
    for action in range(actions):
        merged: list[dict[tuple[int, float], float]] = [{} for _ in table]
        for branch in numbering.branches(action):
            chances = branch.chances()
            for state, arrival in np.argwhere(chances > 0).tolist():
                key = int(branch.targets[state, arrival]), -float(branch.cost[state])
                merged[state][key] = merged[state].get(key, 0) + float(chances[state, arrival])
        for state, outcomes in enumerate(merged):
            table[state][action] = [(chance, *key, False) for key, chance in outcomes.items()]
    return table


class ScaleObservation(
    gymnasium.ObservationWrapper[Array, Any, Array], RecordConstructorArgs, PassesLink
):
    """Map each column's usual range to [-1, 1], for networks.

    On a link the ranges follow from the settings: one typical epoch for the age, and one mean
    sending time for elapsed. For a `Problem` they come from a short seeded run at random. These
    columns are clipped at six times their range, so a network is never asked far outside its
    experience.

    Args:
        env: An aoi-gym environment with raw observations.
    """

    def __init__(self, env: gymnasium.Env[Array, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.encode = _FollowedScaling(_base_to_encode(env, env.observation_space, self))
        self.observation_space = self.encode.space

    def observation(self, observation: Array) -> Array:
        """The scaled form of a raw `observation`."""
        return self.encode(observation)


class DiscreteObservation(
    gymnasium.ObservationWrapper[Any, Any, Array], RecordConstructorArgs, PassesLink
):
    """Number the reachable states, for tabular methods.

    Ages from `max_age` up share a number. On a lossy link so do elapsed times from twice the mean
    sending time up.

    Args:
        env: An aoi-gym environment with raw observations.
        max_age: The highest age that has a number of its own; by default a typical epoch plus the
            largest size. On a `SharedLink` it may be a list, with an entry for each source. For a
            `Problem` it caps every unbounded field, or is a dict with the cap of each; the default
            is twice the field's usual range.
    """

    observation_space: Any  # a Discrete
    _tables: Mapping[AnyProblem, ToyText] = {}  # that of the latest link

    def __init__(self, env: gymnasium.Env[Array, Any], max_age: MaxAge = None) -> None:
        RecordConstructorArgs.__init__(self, max_age=max_age)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.encode = _numbering(_base_to_encode(env, env.observation_space, self), max_age)
        self.observation_space = self.encode.space
        self._seen: dict[bytes, np.int64] = {}

    @property
    def P(self) -> ToyText:
        """`P[state][action]` lists (probability, next state, reward, terminated), as in toy-text.

        Only the next state is cut at `max_age`, and not the slot's cost, as in `to_matrices`.
        """
        if not is_plain(self.env):
            raise AttributeError("P describes single slots; put DiscreteObservation on gym.make")
        if self.link not in self._tables:
            actions = base_of(self.env, "P").link_dynamics.action_count
            self._tables = {self.link: _toy_text(self.encode.on(self.link), actions)}
        return self._tables[self.link]

    def observation(self, observation: Array) -> np.int64:
        """The number of a raw `observation`."""
        key = observation.tobytes()
        if key not in self._seen:
            if len(self._seen) > 100_000:
                self._seen.clear()
            self._seen[key] = np.int64(self.encode(observation))
        return self._seen[key]


class VectorEncoding(VectorWrapper, PassesLink):
    """Gymnasium's own base class for this refuses same-step autoreset."""

    def __init__(self, env: Envs, encoding: Scaling | _FollowedScaling | Numbering) -> None:
        super().__init__(env)
        self.encode = encoding
        self.single_observation_space = encoding.space
        self.observation_space = batch_space(encoding.space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.encode(observations), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            final, done = info["final_obs"], np.flatnonzero(info["_final_obs"])
            for index, shown in zip(done, self.encode(np.array(list(final[done]))), strict=True):
                final[index] = shown
        return self.encode(observations), rewards, terminated, truncated, info


class VectorScaleObservation(VectorEncoding):
    """`ScaleObservation(env)` for the native vector environment."""

    def __init__(self, env: Envs) -> None:
        base = _base_to_encode(env, env.single_observation_space, self)
        super().__init__(env, _FollowedScaling(base))


class VectorDiscreteObservation(VectorEncoding):
    """`DiscreteObservation(env, max_age)` for the native vector environment."""

    def __init__(self, env: Envs, max_age: MaxAge = None) -> None:
        base = _base_to_encode(env, env.single_observation_space, self)
        super().__init__(env, _numbering(base, max_age))


keep_moved_names(globals())
