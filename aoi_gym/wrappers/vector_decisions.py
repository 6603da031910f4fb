"""Stepping many copies of a problem from decision to decision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.infos import batch_info, reset_mask, with_final
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.marks import for_decisions
from aoi_gym.envs.types import Envs, Options
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.interfaces.dynamics import Info, Noted
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.wrappers.below import (
    Onlooker,
    PassesLink,
    check_episodes,
    check_shows_settings,
    onlookers_of,
    slots_allowed,
    wrappers_of,
)
from aoi_gym.wrappers.decisions import MAX_DELIVERIES


class _Stretches(NamedTuple):
    """The slots of one step, for each copy."""

    cost: Floats
    slots: Ints
    events: Info
    renewed: Bools

    def where(self, links: Bools) -> "_Stretches":
        """With nothing for the others."""
        events = {name: values * links for name, values in self.events.items()}
        return _Stretches(self.cost * links, self.slots * links, events, self.renewed & links)


class VectorDecisionSteps(VectorWrapper, PassesLink):
    """`DecisionSteps` for the native vector environment, directly above which it must sit.

    Only `VectorRecordRegret` may come between. Each copy keeps its own clock. Both autoreset modes
    work.

    Args:
        env: The native vector environment, with no `render_mode`.
        end_at_delivery: As in `DecisionSteps`.
    """

    _onlookers: Sequence[Onlooker] = ()  # which a pickle made by 0.2 lacks

    def __init__(self, env: Envs, end_at_delivery: bool = False) -> None:
        super().__init__(env)
        base, self._onlookers = env.unwrapped, onlookers_of(env)
        is_direct = len(self._onlookers) == len(wrappers_of(env))
        if not isinstance(base, ProblemVectorEnv) or not is_direct or env.render_mode:
            raise ValueError(
                "VectorDecisionSteps must sit directly on the native vector environment, "
                "with no render_mode; otherwise put DecisionSteps on each scalar one"
            )
        check_shows_settings(base, "VectorDecisionSteps")
        check_episodes(base, end_at_delivery)
        self.single_action_space = for_decisions(env.single_action_space)
        self._base = base
        self._end_at_delivery = end_at_delivery
        base.expect_decision_steps()
        self._clock = np.zeros(self.num_envs, dtype=np.int64)
        self._done = np.zeros(self.num_envs, dtype=bool)  # awaiting a next-step reset

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._base.wrapper_notes.has_decision_steps = True  # which a pickle made by 0.1 lacks

    @property
    def _time_limit(self) -> int:
        return min(self._base.max_episode_steps or 2**62, 2**62)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        self.env.reset(seed=seed, options=options)
        links, play = reset_mask(options, self.num_envs), Play(slots_of_each=0)
        self._clock[links] = 0
        self._done = self._done & ~links
        info = self._info(None, self._lead_in(links, play), links)
        self._report(play, info, info, asked=0)
        return self._base.loose_batch().observe(), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        choices, batch = self._base.link_dynamics.action_count, self._base.loose_batch()
        actions = checked_actions(actions, self.num_envs, choices).astype(np.int64)
        acting, play, most = ~self._done, Play(slots_of_each=0), self._time_limit - self._clock
        played = self._play(acting, actions, most, self._end_at_delivery, play)
        truncated = acting & (self._clock >= self._time_limit)
        done = played.renewed | truncated
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            info = of_step = self._info(played, self._lead_in(self._done, play))
            self._done = done
        elif done.any():
            final, of_step = batch.observe(), self._info(played, None)
            info = self._info(played.where(~done), self._lead_in(done, play))
            info = with_final(info, final, of_step, done)
        else:
            info = of_step = self._info(played, None)
        self._report(play, info, of_step, asked=int(acting.sum()))
        return batch.observe(), 0 - played.cost, played.renewed, truncated, info

    def _report(self, play: Play, info: Info, of_step: Info, asked: int) -> None:
        play.unasked_slots = play.slots - asked
        _, play.deliveries = self._base.link_dynamics.tally(of_step)
        self._base.tell_listeners(play)
        for onlooker in self._onlookers:
            onlooker.add_to(info)

    def _info(
        self, played: _Stretches | None, lead: _Stretches | None, links: Bools | None = None
    ) -> Info:
        played, lead = played or self._no_slots(), lead or self._no_slots()
        return batch_info(
            np.ones(self.num_envs, dtype=bool) if links is None else links,
            **self._base.loose_batch().info(),
            **played.events,
            slots=played.slots,
            cost=played.cost,
            lead_slots=lead.slots,
            lead_cost=lead.cost,
        )

    def _no_slots(self) -> _Stretches:
        cost, slots, renewed = (np.zeros(self.num_envs, kind) for kind in (float, np.int64, bool))
        return _Stretches(cost, slots, self._base.no_events(), renewed)

    def _lead_in(self, links: Bools, play: Play) -> _Stretches:
        """Restart those of `links` that are out of time, and run them all to a decision."""
        batch, expired = self._base.loose_batch(), links & (self._clock >= self._time_limit)
        if expired.any():
            batch.restart_some(self.np_random, expired)
            self._clock[expired] = 0
            self._base.tell_listeners(Play(starts=int(expired.sum())))
        # One slot is kept back, because a reset has no way to report the time limit.
        most = self._time_limit - self._clock - 1
        moving = links & (most > 0) & ~batch.are_decisions(slice(None))
        return self._play(moving, None, most, stop_at_renewal=False, play=play)

    def _play(
        self, links: Bools, actions: Ints | None, most: Ints, stop_at_renewal: bool, play: Play
    ) -> _Stretches:
        """`actions` are for the first slot. What is played is added to `play`."""
        base, played = self._base, self._no_slots()
        batch, rng = base.loose_batch(), base.np_random
        most = np.minimum(most, slots_allowed(base, self.num_envs, play.slots))
        noted: Noted = [] if base.notes_decisions() else None
        index, deliveries = np.flatnonzero(links), np.zeros(self.num_envs, dtype=np.int64)
        actions = None if actions is None else actions[index]
        while len(index):
            left = (most - played.slots)[index]
            slots, cost, measures, events = batch.leap(rng, index, actions, left, noted)
            played.cost[index] += cost
            played.slots[index] += slots
            if np.ndim(play.measures) == 0:
                play.measures = np.zeros((self.num_envs, *measures.shape[1:]))
            play.measures[index] += measures
            stops = batch.are_decisions(index)
            for name, values in events.items():
                played.events[name][index] |= values
            delivered = events.get("delivered", False) != 0
            deliveries[index] += delivered
            if stop_at_renewal:
                played.renewed[index] = renewed = delivered & batch.have_renewed(index)
                stops |= renewed
            stops |= ((played.slots >= most) | (deliveries >= MAX_DELIVERIES))[index]
            index, actions = index[~stops], None
        self._clock += played.slots
        play.slots += int(played.slots.sum())
        play.slots_of_each, play.cost = play.slots_of_each + played.slots, play.cost + played.cost
        play.decisions = [*play.decisions, *(noted or ())]
        return played
