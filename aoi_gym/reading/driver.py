"""One way to run a scalar environment, a Gymnasium vector one, or a Stable-Baselines3 `VecEnv`."""

import copy
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from aoi_gym.reading.batches import Batch, stacked
from aoi_gym.reading.copies import patch
from aoi_gym.reading.stack import Stack, is_vec_env, mask_owner
from aoi_gym.reading.view import raw_layers
from aoi_gym.support.arrays import Array, Bools

_STEPS_BETWEEN_CHECKS = 64


def _overhear(stack: Stack, layer: Any, hear: Callable[[Any], None]) -> None:
    """Pass the result of each `reset` and `step` of a Gymnasium layer to `hear`."""

    def overheard(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: object, **kwargs: object) -> Any:
            result = method(*args, **kwargs)
            hear(result)
            return result

        return call

    for name in ("reset", "step"):
        patch(stack.undo, layer, name, overheard(getattr(layer, name)))


class Driver:
    """Runs on through the ends of episodes. With `raw`, it shows what a policy of ours reads.

    Attributes:
        starts: For each copy, whether its latest observation is the first of an episode.
    """

    def __init__(self, stack: Stack, raw: bool) -> None:
        self._stack, self._env = stack, stack.top
        self._is_scalar = isinstance(stack.top, gymnasium.Env)
        self.count: int = 1 if self._is_scalar else stack.top.num_envs
        self.starts = self._ended = np.ones(self.count, dtype=bool)
        self._steps = 0
        self._mask_owners = {id(one): one for one in map(mask_owner, stack.paths)}.values()
        stack.watch_links()
        self._heard: dict[int, Any] = {}
        highest_raw = [raw_layers(path)[0] for path in stack.paths] if raw else []
        for layer in {id(layer): layer for layer in highest_raw}.values():
            if layer is not stack.top:
                self._listen_to(layer)

    def reset(self, seed: int | None) -> Batch:
        self.starts, self._ended = np.ones(self.count, bool), np.zeros(self.count, bool)
        if not is_vec_env(self._env):
            return self._shown(self._env.reset(seed=seed)[0])
        if seed is not None:
            self._env.seed(seed)
        return self._shown(self._env.reset())

    def step(self, actions: Array) -> Batch:
        if self._steps % _STEPS_BETWEEN_CHECKS == 0:
            self._stack.check_not_rebuilt()
        self._steps += 1
        if is_vec_env(self._env):
            shown, _, self.starts, _ = self._env.step(actions)
            return self._shown(shown)
        shown, _, terminated, truncated, _ = self._env.step(
            actions[0] if self._is_scalar else actions
        )
        ended = np.atleast_1d(terminated | truncated)
        mode = self._env.metadata.get("autoreset_mode")
        if self._is_scalar and ended[0]:
            return self.reset(None)
        if mode is AutoresetMode.DISABLED and ended.any():
            shown, _ = self._env.reset(options={"reset_mask": ended})
        self.starts = self._ended if mode is AutoresetMode.NEXT_STEP else ended
        self._ended = ended
        return self._shown(shown)

    def masks(self) -> Bools:
        """As sb3-contrib finds them: from the outermost layer that has any."""
        if is_vec_env(self._env):
            found = self._env.env_method("action_masks")
        else:
            found = [owner.action_masks() for owner in self._mask_owners]
        return np.array(found, dtype=bool).reshape(self.count, -1)

    def _listen_to(self, layer: Any) -> None:
        def hear(result: Any) -> None:
            self._heard[id(layer)] = np.array(result[0])

        self._heard[id(layer)] = None
        _overhear(self._stack, layer, hear)

    def _shown(self, shown: Batch) -> Batch:
        if self._heard:
            return np.vstack(list(self._heard.values()))
        return stacked([shown]) if self._is_scalar else copy.copy(shown)
