"""Stepping one link from decision to decision."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import gymnasium
from gymnasium.utils import RecordConstructorArgs

from aoi_gym.arrivals import is_bursty
from aoi_gym.costs import slot_cost
from aoi_gym.envs.actions import read_action
from aoi_gym.envs.listeners import Decision, Play
from aoi_gym.envs.marks import for_decisions
from aoi_gym.envs.scalar import AoISkipSwitchEnv
from aoi_gym.envs.settings import warn_of_unknown
from aoi_gym.envs.types import Env, Info, Options, Wrapper
from aoi_gym.link import Link
from aoi_gym.slot import State
from aoi_gym.support.moved import renamed
from aoi_gym.wrappers.below import (
    Onlooker,
    PassesLink,
    base_of,
    is_plain,
    onlookers_of,
    time_limit_of,
)
from aoi_gym.wrappers.leap import (
    MAX_DELIVERIES,
    check_episodes,
    coast,
    draw_wait,
    is_decision,
    slots_allowed,
    slots_of_unit,
)


@dataclass
class _Stretch:
    """The slots of one step."""

    observation: Any = None
    info: Info = field(default_factory=dict)  # of the last slot, from wrappers below
    reward: float = 0.0
    cost: float = 0.0
    ages: float = 0.0  # their sum, if the slots were leapt over
    decisions: list[Decision] = field(default_factory=list)  # likewise
    slots: int = 0
    deliveries: int = 0
    renewed: bool = False
    truncated: bool = False


class DecisionSteps(Wrapper, RecordConstructorArgs, PassesLink):
    """Ask the agent only when an update arrives while the link is busy. An idle link starts,
    unless sending has a price: then the agent is asked about every arrival.

    A step's reward is the sum over its slots. `info` adds their number, `slots`, and the sum of
    their costs, `cost`. `reset` runs up to the first decision and reports that as `lead_slots` and
    `lead_cost`. Both have all four keys, with 0 for the other's. A step also returns at the time
    limit, which still counts slots, and after 100 deliveries without a decision; the next action
    then has no effect.

    Directly above `gymnasium.make` it draws the gaps between arrivals. Above other wrappers, or
    when rendering, it walks through every slot so that they see them all.

    Args:
        env: An aoi-gym environment, with or without other wrappers.
        end_at_delivery: Terminate the episode when the link starts afresh, which makes an
            undiscounted return exact. That is at a delivery, and on a bursty link at one with no
            arrival next. `reset` then continues the same run. Needs one size, no loss or gaps.
    """

    _onlookers: Sequence[Onlooker] = ()  # which a pickle made by 0.2 lacks

    def __init__(self, env: Env, end_at_delivery: bool = False) -> None:
        RecordConstructorArgs.__init__(self, end_at_delivery=end_at_delivery)
        gymnasium.Wrapper.__init__(self, env)
        self._base = base = cast(AoISkipSwitchEnv, base_of(env, "DecisionSteps"))
        check_episodes(base, end_at_delivery)
        self.action_space = for_decisions(env.action_space)
        self._end_at_delivery, base.wrapper_notes.has_decision_steps = end_at_delivery, True
        self._time_limit = time_limit_of(env)
        self.may_leap = base.render_mode is None and base.draws_arrivals and is_plain(env)
        self._onlookers = onlookers_of(env)
        self._clock = 0
        self._renewal: tuple[Any, Link] | None = None  # while the run can be continued
        self._first_info: Info = {}
        self.latest_reward = 0.0  # of a step or a reset, for CenterReward

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(renamed(state, may_leap="_may_leap", latest_reward="_reward"))
        if "_renewal_observation" in state:  # a pickle made by 0.1
            observation = vars(self).pop("_renewal_observation")
            self._renewal = None if observation is None else (observation, self._base.link)
            self._first_info, self.latest_reward = {}, 0.0
            self._base.wrapper_notes.has_decision_steps = True

    def reset(self, *, seed: int | None = None, options: Options | None = None) -> tuple[Any, Info]:
        if self._renewal is None or seed is not None or self._renewal[1] != self._base.link:
            observation, self._first_info = self.env.reset(seed=seed, options=options)
            self._clock, self._time_limit = 0, time_limit_of(self.env)
        else:
            warn_of_unknown(options or {})
            observation = self._renewal[0]
        self._renewal = None
        # One slot is kept back, because a reset cannot report the time limit or a trace's end.
        is_there = is_decision(self._base.link, *self._base.state[2:4])
        left = min(self._time_limit - self._clock, self._base.slots_left())
        most = 0 if is_there else left - 1
        lead = self._run(False, most, stop_at_renewal=False)
        self.latest_reward = lead.reward
        info = {
            **self._first_info,
            "age": self._base.state[0],
            "delivered": False,
            "preempted": False,
            "slots": 0,
            "cost": 0.0,
            "lead_slots": lead.slots,
            "lead_cost": lead.cost,
        }
        self._report(lead, info, is_step=False)
        return lead.observation if lead.slots else observation, info

    def step(self, action: object) -> tuple[Any, float, bool, bool, Info]:
        switch = read_action(action)
        _, _, remaining, arrival, _ = self._base.state
        run = self._run(switch, max(self._time_limit - self._clock, 1), self._end_at_delivery)
        truncated = run.truncated or self._clock >= self._time_limit
        continues = run.renewed and not truncated
        self._renewal = (copy.copy(run.observation), self._base.link) if continues else None
        self.latest_reward = run.reward
        info = {
            **run.info,
            "age": self._base.state[0],
            "delivered": run.deliveries > 0,
            "preempted": bool(switch and remaining and arrival),
            "slots": run.slots,
            "cost": run.cost,
            "lead_slots": 0,
            "lead_cost": 0.0,
        }
        self._report(run, info, is_step=True)
        return run.observation, run.reward, run.renewed, truncated, info

    def _report(self, run: _Stretch, info: Info, is_step: bool) -> None:
        if not self._base.listeners:
            return
        unasked = run.slots - 1 if is_step else run.slots
        if self.may_leap:
            delivered = is_step and run.deliveries > 0
            play = Play(
                slots=run.slots,
                unasked_slots=unasked,
                ages=run.ages,
                cost=run.cost,
                deliveries=delivered,
                decisions=run.decisions,
            )
        else:  # the environment has reported each slot
            play = Play(unasked_slots=unasked)
        self._base.tell_listeners(play)
        for onlooker in self._onlookers:
            onlooker.add_to(info)

    def _run(self, switch: bool, most_slots: float, stop_at_renewal: bool) -> _Stretch:
        run, most = _Stretch(), int(min(most_slots, slots_allowed(self._base, links=1)))
        link = self._base.link
        _, _, remaining, arrival, _ = self._base.state
        while run.slots < most and run.deliveries < MAX_DELIVERIES and not run.truncated:
            start = switch or not (remaining or link.send_cost)
            left = most - run.slots
            delivered = self._leap(run, start, left) if self.may_leap else self._walk(run, start)
            if delivered:
                run.deliveries += 1
                run.renewed = stop_at_renewal and not (is_bursty(link) and self._base.state[3])
            switch = False
            _, _, remaining, arrival, _ = self._base.state
            if run.renewed or is_decision(link, remaining, arrival):
                break
        if self.may_leap:
            run.observation, run.reward = self._base.observation_now(), -run.cost
        self._clock += run.slots
        return run

    def _walk(self, run: _Stretch, start: bool) -> bool:
        """Run one slot. Returns whether it delivered."""
        run.observation, reward, _, run.truncated, run.info = self.env.step(int(start))
        run.reward += float(reward)
        age, elapsed, *_ = self._base.state
        run.cost += slot_cost(self._base.link, age, run.info["delivered"] or elapsed > 0)
        run.slots += 1
        return bool(run.info["delivered"])

    def _leap(self, run: _Stretch, start: bool, most: int) -> bool:
        """Run up to the next arrival or delivery. Returns whether it delivered."""
        base, link = self._base, self._base.link
        rng, success = base.np_random, link.success
        age, elapsed, remaining, arrival, quiet = base.state
        if arrival and base.notes_decisions():
            run.decisions.append(Decision(State._make(base.state), start))
        if arrival and start:
            elapsed, remaining = 0, arrival
        wait = int(draw_wait(link, rng, quiet))
        slots = min(wait, most)
        units = slots if success == 1 else rng.binomial(slots, success)
        if 0 < remaining <= units:
            slots = remaining if success == 1 else slots_of_unit(rng, remaining, units, slots)
        leap = coast(link, age, elapsed, remaining, slots, min(units, remaining))
        base.leap_to(leap.age, leap.elapsed, leap.remaining, slots, arrives=slots == wait)
        run.ages += leap.ages
        run.cost += float(leap.cost)
        run.slots += slots
        return bool(leap.delivered)
