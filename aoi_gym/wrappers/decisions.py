"""Stepping one copy of a problem from decision to decision."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import gymnasium
from gymnasium.utils import RecordConstructorArgs

from aoi_gym.envs.actions import checked_action
from aoi_gym.envs.base import warn_of_unknown
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.marks import for_decisions
from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.types import Env, Options, Wrapper
from aoi_gym.interfaces.dynamics import AnyProblem, Info, Leap, Noted
from aoi_gym.support.arrays import Numbers
from aoi_gym.support.moved import renamed
from aoi_gym.wrappers.below import (
    Onlooker,
    PassesLink,
    base_of,
    check_episodes,
    is_plain,
    onlookers_of,
    slots_allowed,
    time_limit_of,
)

MAX_DELIVERIES = 100  # in one step, so that a link with few or no decisions cannot hang it


@dataclass(slots=True)
class _Stretch:
    """The slots of one step."""

    events: Info
    decisions: Noted  # if the slots were leapt over, and so are `measures`
    measures: Numbers = 0.0
    observation: Any = None
    info: Info = field(default_factory=dict)  # of the last slot, from wrappers below
    reward: float = 0.0
    cost: float = 0.0
    slots: int = 0
    renewed: bool = False
    truncated: bool = False


class DecisionSteps(Wrapper, RecordConstructorArgs, PassesLink):
    """Ask the agent only in the slots that hold a decision, and play the others for it.

    On a `Link` a decision is an arrival while the link is busy, and an idle link starts. Where
    sending has a price, and on a `SharedLink`, every arrival is one. For a `Problem` it is a slot
    in which several actions are allowed.

    A step's reward is the sum over its slots. `info` adds their number, `slots`, and the sum of
    their costs, `cost`. `reset` runs up to the first decision and reports that as `lead_slots` and
    `lead_cost`. Both have all four keys, with 0 for the other's. A step also returns at the time
    limit, which still counts slots, and after 100 deliveries without a decision, or 10,000 slots on
    a `SharedLink` or a `Problem`; the next action then has no effect.

    Directly above `gymnasium.make` it draws the gaps between a `Link`'s arrivals. Otherwise, or
    when rendering, it walks through every slot, so that the wrappers below see them all.

    Args:
        env: An aoi-gym environment, with or without other wrappers.
        end_at_delivery: Terminate the episode when the link starts afresh, which makes an
            undiscounted return exact. That is at a delivery, and on a bursty link at one with no
            arrival next. `reset` then continues the same run. It needs a `Link` with one size, and
            no loss, gaps or trace.
    """

    _onlookers: Sequence[Onlooker] = ()  # which a pickle made by 0.2 lacks

    def __init__(self, env: Env, end_at_delivery: bool = False) -> None:
        RecordConstructorArgs.__init__(self, end_at_delivery=end_at_delivery)
        gymnasium.Wrapper.__init__(self, env)
        self._base = base = cast(ProblemEnv, base_of(env, "DecisionSteps"))
        check_episodes(base, end_at_delivery)
        self.action_space = for_decisions(env.action_space)
        self._end_at_delivery, base.wrapper_notes.has_decision_steps = end_at_delivery, True
        self._time_limit = time_limit_of(env)
        self.may_leap = base.render_mode is None and base.link_run.can_leap and is_plain(env)
        self._onlookers = onlookers_of(env)
        self._clock = 0
        self._renewal: tuple[Any, AnyProblem] | None = None  # while the run can be continued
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
        """Start a run, or continue one that ended at a delivery, and play up to a decision."""
        if self._renewal is None or seed is not None or self._renewal[1] != self._base.link:
            observation, self._first_info = self.env.reset(seed=seed, options=options)
            self._clock, self._time_limit = 0, time_limit_of(self.env)
        else:
            warn_of_unknown(options or {})
            observation = self._renewal[0]
        self._renewal = None
        run = self._base.link_run
        # One slot is kept back, because a reset cannot report the time limit or a trace's end.
        left = min(self._time_limit - self._clock, run.slots_left())
        lead = self._play(0, 0 if run.unasked_action() is None else left - 1, stop_at_renewal=False)
        info = {
            **self._first_info,
            **run.info(),
            **self._base.link_dynamics.no_events,
            "slots": 0,
            "cost": 0.0,
            "lead_slots": lead.slots,
            "lead_cost": lead.cost,
        }
        self._report(lead, info, asked=0)
        return lead.observation if lead.slots else observation, info

    def step(self, action: object) -> tuple[Any, float, bool, bool, Info]:
        """Take `action`, and play up to the next decision."""
        base = self._base
        action = checked_action(action, base.link_dynamics.action_count)
        base.check_started()
        played = self._play(action, max(self._time_limit - self._clock, 1), self._end_at_delivery)
        truncated = played.truncated or self._clock >= self._time_limit
        continues = played.renewed and not truncated
        self._renewal = (copy.copy(played.observation), base.link) if continues else None
        info = {
            **played.info,
            **base.link_run.info(),
            **played.events,
            "slots": played.slots,
            "cost": played.cost,
            "lead_slots": 0,
            "lead_cost": 0.0,
        }
        self._report(played, info, asked=1)
        return played.observation, played.reward, played.renewed, truncated, info

    def _report(self, played: _Stretch, info: Info, asked: int) -> None:
        if not self._base.listeners:
            return
        play = Play(unasked_slots=played.slots - asked)
        if self.may_leap:  # otherwise the environment has reported each slot
            play.slots = play.slots_of_each = played.slots
            play.cost, play.measures = played.cost, played.measures
            play.decisions = played.decisions or ()
            _, play.deliveries = self._base.link_dynamics.tally(info)
        self._base.tell_listeners(play)
        for onlooker in self._onlookers:
            onlooker.add_to(info)

    def _play(self, action: int, most_slots: float, stop_at_renewal: bool) -> _Stretch:
        """`action` is for the first slot, if that holds a decision."""
        base, run = self._base, self._base.link_run
        played = _Stretch(
            base.link_dynamics.no_events.copy(), [] if base.notes_decisions() else None
        )
        most, deliveries = int(min(most_slots, slots_allowed(base, links=1))), 0
        rng, unasked = base.np_random, run.unasked_action()
        while played.slots < most and deliveries < MAX_DELIVERIES and not played.truncated:
            action = action if unasked is None else unasked
            if self.may_leap:
                leap = run.leap(rng, action, most - played.slots, played.decisions)
            else:
                leap = self._walk(played, action)
            slots, cost, measures, events = leap
            played.slots += slots
            played.cost += cost
            played.measures += measures
            for name, value in events.items():
                if value:
                    played.events[name] = value
            if events.get("delivered"):
                deliveries += 1
                played.renewed = stop_at_renewal and run.has_renewed()
            if played.renewed or (unasked := run.unasked_action()) is None:
                break
        if self.may_leap:
            played.observation, played.reward = run.observe(), -played.cost
        self._clock += played.slots
        self.latest_reward = played.reward
        return played

    def _walk(self, played: _Stretch, action: int) -> Leap:
        """One slot, through the wrappers below."""
        played.observation, reward, _, played.truncated, played.info = self.env.step(action)
        played.reward += float(reward)
        events = {name: played.info.get(name) for name in played.events}
        return 1, self._base.link_run.latest_cost, 0.0, events
