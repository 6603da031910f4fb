"""The environment, many links at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from aoi_gym.arrivals import arrival_table
from aoi_gym.envs.batches import DenseBatch, SparseBatch, fastest_batch
from aoi_gym.envs.episodes import NativeVectorEnv, Step
from aoi_gym.envs.holder import LinkHolder
from aoi_gym.envs.infos import batch_info
from aoi_gym.envs.listeners import Decision, Play
from aoi_gym.envs.rendering import Recording
from aoi_gym.envs.settings import link_of, with_config
from aoi_gym.envs.types import Info
from aoi_gym.link import DEFAULT_P
from aoi_gym.observations import observation_space
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools


class AoISkipSwitchVectorEnv(NativeVectorEnv, LinkHolder):
    """`num_envs` independent copies of `AoISkipSwitchEnv`, stepped as arrays.

    The copies share one link and one random generator. A single copy repeats the scalar
    environment's run for the same seed.

    ## Arguments
    `p`, `d`, `success`, `burstiness`, `gaps`, `power`, `deadline`, `send_cost` and `render_mode`
    are as there. `max_episode_steps` is the time limit, or None for none. `autoreset_mode` is
    "next-step", "same-step" or that `gymnasium.vector.AutoresetMode`.
    """

    _recordings: Sequence[Recording]

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        p: float = DEFAULT_P,
        d: int | Mapping[int, float] = 10,
        success: float = 1.0,
        burstiness: float = 0.0,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        *,
        gaps: Mapping[int, float] | None = None,
        power: float = 1.0,
        deadline: int | None = None,
        send_cost: float = 0.0,
    ) -> None:
        given = with_config(
            {
                "num_envs": num_envs,
                "p": p,
                "d": d,
                "success": success,
                "burstiness": burstiness,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
                "gaps": gaps,
                "power": power,
                "deadline": deadline,
                "send_cost": send_cost,
            }
        )
        self.single_action_space = gymnasium.spaces.Discrete(2)
        LinkHolder.__init__(self, link_of(given), self.single_action_space)
        self._set_up(given)
        mode = self.render_mode
        self._recordings = [Recording(self._link, mode) for _ in range(self.num_envs * bool(mode))]
        self._flags = np.zeros((5, self.num_envs), dtype=bool)  # a step copies them all at once
        self._flags[2:] = True
        self._batch: DenseBatch | SparseBatch
        self._adopt_link(keep_flights=True)

    def _restart(self, links: Bools) -> tuple[Array, Info]:
        if not links.all():
            self.dense_batch().restart_some(self.np_random, links)
        else:
            if self.wrapper_notes.has_decision_steps:  # which move the links one by one
                self._batch = DenseBatch(self._link, self.num_envs, np.int64)
            else:
                self._batch = fastest_batch(self._link, self.num_envs, self.max_episode_steps)
            self._batch.restart(self.np_random)
        age = self._link.max_size * links
        info = batch_info(links, age=age, delivered=self._none(), preempted=self._none())
        return self._batch.observe(), info

    def _slot(self, actions: Array, playing: Bools | slice = slice(None)) -> Step:
        decisions = [self._decision(actions, playing)] if self.notes_decisions() else []
        arrivals = self._batch.state.arrival_size.tolist() if self._recordings else ()
        age, delivered, preempted, rewards = self._batch.step(self.np_random, actions)
        if self.listeners:
            play = Play(
                slots=len(age[playing]),
                ages=int(age[playing].sum()),
                cost=-float(rewards[playing].sum()),
                deliveries=int(np.count_nonzero(delivered[playing])),
                decisions=decisions,
            )
            self.tell_listeners(play)
        for index, arrived in enumerate(map(bool, arrivals)):
            started = arrived and bool(actions[index])
            self._recordings[index].add(int(age[index]), arrived, started, bool(delivered[index]))
        flags = self._flags.copy()
        terminated, truncated = flags[0], flags[1]
        has_age, has_delivered, has_preempted = flags[2], flags[3], flags[4]
        info = {
            "age": age.astype(np.int64),
            "_age": has_age,
            "delivered": delivered,
            "_delivered": has_delivered,
            "preempted": preempted,
            "_preempted": has_preempted,
        }
        return self._batch.observe(), rewards, terminated, truncated, info

    def _decision(self, actions: Array, playing: Bools | slice) -> Decision:
        links, states = self._batch.at_arrivals()
        if not isinstance(playing, slice):
            counts = playing[links]
            links, states = links[counts], states.at(counts)
        return Decision(states, actions[links].astype(bool), links)

    def _upgrade_from_0_1(self) -> None:
        self._marked_space, self._own_clocks = self.single_action_space, None
        self._adopt_link(keep_flights=True)

    def _adopt_link(self, keep_flights: bool) -> None:
        self.single_observation_space = observation_space(self._link)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        for recording in self._recordings:
            recording.link = self._link
        if self._clock is not None:
            batch = self.dense_batch()
            age, elapsed, remaining, arrival_size, quiet = batch.state
            most_quiet = len(arrival_table(self._link)) - 1
            quiet[:] = np.minimum(np.maximum(quiet, 1), most_quiet) * (arrival_size == 0)
            if not keep_flights:
                np.maximum(age, self._link.min_size, out=age)
                elapsed[:] = remaining[:] = 0
                arrival_size[:] = (arrival_size > 0) * batch.arrivals(self.np_random, len(age), 1.0)

    # The next members let wrappers leap over slots, and `score` try them in any state.

    @property
    def batch(self) -> DenseBatch | SparseBatch:
        """The state of the links."""
        if self._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        return self._batch

    def expect_decision_steps(self) -> None:
        """From the next reset on, which is now needed, the batch is dense."""
        self.wrapper_notes.has_decision_steps, self._clock = True, None

    def dense_batch(self) -> DenseBatch:
        """Carry the run over to a batch whose links can be set one by one."""
        state = State._make(np.full(self.num_envs, field, np.int64) for field in self._batch.state)
        self._batch = DenseBatch(self._link, self.num_envs, np.int64)
        self._batch.state = state
        return self._batch

    def action_masks(self) -> Bools:
        """(num_envs, 2): which of [skip, switch] is allowed. A switch needs an arrival."""
        arrived = self._none() if self._clock is None else self._batch.state.arrival_size > 0
        return np.column_stack([~self._none(), arrived])
