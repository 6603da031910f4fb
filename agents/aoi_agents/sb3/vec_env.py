"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from aoi_gym.envs.types import Envs, Options
from aoi_gym.interfaces.dynamics import Info
from aoi_gym.support.arrays import Array
from aoi_gym.wrappers.below import wrappers_of

_OWN_KEYS = ("final_obs", "final_info")
_PER_LINK = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class NativeVecEnv(VecEnv):
    """Stable-Baselines3's interface over one vector environment, with no loop over copies.

    Make `vector_env` with `autoreset_mode="same-step"`, which is how Stable-Baselines3 resets.
    """

    def __init__(self, vector_env: Envs) -> None:
        if vector_env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError('NativeVecEnv needs a vector env with autoreset_mode="same-step"')
        self.vector_env = vector_env
        super().__init__(
            vector_env.num_envs, vector_env.single_observation_space, vector_env.single_action_space
        )
        self._all = np.arange(self.num_envs)
        self._actions: Array = np.zeros(self.num_envs, dtype=np.int64)

    def reset(self) -> Array:
        if any(options != self._options[0] for options in self._options):
            raise ValueError("the links of a NativeVecEnv share their options; set them for all")
        observations, info = self.vector_env.reset(
            seed=self._seeds[0], options=self._options[0] or None
        )
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _rows(info, self._all)
        return np.asarray(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        infos = _rows({**info, "TimeLimit.truncated": truncated & ~terminated}, self._all)
        done = terminated | truncated
        if done.any():
            # The base's own keys are those of the reset. Wrappers above add theirs for the step.
            ended = np.flatnonzero(done)
            for index, final in zip(ended.tolist(), _rows(info["final_info"], ended), strict=True):
                row = infos[index]
                self.reset_infos[index] = {key: row[key] for key in final if key in row}
                row.update(final, terminal_observation=info["final_obs"][index])
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[Array | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(
                f"images need render_mode='rgb_array', not {self.render_mode!r}", stacklevel=2
            )
            return [None] * self.num_envs
        frames: Any = self.vector_env.render()
        return list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = _PER_LINK.get(attr_name, attr_name)
        return [getattr(self._owner(name), name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices, f"set {attr_name}")
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the vector environment's method once, and share out an answer for each copy."""
        chosen = list(self._get_indices(indices))
        if method_name in (
            "reset",
            "step",
            "get_wrapper_attr",
            "set_wrapper_attr",
            "has_wrapper_attr",
        ):
            return list(getattr(self, f"_{method_name}_links")(chosen, *args, **kwargs))
        if args or kwargs or method_name == "close":  # it would change the other copies too
            self._check_all(chosen, f"call {method_name}")
        answer = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        is_batch = isinstance(answer, np.ndarray | tuple) and len(answer) == self.num_envs
        return [answer[index] if is_batch else answer for index in chosen]

    def env_is_wrapped(self, wrapper_class: type[Any], indices: Any = None) -> list[bool]:
        found = any(isinstance(wrapper, wrapper_class) for wrapper in wrappers_of(self.vector_env))
        return [found for _ in self._get_indices(indices)]

    def _reset_links(
        self, chosen: list[int], seed: int | None = None, options: Options | None = None
    ) -> Iterable[Any]:
        links = np.zeros(self.num_envs, dtype=bool)
        links[chosen] = True
        shown, info = self.vector_env.reset(
            seed=seed, options={**(options or {}), "reset_mask": links}
        )
        return zip(shown[chosen], _rows(info, np.array(chosen)), strict=True)

    def _step_links(self, *_: Any) -> NoReturn:
        raise ValueError("the links of a NativeVecEnv step together; call its own step()")

    def _get_wrapper_attr_links(self, chosen: list[int], name: str) -> list[Any]:
        return self.get_attr(name, chosen)

    def _has_wrapper_attr_links(self, chosen: list[int], name: str) -> list[bool]:
        return [self.has_attr(name)] * len(chosen)

    def _set_wrapper_attr_links(
        self, chosen: list[int], name: str, value: Any, force: bool = True
    ) -> list[bool]:
        if sets := force or self.has_attr(name):
            self.set_attr(name, value, chosen)
        return [sets] * len(chosen)

    def _check_all(self, indices: VecEnvIndices, request: str) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(f"the links of a NativeVecEnv are one object; {request} for them all")

    def _owner(self, name: str) -> Any:
        env: Any = self.vector_env
        while not hasattr(env, name) and hasattr(env, "env"):
            env = env.env
        return env


def _rows(info: Info, links: Array) -> list[dict[str, Any]]:
    """One dict for each of `links`, from Gymnasium's arrays and their masks."""
    columns, lacking = {}, []
    for key, values in info.items():
        if key in _OWN_KEYS or (key[:1] == "_" and key[1:] in info):
            continue
        if isinstance(values, dict):
            columns[key] = _rows(values, links)
        elif isinstance(values, np.ndarray) and values.ndim:
            columns[key] = values[links].tolist() if values.ndim == 1 else list(values[links])
        else:  # one value for the whole batch
            columns[key] = [values] * len(links)
        if "_" + key in info and not (has_key := info["_" + key][links]).all():
            lacking += [(row, key) for row in np.flatnonzero(~has_key)]
    rows = [dict(zip(columns, row, strict=False)) for row in zip(*columns.values(), strict=True)]
    for row, key in lacking:
        del rows[row][key]
    return rows or [{} for _ in links]
