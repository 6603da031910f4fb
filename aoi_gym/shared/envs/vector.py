"""The shared environment, many links at a time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.episodes import MAX_ENVS, NativeVectorEnv, Step
from aoi_gym.envs.infos import batch_info
from aoi_gym.envs.settings import with_config
from aoi_gym.envs.types import Info
from aoi_gym.shared.envs.batch import Batch, SharedPlay
from aoi_gym.shared.envs.rendering import SharedRecording
from aoi_gym.shared.envs.settings import FixedLink, link_of
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import action_masks, observation_space, observe
from aoi_gym.shared.slot import number_of
from aoi_gym.support.arrays import Array, Bools


class AoISkipSwitchSharedVectorEnv(FixedLink, NativeVectorEnv):
    """`num_envs` independent copies of `AoISkipSwitchSharedEnv`, stepped as arrays.

    The copies share one link and one random generator. A single copy repeats the scalar
    environment's run for the same seed.

    ## Arguments
    `sources`, `weights` and `render_mode` are as there. `max_episode_steps` is the time limit, or
    None for none. `autoreset_mode` is "next-step", "same-step" or that
    `gymnasium.vector.AutoresetMode`.
    """

    _recordings: Sequence[SharedRecording]

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        sources: Iterable[Any] | SharedLink | None = None,
        weights: Iterable[float] | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        given = with_config(
            {
                "num_envs": num_envs,
                "sources": sources,
                "weights": weights,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
            }
        )
        BaseEnv.__init__(self, link := link_of(given))
        self._highest_action = len(link.sources)
        self._set_up(given, most_envs=MAX_ENVS // len(link.sources))
        self.single_action_space = gymnasium.spaces.Discrete(len(link.sources) + 1)
        self.single_observation_space = observation_space(link)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        mode = self.render_mode
        self._recordings = [SharedRecording(link, mode) for _ in range(self.num_envs * bool(mode))]
        self._batch = Batch(link, self.num_envs)

    def action_masks(self) -> Bools:
        """(num_envs, sources + 1): which actions are allowed. A switch needs an arrival."""
        return action_masks(self._batch.state)

    def _restart(self, links: Bools) -> tuple[Array, Info]:
        self._batch.restart(self.np_random, links)
        state = self._batch.state
        delivered, preempted = np.zeros((2, self.num_envs), dtype=np.int64)
        age = state.age * links[:, None]
        return observe(state), batch_info(links, age=age, delivered=delivered, preempted=preempted)

    def _slot(self, actions: Array, playing: Bools | slice = slice(None)) -> Step:
        slot = self._batch.step(self.np_random, actions.astype(np.int64))
        for index, recording in enumerate(self._recordings):
            recording.add(slot, index)
        self.tell_listeners(SharedPlay(slots=len(slot.cost[playing]), slot=slot))
        info = batch_info(
            ~self._none(),
            age=slot.outcome.age.copy(),
            delivered=number_of(slot.outcome.delivered),
            preempted=number_of(slot.outcome.preempted),
        )
        return observe(self._batch.state), 0 - slot.cost, self._none(), self._none(), info
