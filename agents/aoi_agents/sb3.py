"""Stable-Baselines3 glue: a native `VecEnv`, and a callback that logs exact scores."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

import aoi_gym
from aoi_gym.arrays import Array
from aoi_gym.checks import whole_number
from aoi_gym.envs.infos import step_values

__all__ = ["ExactScoreCallback", "NativeVecEnv"]

_STEP_KEYS = ("age", "delivered", "preempted", "slots", "cost")
_RESET_KEYS = ("age", "lead_slots", "lead_cost")


class NativeVecEnv(VecEnv):
    """Stable-Baselines3's interface over one vector environment, with no loop over copies.

    Make the environment with `autoreset_mode="same-step"`, which is how Stable-Baselines3 resets.
    """

    def __init__(self, vector_env: VectorEnv[Any, Any, Any]) -> None:
        if vector_env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError('NativeVecEnv needs a vector env with autoreset_mode="same-step"')
        self.vector_env = vector_env
        super().__init__(
            vector_env.num_envs, vector_env.single_observation_space, vector_env.single_action_space
        )
        self._actions: Array = np.zeros(self.num_envs, dtype=np.int64)

    def reset(self) -> Array:
        observations, info = self.vector_env.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _rows({key: info[key] for key in _RESET_KEYS if key in info})
        return np.asarray(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        columns = {key: step_values(info, key, False) for key in _STEP_KEYS if key in info}
        infos = _rows({**columns, "TimeLimit.truncated": truncated & ~terminated})
        done = terminated | truncated
        if done.any():
            firsts = _rows({key: info[key][done] for key in _RESET_KEYS if key in info})
            for index, first in zip(np.flatnonzero(done).tolist(), firsts, strict=True):
                infos[index]["terminal_observation"] = info["final_obs"][index]
                self.reset_infos[index] = first
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[Array | None]:
        frames: Any = self.vector_env.render()
        return list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(list(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the links of a NativeVecEnv share their attributes; set them for all")
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the vector environment's method once, and share out an answer for each link."""
        answer = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        is_batch = isinstance(answer, np.ndarray | tuple) and len(answer) == self.num_envs
        return [answer[index] if is_batch else answer for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: Any = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _owner(self, name: str) -> Any:
        env: Any = self.vector_env
        while not hasattr(env, name) and hasattr(env, "env"):
            env = env.env
        return env


def _rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=False)) for row in rows]


class ExactScoreCallback(BaseCallback):
    """Log `exact/aoi`, `exact/excess` and `exact/gap_closed` every `every` steps and at the end.

    It only watches: it never stops training or saves a model. `env` is as in `aoi_gym.score`.

    Attributes:
        history: (steps, Score) pairs.
    """

    def __init__(self, every: int = 10_000, env: Any = None) -> None:
        super().__init__()
        self._every = whole_number("every", every, 1)
        self._env = env
        self._last = 0
        self.history: list[tuple[int, aoi_gym.Score]] = []

    def _on_training_start(self) -> None:
        self._last = self.model.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self._last // self._every:
            self._log()
        return True

    def _on_training_end(self) -> None:
        self._log()

    def _log(self) -> None:
        self._last = self.num_timesteps
        link = self.training_env.get_attr("link", indices=0)[0]
        score = aoi_gym.score(link, self.model, env=self._env)
        self.history.append((self.num_timesteps, score))
        self.logger.record("exact/aoi", score.aoi)
        self.logger.record("exact/excess", score.excess)
        if score.gap_closed is not None:
            self.logger.record("exact/gap_closed", score.gap_closed)
        self.logger.dump(self.num_timesteps)
