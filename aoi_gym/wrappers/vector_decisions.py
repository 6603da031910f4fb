"""Stepping many links from decision to decision."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from aoi_gym.arrivals import arrival_table, is_bursty
from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.batches import DenseBatch
from aoi_gym.envs.infos import batch_info, reset_mask, with_final
from aoi_gym.envs.listeners import Decision, Play
from aoi_gym.envs.marks import for_decisions
from aoi_gym.envs.types import Envs, Info, Options
from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
from aoi_gym.observations import observe
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.wrappers.below import Onlooker, PassesLink, onlookers_of, wrappers_of
from aoi_gym.wrappers.leap import (
    MAX_DELIVERIES,
    Coast,
    check_episodes,
    coast,
    draw_wait,
    is_decision,
    slots_allowed,
    slots_of_unit,
)


class _Stretches(NamedTuple):
    """The slots of one step, for each link."""

    cost: Floats
    slots: Ints
    deliveries: Ints
    renewed: Bools


@dataclass
class _Leaps:
    """What the leaps of one call of `step` or `reset` have played so far, over all links."""

    slots: int = 0
    ages: float = 0.0
    cost: float = 0.0
    decisions: list[Decision] = field(default_factory=list)


class VectorDecisionSteps(VectorWrapper, PassesLink):
    """`DecisionSteps` for the native vector environment, directly above which it must sit.

    Only `VectorRecordRegret` may come between. Each link keeps its own clock. Both autoreset modes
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
        if not isinstance(base, AoISkipSwitchVectorEnv) or not is_direct or env.render_mode:
            raise ValueError(
                "VectorDecisionSteps must sit directly on the native vector environment of one "
                "source, with no render_mode; otherwise put DecisionSteps on each scalar one"
            )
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
        links = reset_mask(options, self.num_envs)
        self._clock[links] = 0
        self._done = self._done & ~links
        leaps = _Leaps()
        lead = self._lead_in(links, leaps)
        info = self._info(None, None, lead, links)
        self._report(leaps, info, asked=0, deliveries=0)
        return observe(self._base.link, self._state()), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        switch = checked_actions(actions, self.num_envs).astype(bool)
        state, acting = self._state(), ~self._done
        preempted = acting & switch & (state.remaining > 0) & (state.arrival_size > 0)
        leaps, most = _Leaps(), self._time_limit - self._clock
        run = self._run(acting, switch, most, self._end_at_delivery, leaps)
        truncated = acting & (self._clock >= self._time_limit)
        done = run.renewed | truncated
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            info = self._info(run, preempted, self._lead_in(self._done, leaps))
            self._done = done
        elif done.any():
            final = observe(self._base.link, state), self._info(run, preempted, None)
            going_on = _Stretches._make(values * ~done for values in run)
            info = self._info(going_on, preempted & ~done, self._lead_in(done, leaps))
            info = with_final(info, *final, done)
        else:
            info = self._info(run, preempted, None)
        deliveries = int((run.deliveries > 0).sum())
        self._report(leaps, info, asked=int(acting.sum()), deliveries=deliveries)
        return observe(self._base.link, state), 0 - run.cost, run.renewed, truncated, info

    def _report(self, leaps: _Leaps, info: Info, asked: int, deliveries: int) -> None:
        play = Play(
            slots=leaps.slots,
            unasked_slots=leaps.slots - asked,
            ages=leaps.ages,
            cost=leaps.cost,
            deliveries=deliveries,
            decisions=leaps.decisions,
        )
        self._base.tell_listeners(play)
        for onlooker in self._onlookers:
            onlooker.add_to(info)

    def _none(self) -> Bools:
        return np.zeros(self.num_envs, dtype=bool)

    def _state(self) -> State:
        return self._batch.state

    @property
    def _batch(self) -> DenseBatch:
        return cast(DenseBatch, self._base.batch)

    def _info(
        self,
        run: _Stretches | None,
        preempted: Bools | None,
        lead: _Stretches | None,
        links: Bools | None = None,
    ) -> Info:
        run, lead = run or self._no_slots(), lead or self._no_slots()
        return batch_info(
            ~self._none() if links is None else links,
            age=self._state().age.copy(),
            delivered=run.deliveries > 0,
            preempted=self._none() if preempted is None else preempted,
            slots=run.slots,
            cost=run.cost,
            lead_slots=lead.slots,
            lead_cost=lead.cost,
        )

    def _no_slots(self) -> _Stretches:
        slots, deliveries = np.zeros((2, self.num_envs), dtype=np.int64)
        return _Stretches(np.zeros(self.num_envs), slots, deliveries, self._none())

    def _lead_in(self, links: Bools, leaps: _Leaps) -> _Stretches:
        """Restart those of `links` that are out of time, and run them all to a decision."""
        expired = links & (self._clock >= self._time_limit)
        if expired.any():
            self._batch.restart_some(self.np_random, expired)
            self._clock[expired] = 0
            self._base.tell_listeners(Play(starts=int(expired.sum())))
        # One slot is kept back, because a reset has no way to report the time limit.
        most = self._time_limit - self._clock - 1
        is_there = is_decision(self.link, self._state().remaining, self._state().arrival_size)
        moving = links & (most > 0) & ~is_there
        return self._run(moving, self._none(), most, stop_at_renewal=False, leaps=leaps)

    def _run(
        self, links: Bools, switch: Bools, most: Ints, stop_at_renewal: bool, leaps: _Leaps
    ) -> _Stretches:
        link, run, state = self.link, self._no_slots(), self._state()
        most = np.minimum(most, slots_allowed(self._base, self.num_envs, leaps.slots))
        bursty, is_noted = is_bursty(link), self._base.notes_decisions()
        index = np.flatnonzero(links)
        chosen: Bools | bool = switch[index]
        while len(index):
            before = state.at(index)
            starts_by_itself = (before.remaining == 0) & (not link.send_cost)
            started = (before.arrival_size > 0) & (chosen | starts_by_itself)
            now, slots, leap = self._leap(before, started, (most - run.slots)[index])
            for values, new_values in zip(state, now, strict=True):
                values[index] = new_values
            if is_noted:
                arrived = before.arrival_size > 0
                states = before.at(arrived)
                leaps.decisions.append(Decision(states, started[arrived], index[arrived]))
            leaps.ages += float(leap.ages.sum())
            run.cost[index] += leap.cost
            run.slots[index] += slots
            run.deliveries[index] += leap.delivered
            stops = is_decision(link, now.remaining, now.arrival_size)
            if stop_at_renewal:
                renewed = leap.delivered & (now.arrival_size == 0) if bursty else leap.delivered
                run.renewed[index] = renewed
                stops |= renewed
            stops |= ((run.slots >= most) | (run.deliveries >= MAX_DELIVERIES))[index]
            index, chosen = index[~stops], False
        self._clock += run.slots
        leaps.slots += int(run.slots.sum())
        leaps.cost += float(run.cost.sum())
        return run

    def _leap(self, state: State, started: Bools, most: Ints) -> tuple[State, Ints, Coast]:
        """Run each link up to its next arrival or delivery. Returns its state and the slots run."""
        link, count = self._base.link, len(most)
        rng, success = self.np_random, link.success
        age, elapsed, remaining, arrival, quiet = state
        elapsed, remaining = elapsed * ~started, np.where(started, arrival, remaining)
        gap = draw_wait(link, rng, quiet)
        slots = np.minimum(gap, most)
        units = slots if success == 1 else rng.binomial(slots, success)
        ends = (remaining > 0) & (remaining <= units)
        if success == 1:
            slots = np.where(ends, remaining, slots)
        else:
            slots[ends] = slots_of_unit(rng, remaining[ends], units[ends], slots[ends])
        leap = coast(link, age, elapsed, remaining, slots, np.minimum(units, remaining))
        sizes = link.d if isinstance(link.d, int) else self._batch.arrivals(rng, count, 1.0)
        quiet = np.minimum(quiet + slots, len(arrival_table(link)) - 1) * (slots < gap)
        after = State(leap.age, leap.elapsed, leap.remaining, sizes * (slots == gap), quiet)
        return after, slots, leap
