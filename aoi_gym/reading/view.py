"""A proposal for what an environment's wrappers do, which `probe` then tests.

It applies the hooks by which wrappers map an observation or an action, and takes every other
wrapper to change nothing.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorObservationWrapper

from aoi_gym.envs.actions import checked_action
from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.types import Envs
from aoi_gym.interfaces.dynamics import Dynamics, Numbering
from aoi_gym.reading.batches import Batch, alike, combined, length, stacked, take
from aoi_gym.reading.stack import Stack, is_vec_env, mask_owner, single_space
from aoi_gym.support.arrays import Array, Bools, Ints
from aoi_gym.wrappers import DiscreteObservation, ScaleObservation
from aoi_gym.wrappers.observation import VectorEncoding

_OUR_ENCODERS = ScaleObservation, DiscreteObservation


class View:
    """What the agent is shown in a raw state, and what its action tells the base environment.

    Observations are taken above `layers[0]`, so leaving out the top layers reads below them.
    """

    def __init__(self, stack: Stack, layers: list[Any]) -> None:
        self.stack, self.layers = stack, layers
        self.hooked = [layer for layer in reversed(layers) if _hook_of(layer)]  # innermost first
        self.action_hooked = [
            layer for layer in stack.scalar_layers if isinstance(layer, gymnasium.ActionWrapper)
        ]
        self.has_plain_actions = stack.has_plain_actions
        self._scalar: list[Any] = [
            layer for layer in self.hooked if isinstance(layer, gymnasium.Env)
        ]
        owner = mask_owner(stack.scalar_layers)
        is_ours = getattr(type(owner), "action_masks", None) is ProblemEnv.action_masks
        self.mask_owner: Any = None if is_ours else owner

    @property
    def is_numbered(self) -> bool:
        """Whether it shows our own numbers, each of which stands for a state."""
        return bool(self.hooked) and isinstance(getattr(self.hooked[-1], "encode", None), Numbering)

    def show(self, raw: Array) -> Batch:
        shown: Batch = raw.copy()
        if all(type(layer) in _OUR_ENCODERS for layer in self._scalar):
            for layer in self._scalar:
                shown = layer.encode(shown)
        else:
            shown = stacked([copy.deepcopy(one) for one in self._visit(raw)])
            space = single_space(self._scalar[-1], "observation")
            if isinstance(space, Box) and not isinstance(self.layers[0], gymnasium.Env):
                shown = shown.astype(space.dtype)  # as a vector environment's buffer does
        for layer in self.hooked[len(self._scalar) :]:
            shown = _hook_of(layer)(shown)  # type: ignore[misc]
        return shown

    def masks(self, raw: Array) -> Bools:
        if self.mask_owner is None:
            return self.stack.dynamics.masks(raw)
        return np.array([np.array(self.mask_owner.action_masks(), bool) for _ in self._visit(raw)])

    def told(self, raw: Array, actions: Any) -> Ints:
        """Each action as it reaches the base environment."""
        if not self.action_hooked:
            return np.reshape(actions, len(raw)).astype(np.int64)
        told = []
        for _, action in zip(self._visit(raw), actions, strict=True):
            for layer in self.action_hooked:
                action = layer.action(action)
            told.append(checked_action(action, self.stack.dynamics.action_count))
        return np.array(told, dtype=np.int64)

    def _visit(self, raw: Array) -> Iterator[Any]:
        """Put the run in each state, since a hook may look there, and yield what is shown."""
        run, states = self.stack.base.link_run, self.stack.dynamics.states_of(raw).tolist()
        for shown, state in zip(np.array(raw, order="C"), states, strict=True):
            run.state = tuple(state)
            for layer in self._scalar:
                shown = layer.observation(shown)
            yield shown


def sample_observations(dynamics: Dynamics, count: int) -> Array:
    return dynamics.observe(dynamics.sample_states(count, np.random.default_rng(0)))


def raw_layers(path: list[Any]) -> list[Any]:
    """The layers up to the highest whose observations a policy of ours can read.

    That includes a wrapper that delays, blurs or hides the state, but not one that recodes it.
    """
    dynamics = path[-1].link_dynamics
    sample, raw_space = sample_observations(dynamics, 64), dynamics.observation_space()
    top = len(path) - 1
    while top and _keeps_raw(path[top - 1], raw_space, sample):
        top -= 1
    while top and is_vec_env(path[top]):  # only the outermost VecEnv can be listened to
        top += 1
    return path[top:]


def _keeps_raw(layer: Any, raw_space: Box, sample: Array) -> bool:
    space = single_space(layer, "observation")
    if not isinstance(space, Box) or space.shape != raw_space.shape:
        return False
    hook = _hook_of(layer)
    if hook is None:
        return True
    if "obs_rms" in vars(layer) or type(layer) in _OUR_ENCODERS:
        return False
    first, second = (np.asarray(hook(sample.copy())) for _ in range(2))
    flags = first[:, raw_space.high == 1]
    is_a_state = (first % 1 == 0).all() and (first >= 0).all() and (flags <= 1).all()
    return bool(is_a_state or not alike(first, second))


def _hook_of(layer: Any) -> Callable[[Batch], Batch] | None:
    """The layer's map from a batch of observations to another, if it declares one."""
    if isinstance(layer, gymnasium.ObservationWrapper):
        return lambda batch: stacked(
            [layer.observation(take(batch, i)) for i in range(length(batch))]
        )
    if isinstance(layer, VectorEncoding):
        return layer.encode
    if isinstance(layer, VectorObservationWrapper):
        return partial(_batch_by_batch, layer)
    return layer.normalize_obs if vars(layer).get("norm_obs") else None


def _batch_by_batch(wrapper: Envs, observations: Batch) -> Batch:
    """Gymnasium's vector wrappers take exactly `num_envs` observations at a time."""
    count, size, hook = length(observations), wrapper.num_envs, wrapper.observations  # type: ignore[attr-defined]
    rows = (np.arange(-(-count // size) * size) % count).reshape(-1, size)
    batches = [copy.deepcopy(hook(take(observations, some))) for some in rows]
    return take(combined(batches, np.concatenate), slice(count))
