"""The shared environment, one link at a time."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.envs.actions import checked_action
from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.rendering import RENDER_METADATA, checked_render_mode
from aoi_gym.envs.settings import warn_of_unknown, with_config
from aoi_gym.envs.types import Info, Options
from aoi_gym.shared.envs.batch import Batch, SharedPlay
from aoi_gym.shared.envs.rendering import SharedRecording
from aoi_gym.shared.envs.settings import FixedLink, check_not_one_source, link_of
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import action_masks, observation_space, observe
from aoi_gym.shared.slot import number_of
from aoi_gym.support.arrays import Array, Bools


class AoISkipSwitchSharedEnv(gymnasium.Env[Array, Any], FixedLink, BaseEnv):
    """Several sensors share one slow link with no buffer. Skip, or switch to whose update?

    ## Arguments
    `sources` and `weights` are those of `aoi_gym.SharedLink`, which is kept as `link`; `sources`
    may also be such a link. The default is `pair`: p = 0.2, d = 2 and 8, weights 1 and 2.
    `render_mode` is None, "ansi", "rgb_array" or "human". One mapping of them is taken too.

    ## Observation
    `[age, elapsed, arrival, remaining, arrival_size]` for each source in turn, flat, as float32.
    `elapsed` and `remaining` are 0 unless that source is in flight. The shown age stops at 2**24.

    ## Actions
    0 skips every arrival. k switches to the arrival of source k, dropping whatever was in flight.
    Without an arrival there, it skips.

    ## Reward
    Minus the sum of `weight * penalty(age)` at the end of the slot.
    The objective is its long-run average.

    ## Start and end
    A run starts idle, with each age at its source's largest size. It never terminates;
    `gymnasium.make` truncates it after 10,000 slots.

    ## Info
    `age`, an array over the sources, and the number of the source whose update the slot
    `delivered` or `preempted`, or 0.
    """

    metadata: dict[str, Any] = RENDER_METADATA

    def __init__(
        self,
        sources: Iterable[Any] | Mapping[str, Any] | SharedLink | None = None,
        weights: Iterable[float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_not_one_source(sources)
        given = with_config({"sources": sources, "weights": weights, "render_mode": render_mode})
        BaseEnv.__init__(self, link_of(given))
        self.observation_space = observation_space(self._link)
        self.action_space = gymnasium.spaces.Discrete(len(self._link.sources) + 1)
        self.metadata = dict(self.metadata)  # some vector environments write into it
        self.render_mode = mode = checked_render_mode(given["render_mode"])
        self._recording = None if mode is None else SharedRecording(self._link, mode)
        self._batch = Batch(self._link, 1)
        self._has_started = False

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start a run. `seed` seeds the arrivals and losses; there are no `options`."""
        if options:
            warn_of_unknown(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._batch.restart(self.np_random, np.ones(1, dtype=bool))
        self._has_started = True
        if self._recording is not None:
            self._recording.restart()
        self.tell_listeners(Play(starts=1))
        state = self._batch.state
        return observe(state)[0], {"age": state.age[0].copy(), "delivered": 0, "preempted": 0}

    def step(self, action: object) -> tuple[Array, float, bool, bool, Info]:
        """Play one slot with `action`: 0 to skip, or the number of the source to switch to."""
        actions = np.array([checked_action(action, len(self._link.sources))])
        if not self._has_started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        slot = self._batch.step(self.np_random, actions)
        if self._recording is not None:
            self._recording.add(slot, 0)
        self.tell_listeners(SharedPlay(slots=1, slot=slot))
        info = {
            "age": slot.outcome.age[0].copy(),
            "delivered": int(number_of(slot.outcome.delivered)[0]),
            "preempted": int(number_of(slot.outcome.preempted)[0]),
        }
        return observe(self._batch.state)[0], 0 - float(slot.cost[0]), False, False, info

    def action_masks(self) -> Bools:
        """Which actions are allowed, for MaskablePPO: a switch needs an arrival."""
        return np.asarray(action_masks(self._batch.state)[0])

    def stop_rendering(self) -> None:
        self._recording = None

    def render(self) -> Any:
        return None if self._recording is None else self._recording.render()

    def close(self) -> None:
        if self._recording is not None:
            self._recording.close()
