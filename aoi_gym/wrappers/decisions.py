"""Stepping one link from decision to decision."""

import copy
from dataclasses import dataclass, field
from typing import Any, cast

import gymnasium
from gymnasium.utils import RecordConstructorArgs
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from aoi_gym.envs.actions import read_action
from aoi_gym.envs.scalar import AoISkipSwitchEnv
from aoi_gym.wrappers.leap import MAX_DELIVERIES, MAX_SLOTS, check_episodes, coast, slots_of_unit
from aoi_gym.wrappers.spaces import link_below, marked


@dataclass
class _Stretch:
    """The slots of one step."""

    observation: Any = None
    info: dict[str, Any] = field(default_factory=dict)  # of the last slot, from wrappers below
    reward: float = 0.0
    cost: float = 0.0
    slots: int = 0
    deliveries: int = 0
    renewed: bool = False
    truncated: bool = False


class DecisionSteps(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Ask the agent only when an update arrives while the link is busy. An idle link starts.

    A step's reward is the sum over its slots. `info` adds their number, `slots`, and the sum of
    their ages, `cost`. `reset` runs up to the first decision and reports that as `lead_slots` and
    `lead_cost`. A step also returns at the time limit, which still counts slots, and after 100
    deliveries without a decision; the next action then has no effect.

    Directly above `gymnasium.make` it draws the gaps between arrivals. Above other wrappers, or
    when rendering, it walks through every slot so that they see them all.

    Args:
        end_at_delivery: Terminate the episode when the link starts afresh, which makes an
            undiscounted return exact. That is at a delivery, and on a bursty link at one with no
            arrival next. `reset` then continues the same run. Needs one size and no loss.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], end_at_delivery: bool = False) -> None:
        RecordConstructorArgs.__init__(self, end_at_delivery=end_at_delivery)
        gymnasium.Wrapper.__init__(self, env)
        check_episodes(link_below(env, "DecisionSteps"), end_at_delivery)
        self.observation_space = marked(env.observation_space)
        self._base = base = cast(AoISkipSwitchEnv, env.unwrapped)
        self._end_at_delivery = end_at_delivery
        self._bursty = base._quiet_chance != base._active_chance
        self._time_limit = float("inf")
        self._may_leap = base.render_mode is None
        while isinstance(env, gymnasium.Wrapper):
            self._may_leap &= type(env) in (TimeLimit, OrderEnforcing, PassiveEnvChecker)
            if isinstance(env, TimeLimit):
                self._time_limit = min(self._time_limit, env._max_episode_steps)
            env = env.env
        self._clock = 0
        self._renewal_observation: Any = None  # set while the run can be continued

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if self._renewal_observation is None or seed is not None:
            observation, first_info = self.env.reset(seed=seed, options=options)
            self._clock = 0
        else:
            observation, first_info = self._renewal_observation, {}
        self._renewal_observation = None
        # One slot is kept back, because a reset has no way to report the time limit.
        lead = self._run(False, self._time_limit - self._clock - 1, stop_at_renewal=False)
        self._base._unasked_slots += lead.slots
        info = {
            **first_info,
            "age": self._state()[0],
            "delivered": False,
            "preempted": False,
            "lead_slots": lead.slots,
            "lead_cost": lead.cost,
        }
        return lead.observation if lead.slots else observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        switch = read_action(action)
        _, _, remaining, arrival = self._state()
        run = self._run(switch, max(self._time_limit - self._clock, 1), self._end_at_delivery)
        self._base._unasked_slots += run.slots - 1
        truncated = run.truncated or self._clock >= self._time_limit
        continues = run.renewed and not truncated
        self._renewal_observation = copy.copy(run.observation) if continues else None
        info = {
            **run.info,
            "age": self._state()[0],
            "delivered": run.deliveries > 0,
            "preempted": bool(switch and remaining and arrival),
            "slots": run.slots,
            "cost": run.cost,
        }
        return run.observation, run.reward, run.renewed, truncated, info

    def _state(self) -> tuple[int, int, int, int]:
        if self._base._state is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        return self._base._state

    def _run(self, switch: bool, most_slots: float, stop_at_renewal: bool) -> _Stretch:
        run, most = _Stretch(), int(min(most_slots, MAX_SLOTS))
        _, _, remaining, arrival = self._state()
        while run.slots < most and run.deliveries < MAX_DELIVERIES and not run.truncated:
            start = switch or not remaining
            left = most - run.slots
            if self._leap(run, start, left) if self._may_leap else self._walk(run, start):
                run.deliveries += 1
                run.renewed = stop_at_renewal and not (self._bursty and self._state()[3])
            switch = False
            _, _, remaining, arrival = self._state()
            if run.renewed or (remaining and arrival):
                break
        if self._may_leap:
            run.observation, run.reward = self._base._observe(*self._state()), -run.cost
            self._base._slots += run.slots
        self._clock += run.slots
        return run

    def _walk(self, run: _Stretch, start: bool) -> bool:
        """Run one slot. Returns whether it delivered."""
        run.observation, reward, _, run.truncated, run.info = self.env.step(int(start))
        run.reward += float(reward)
        run.cost += run.info["age"]
        run.slots += 1
        return bool(run.info["delivered"])

    def _leap(self, run: _Stretch, start: bool, most: int) -> bool:
        """Run up to the next arrival or delivery. Returns whether it delivered."""
        base = self._base
        rng, success = base.np_random, base.link.success
        age, elapsed, remaining, arrival = self._state()
        if arrival and start:
            elapsed, remaining = 0, arrival
        gap = rng.geometric(base._quiet_chance)
        if arrival and self._bursty:
            gap = 1 if rng.random() < base._active_chance else gap + 1
        slots = min(gap, most)
        units = slots if success == 1 else rng.binomial(slots, success)
        if 0 < remaining <= units:
            slots = remaining if success == 1 else slots_of_unit(rng, remaining, units, slots)
        age, elapsed, remaining, cost, delivered = coast(
            age, elapsed, remaining, slots, min(units, remaining)
        )
        base._state = age, elapsed, remaining, base._size(rng.random()) if slots == gap else 0
        run.cost += cost
        run.slots += slots
        return bool(delivered)
