"""Gymnasium's types. A wrapper may change observations and actions, so theirs are left open."""

from typing import Any, Protocol, TypeAlias

import gymnasium

Env: TypeAlias = gymnasium.Env[Any, Any]
Wrapper: TypeAlias = gymnasium.Wrapper[Any, Any, Any, Any]
Envs: TypeAlias = gymnasium.vector.VectorEnv[Any, Any, Any]
Space: TypeAlias = gymnasium.Space[Any]
Options: TypeAlias = dict[str, Any]  # of `reset`


class VecEnv(Protocol):
    """Stable-Baselines3's vector environment, which this package never imports."""

    num_envs: int

    def env_method(self, method_name: str, *method_args: object) -> list[Any]: ...


UsersEnv: TypeAlias = Env | Envs | VecEnv
