"""Rewards relative to the running average."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorWrapper

from aoi_gym.envs.infos import reset_mask, step_values
from aoi_gym.envs.types import Env, Envs, Options, Wrapper
from aoi_gym.interfaces.dynamics import AnyProblem, Info
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import real_number
from aoi_gym.wrappers.below import PassesLink, base_of, wrappers_of
from aoi_gym.wrappers.decisions import DecisionSteps


def reward_scale(link: AnyProblem) -> float:
    """The factor that makes what a decision changes about 1."""
    return dynamics_of(link).reward_scale()


class _RunningAverage:
    """Cost per slot, with step t weighted by t^5: early play fades, yet the noise keeps falling.

    The slots that lead up to a first decision bring no reward, so their cost is only known as
    `DecisionSteps` counts it. It is converted at the rate between the two that the steps show.
    """

    def __init__(self) -> None:
        self._steps = 0
        self._seen = self._counted = self._lead = self._slots = self.value = 0.0

    def __setstate__(self, state: dict[str, float]) -> None:
        if "_cost" in state:  # 0.1 kept one sum
            state = {**state, "_seen": state["_cost"], "_counted": state["_cost"], "_lead": 0.0}
        vars(self).update(state)

    def add(self, seen: float, counted: float, lead: float, slots: float) -> None:
        self._steps += 1
        weight = float(self._steps) ** 5
        self._seen += seen * weight
        self._counted += counted * weight
        self._lead += lead * weight
        self._slots += slots * weight
        if self._slots:
            rate = self._seen / self._counted if self._counted else 1.0
            self.value = (self._seen + rate * self._lead) / self._slots


class _Centering(PassesLink):
    """What the scalar and the vector wrapper share."""

    _last_seed: Any
    _at_last_seed: _RunningAverage

    def _set_up(self, scale: float | None) -> None:
        if scale is None:
            base_of(self.env, "a scale of None")
        elif real_number("scale", scale) <= 0:
            raise ValueError(f"scale must be positive, not {scale}")
        self._given_scale, self._base = scale, self.env.unwrapped
        below = wrappers_of(self.env)
        self._decisions = next((one for one in below if isinstance(one, DecisionSteps)), None)
        self._start_average()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_given_scale" not in state:  # a pickle made by 0.1
            self._set_up(state["_scale"])
            self._average = cast(_RunningAverage, state["_average"])

    @property
    def average_cost(self) -> float:
        """The running average of the cost per slot."""
        return self._average.value

    @contextmanager
    def average_put_back(self) -> Iterator[None]:
        """Leave the average as it was, whatever is played meanwhile. It serves `simulate`."""
        before = self._average, self._last_seed, self._at_last_seed
        self._average, self._at_last_seed = copy.copy(self._average), copy.copy(self._at_last_seed)
        try:
            yield
        finally:
            self._average, self._last_seed, self._at_last_seed = before

    def _start_average(self) -> None:
        self._averaged_link = getattr(self._base, "link", None)
        self._scale = float(self._given_scale or reward_scale(self._averaged_link))
        self._average = _RunningAverage()
        self._last_seed = None
        self._at_last_seed = _RunningAverage()

    def _follow_link(self) -> None:
        if getattr(self._base, "link", None) is not self._averaged_link:
            self._start_average()

    def _rewind_for(self, seed: Any) -> None:
        """The same seed twice must give the same rewards, but a new seed should lose nothing."""
        self._follow_link()
        if any(one is not None for one in np.ravel(seed)):
            if not np.array_equal(seed, self._last_seed):
                self._last_seed, self._at_last_seed = copy.copy(seed), self._average
            self._average = copy.copy(self._at_last_seed)


class CenterReward(Wrapper, RecordConstructorArgs, _Centering):
    """Add the running average cost to the reward for each slot of the step, and scale the sum.

    The average is learned from the rewards seen, in their own units, and survives resets. It starts
    again on a new link, and a reset with the last seed takes it back to where it was then.

    Args:
        env: Any environment; an aoi-gym one if `scale` is None.
        scale: A positive factor, or None for one that suits the problem.
    """

    def __init__(self, env: Env, scale: float | None = 1.0) -> None:
        RecordConstructorArgs.__init__(self, scale=scale)
        gymnasium.Wrapper.__init__(self, env)
        self._set_up(scale)

    def reset(self, *, seed: int | None = None, options: Options | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._rewind_for(seed)
        if self._decisions is not None:
            self._average.add(0, 0, -self._decisions.latest_reward, info["lead_slots"])
        return observation, info

    def step(self, action: object) -> tuple[Any, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._follow_link()
        slots = info.get("slots", 1)
        counted = -self._decisions.latest_reward if self._decisions else 0
        self._average.add(-float(reward), counted, 0, slots)
        centered = (float(reward) + self._average.value * slots) * self._scale
        return observation, centered, terminated, truncated, info


class VectorCenterReward(VectorWrapper, _Centering):
    """`CenterReward(env, scale)` for a vector environment, with one average for all copies.

    A reset step's reward stays 0.
    """

    def __init__(self, env: Envs, scale: float | None = 1.0) -> None:
        super().__init__(env)
        self._set_up(scale)
        self._resetting = np.zeros(self.num_envs, dtype=bool)

    def reset(self, *, seed: int | None = None, options: Options | None = None) -> tuple[Any, Info]:
        self._resetting = self._resetting & ~reset_mask(options, self.num_envs)
        observations, info = self.env.reset(seed=seed, options=options)
        self._rewind_for(seed)
        if "lead_slots" in info:
            self._average.add(0, 0, *_lead(info))
        return observations, info

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._follow_link()
        slots = step_values(info, "slots", 1) * ~self._resetting
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            self._resetting = terminated | truncated
        counted, (lead, lead_slots) = float(np.sum(step_values(info, "cost", 0))), _lead(info)
        self._average.add(-float(rewards.sum()), counted, lead, lead_slots + float(slots.sum()))
        centered = (rewards + self._average.value * slots) * self._scale
        return observations, centered, terminated, truncated, info


def _lead(info: Info) -> tuple[float, float]:
    return float(np.sum(info.get("lead_cost", 0))), float(np.sum(info.get("lead_slots", 0)))
