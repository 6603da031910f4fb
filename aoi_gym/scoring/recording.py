"""Wrappers that sum an agent's regret while it acts."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.types import Env, Envs, Options, Wrapper
from aoi_gym.interfaces.dynamics import Info
from aoi_gym.interfaces.oracle import Losses
from aoi_gym.kinds import oracle_of
from aoi_gym.support.arrays import Array
from aoi_gym.wrappers.below import Onlooker, PassesLink, base_of


class _Tally(Listener):
    hears_decisions = True

    def __init__(self, base: BaseEnv) -> None:
        if not base.draws_arrivals:
            raise ValueError(
                "regret is measured against a link's optimum, which recorded traffic does not "
                "have; compare policies on a trace with aoi_gym.replay"
            )
        self._base, self.slots = base, 0
        self._link, self._losses = base.link, oracle_of(base.link).losses()
        base.listeners.append(self)

    def _losses_now(self) -> Losses:
        """The link may have been replaced."""
        if self._link is not (link := self._base.link_dynamics.problem):
            self._link, self._losses = link, oracle_of(link).losses()
        return self._losses


class _OneTally(_Tally):
    regret = 0.0

    def hear(self, play: Play) -> None:
        self.slots += play.slots
        for state, action, _, _ in play.decisions:
            self.regret += self._losses_now().of_one(state)[action]


class _VectorTally(_Tally):
    def __init__(self, base: BaseEnv, count: int) -> None:
        super().__init__(base)
        self.regrets = np.zeros(count)

    def hear(self, play: Play) -> None:
        self.slots += play.slots
        for states, actions, links, _ in play.decisions:
            self.regrets[links] += self._losses_now().of_actions(states, actions)


class RecordRegret(Wrapper, RecordConstructorArgs, PassesLink, Onlooker):
    """Sum what each decision loses against the optimum, and give the sum as `info["regret"]`.

    It counts the actions that really reach the environment, wherever it sits among other wrappers,
    and changes nothing else. The sums run on through resets.

    Args:
        env: An aoi-gym environment, with or without other wrappers.
    """

    def __init__(self, env: Env) -> None:
        if not isinstance(env, gymnasium.Env):
            raise ValueError(
                f"RecordRegret wraps one Gymnasium environment, not a {type(env).__name__}; wrap "
                "each copy, or use VectorRecordRegret on the native vector environment"
            )
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._tally = _OneTally(base_of(env, "RecordRegret"))

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """It says `nondeterministic`: the sum runs on, so a seed does not repeat `info`."""
        if (spec := super().spec) is not None:  # this wrapper's own copy
            spec.nondeterministic = True
        return spec

    @property
    def regret(self) -> float:
        """The sum so far, in the problem's cost."""
        return self._tally.regret

    @property
    def slots(self) -> int:
        """The slots played so far."""
        return self._tally.slots

    def reset(self, *, seed: int | None = None, options: Options | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.add_to(info)
        return observation, info

    def step(self, action: object) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.add_to(info)
        return observation, reward, terminated, truncated, info

    def add_to(self, info: Info) -> None:
        info["regret"] = self._tally.regret


class VectorRecordRegret(VectorWrapper, PassesLink, Onlooker):
    """`RecordRegret(env)` for the native vector environment.

    `regret` and `slots` are sums over all copies, and `info["regret"]` has each copy's own.
    """

    def __init__(self, env: Envs) -> None:
        if not isinstance(env, VectorEnv):
            raise ValueError(
                f"VectorRecordRegret wraps the native vector environment, not a "
                f"{type(env).__name__}; put it below a NativeVecEnv, or RecordRegret around each "
                "single environment"
            )
        super().__init__(env)
        self._tally = _VectorTally(base_of(env, "VectorRecordRegret"), env.num_envs)

    @property
    def regret(self) -> float:
        """The sum so far, in the problem's cost."""
        return float(self._tally.regrets.sum())

    @property
    def slots(self) -> int:
        """The slots played so far."""
        return self._tally.slots

    def reset(self, *, seed: int | None = None, options: Options | None = None) -> tuple[Any, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        self.add_to(info)
        return observations, info

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self.add_to(info)
        return observations, rewards, terminated, truncated, info

    def add_to(self, info: Info | list[Info]) -> None:
        if isinstance(info, list):  # from DictInfoToList
            for own, regret in zip(info, self._tally.regrets.tolist(), strict=True):
                own["regret"] = regret
                if "final_info" in own:
                    own["final_info"]["regret"] = regret
            return
        info["regret"], info["_regret"] = self._tally.regrets.copy(), np.ones(self.num_envs, bool)
        if "final_info" in info:
            final = info["final_info"]
            final["regret"], final["_regret"] = info["regret"].copy(), info["_final_info"].copy()
