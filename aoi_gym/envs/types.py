"""Gymnasium's types. A wrapper may change observations and actions, so theirs are left open."""

from typing import Any, TypeAlias

import gymnasium

Env: TypeAlias = gymnasium.Env[Any, Any]
Wrapper: TypeAlias = gymnasium.Wrapper[Any, Any, Any, Any]
Envs: TypeAlias = gymnasium.vector.VectorEnv[Any, Any, Any]
Space: TypeAlias = gymnasium.Space[Any]
Info: TypeAlias = dict[str, Any]
Options: TypeAlias = dict[str, Any]  # of `reset`
