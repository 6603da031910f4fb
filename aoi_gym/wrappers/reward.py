"""Rewards relative to the running average."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from aoi_gym.arrays import Array
from aoi_gym.checks import real_number
from aoi_gym.envs.infos import step_values


class _RunningAverage:
    """Cost per slot, with step t weighted by t^5: early play fades, yet the noise keeps falling."""

    def __init__(self) -> None:
        self._steps = 0
        self._cost = self._slots = self.value = 0.0

    def add(self, cost: float, slots: float) -> None:
        self._steps += 1
        self._cost += cost * self._steps**5
        self._slots += slots * self._steps**5
        if self._slots:
            self.value = self._cost / self._slots


def _checked_scale(scale: float) -> float:
    if real_number("scale", scale) <= 0:
        raise ValueError(f"scale must be positive, not {scale}")
    return float(scale)


class CenterReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Add the running average cost to the reward for each slot of the step, then multiply by
    `scale`. The average is learned from the rewards seen, and survives resets."""

    def __init__(self, env: gymnasium.Env[Any, Any], scale: float = 1.0) -> None:
        RecordConstructorArgs.__init__(self, scale=scale)
        gymnasium.Wrapper.__init__(self, env)
        self._scale = _checked_scale(scale)
        self._average = _RunningAverage()

    @property
    def average_cost(self) -> float:
        return self._average.value

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if "lead_slots" in info:
            self._average.add(info["lead_cost"], info["lead_slots"])
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        slots = info.get("slots", 1)
        self._average.add(-float(reward), slots)
        centered = (float(reward) + self._average.value * slots) * self._scale
        return observation, centered, terminated, truncated, info


class VectorCenterReward(VectorWrapper):
    """`CenterReward` with one average for all the links. A reset step's reward stays 0."""

    def __init__(self, env: VectorEnv[Any, Any, Any], scale: float = 1.0) -> None:
        super().__init__(env)
        self._scale = _checked_scale(scale)
        self._average = _RunningAverage()
        self._resetting = np.zeros(self.num_envs, dtype=bool)

    @property
    def average_cost(self) -> float:
        return self._average.value

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._resetting = np.zeros(self.num_envs, dtype=bool)
        observations, info = self.env.reset(seed=seed, options=options)
        if "lead_slots" in info:
            self._average.add(*_lead(info))
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        slots = step_values(info, "slots", 1) * ~self._resetting
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            self._resetting = terminated | truncated
        lead_cost, lead_slots = _lead(info)
        self._average.add(lead_cost - float(rewards.sum()), lead_slots + float(slots.sum()))
        centered = (rewards + self._average.value * slots) * self._scale
        return observations, centered, terminated, truncated, info


def _lead(info: dict[str, Any]) -> tuple[float, float]:
    return float(np.sum(info.get("lead_cost", 0))), float(np.sum(info.get("lead_slots", 0)))
