"""Stepping many links from decision to decision."""

from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from aoi_gym.arrivals import arrival_table
from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.batches import DenseBatch
from aoi_gym.envs.infos import batch_info, reset_mask, with_final
from aoi_gym.envs.marks import for_decisions
from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
from aoi_gym.observations import observe
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.wrappers.below import PassesLink
from aoi_gym.wrappers.leap import (
    MAX_DELIVERIES,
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


class VectorDecisionSteps(VectorWrapper, PassesLink):
    """`DecisionSteps` for the native vector environment, directly above which it must sit.

    Each link keeps its own clock. Both autoreset modes work.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], end_at_delivery: bool = False) -> None:
        super().__init__(env)
        if not isinstance(env, AoISkipSwitchVectorEnv) or env.render_mode is not None:
            raise ValueError(
                "VectorDecisionSteps must sit directly on the native vector environment, with no "
                "render_mode; otherwise put DecisionSteps on each scalar environment"
            )
        check_episodes(env, end_at_delivery)
        self.single_action_space = for_decisions(env.single_action_space)
        self._base = env
        self._end_at_delivery = end_at_delivery
        env._has_decision_steps, env._clock = True, None
        self._time_limit = min(env.max_episode_steps or 2**62, 2**62)
        self._clock = np.zeros(self.num_envs, dtype=np.int64)
        self._leapt_ages = 0.0  # their sum, for `simulate`
        self._done = np.zeros(self.num_envs, dtype=bool)  # awaiting a next-step reset

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.env.reset(seed=seed, options=options)
        links = reset_mask(options, self.num_envs)
        self._clock[links] = 0
        self._done = self._done & ~links
        lead = self._lead_in(links)
        return observe(self._base.link, self._state()), self._info(None, None, lead, links)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        switch = checked_actions(actions, self.num_envs).astype(bool)
        state, acting = self._state(), ~self._done
        preempted = acting & switch & (state.remaining > 0) & (state.arrival_size > 0)
        run = self._run(acting, switch, self._time_limit - self._clock, self._end_at_delivery)
        self._base.meter.count(0, unasked=int(run.slots.sum() - acting.sum()))
        truncated = acting & (self._clock >= self._time_limit)
        done = run.renewed | truncated
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            info = self._info(run, preempted, self._lead_in(self._done))
            self._done = done
        elif done.any():
            final = observe(self._base.link, state), self._info(run, preempted, None)
            going_on = _Stretches._make(field * ~done for field in run)
            info = self._info(going_on, preempted & ~done, self._lead_in(done))
            info = with_final(info, *final, done)
        else:
            info = self._info(run, preempted, None)
        return observe(self._base.link, state), 0 - run.cost, run.renewed, truncated, info

    def _state(self) -> State:
        if self._base._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        return self._batch.state

    @property
    def _batch(self) -> DenseBatch:
        return cast(DenseBatch, self._base._batch)

    def _info(
        self,
        run: _Stretches | None,
        preempted: Bools | None,
        lead: _Stretches | None,
        links: Bools | None = None,
    ) -> dict[str, Any]:
        run, lead = run or self._no_slots(), lead or self._no_slots()
        return batch_info(
            ~self._base._none() if links is None else links,
            age=self._state().age.copy(),
            delivered=run.deliveries > 0,
            preempted=self._base._none() if preempted is None else preempted,
            slots=run.slots,
            cost=run.cost,
            lead_slots=lead.slots,
            lead_cost=lead.cost,
        )

    def _no_slots(self) -> _Stretches:
        slots, deliveries = np.zeros((2, self.num_envs), dtype=np.int64)
        return _Stretches(np.zeros(self.num_envs), slots, deliveries, self._base._none())

    def _lead_in(self, links: Bools) -> _Stretches:
        """Restart those of `links` that are out of time, and run them all to a decision."""
        expired = links & (self._clock >= self._time_limit)
        if expired.any():
            self._batch.restart_some(self.np_random, expired)
            self._clock[expired] = 0
        # One slot is kept back, because a reset has no way to report the time limit.
        most = self._time_limit - self._clock - 1
        is_there = is_decision(self.link, self._state().remaining, self._state().arrival_size)
        lead = self._run(
            links & (most > 0) & ~is_there, self._base._none(), most, stop_at_renewal=False
        )
        self._base.meter.count(0, unasked=int(lead.slots.sum()))
        return lead

    def _run(self, links: Bools, switch: Bools, most: Ints, stop_at_renewal: bool) -> _Stretches:
        run, state, most = (
            self._no_slots(),
            self._state(),
            np.minimum(most, slots_allowed(self._base.meter, self.num_envs)),
        )
        bursty = len(arrival_table(self.link)) > 1
        index = np.flatnonzero(links)
        start: Bools | bool = switch[index]
        while len(index):
            now = State(*(field[index] for field in state))
            now, slots, cost, delivered = self._leap(now, start, (most - run.slots)[index])
            for field, value in zip(state, now, strict=True):
                field[index] = value
            run.cost[index] += cost
            run.slots[index] += slots
            run.deliveries[index] += delivered
            stops = is_decision(self.link, now.remaining, now.arrival_size)
            if stop_at_renewal:
                renewed = delivered & (now.arrival_size == 0) if bursty else delivered
                run.renewed[index] = renewed
                stops |= renewed
            stops |= ((run.slots >= most) | (run.deliveries >= MAX_DELIVERIES))[index]
            index, start = index[~stops], False
        self._clock += run.slots
        self._base.meter.count(int(run.slots.sum()))
        return run

    def _leap(self, state: State, switch: Bools | bool, most: Ints) -> tuple[Any, ...]:
        """Run each link up to its next arrival or delivery."""
        link, count = self._base.link, len(most)
        rng, success = self.np_random, link.success
        age, elapsed, remaining, arrival, quiet = state
        started = (arrival > 0) & (switch | ((remaining == 0) & (not link.send_cost)))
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
        self._leapt_ages += float(leap.ages.sum())
        sizes = link.d if isinstance(link.d, int) else self._batch.arrivals(rng, count, 1.0)
        quiet = np.minimum(quiet + slots, len(arrival_table(link)) - 1) * (slots < gap)
        return State(*leap[:3], sizes * (slots == gap), quiet), slots, leap.cost, leap.delivered
