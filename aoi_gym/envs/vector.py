"""The environment, many links at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aoi_gym.arrays import Array, Bools
from aoi_gym.checks import one_of, whole_number
from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.batches import fastest_batch
from aoi_gym.envs.infos import batch_info, with_final
from aoi_gym.envs.rendering import RENDER_METADATA, Recording, checked_render_mode
from aoi_gym.link import Link
from aoi_gym.observations import observation_space

MAX_ENVS = 50_000_000
_MODES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}


class AoISkipSwitchVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` independent copies of `AoISkipSwitchEnv`, stepped as arrays.

    It takes the same arguments, and also `max_episode_steps` (None for no limit) and
    `autoreset_mode`: "next-step", "same-step" or that `gymnasium.vector.AutoresetMode`. The copies
    share one random generator and one clock. A single copy repeats the scalar environment's run
    for the same seed.
    """

    metadata: dict[str, Any] = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _recordings: Sequence[Recording] = ()  # Gymnasium 1.1 closes even a half-built environment

    def __init__(
        self,
        num_envs: int = 1,
        p: float = 0.07,
        d: int | Mapping[int, float] = 10,
        success: float = 1.0,
        burstiness: float = 0.0,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        self.link = link = Link(p, d, success, burstiness)
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.max_episode_steps = (
            None
            if max_episode_steps in (None, -1)
            else whole_number("max_episode_steps", max_episode_steps, 1)
        )
        self.metadata = {**self.metadata, "autoreset_mode": _read_mode(autoreset_mode)}
        self.render_mode = checked_render_mode(render_mode)
        self.single_observation_space = observation_space(link)
        self.single_action_space = gymnasium.spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = gymnasium.spaces.MultiDiscrete(np.full(self.num_envs, 2))
        self._batch = fastest_batch(link, self.num_envs, self.max_episode_steps)
        self._recordings = [
            Recording(link, render_mode) for _ in range(self.num_envs if render_mode else 0)
        ]
        self._clock: int | None = None  # until the first reset
        self._flags = np.zeros((5, self.num_envs), dtype=bool)  # a step copies them all at once
        self._flags[2:] = True
        self._slots = 0  # experience since construction, for the leaderboard
        self._unasked_slots = 0  # those of them that DecisionSteps ran without the agent

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError(
                "the native vector environment resets all its links together; "
                "for reset_mask use gymnasium.make_vec(..., vectorization_mode='sync')"
            )
        if isinstance(seed, Sequence):
            self.np_random = np.random.default_rng(seed)
        else:
            super().reset(seed=seed)
        self._batch.restart(self.np_random)
        self._clock = 0
        for recording in self._recordings:
            recording.restart()
        age = np.full(self.num_envs, self.link.max_size)
        info = batch_info(age=age, delivered=self._none(), preempted=self._none())
        return self._batch.observe(), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = checked_actions(actions, self.num_envs)
        if self._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._clock == self.max_episode_steps:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), self._none(), self._none(), info
        arrivals = self._batch.state.arrival_size.tolist() if self._recordings else ()
        age, delivered, preempted = self._batch.step(self.np_random, actions)
        self._clock += 1
        self._slots += self.num_envs
        for index, arrived in enumerate(map(bool, arrivals)):
            started = arrived and bool(actions[index])
            self._recordings[index].add(int(age[index]), arrived, started, bool(delivered[index]))

        observations, rewards = self._batch.observe(), (-age).astype(np.float64)
        flags = self._flags.copy()
        terminated, truncated = flags[0], flags[1]
        info = {
            "age": age.astype(np.int64),
            "_age": flags[2],
            "delivered": delivered,
            "_delivered": flags[3],
            "preempted": preempted,
            "_preempted": flags[4],
        }
        if self._clock == self.max_episode_steps:
            truncated[:] = True
            if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                first_observations, first_info = self.reset()
                info = with_final(first_info, observations, info, truncated)
                observations = first_observations
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """(num_envs, 2): which of [skip, switch] is allowed. A switch needs an arrival."""
        arrived = self._none() if self._clock is None else self._batch.state.arrival_size > 0
        return np.column_stack([~self._none(), arrived])

    def render(self) -> tuple[Any, ...] | None:
        frames = tuple(recording.render() for recording in self._recordings)
        return None if self.render_mode in (None, "human") else frames

    def close_extras(self, **kwargs: Any) -> None:
        for recording in self._recordings:
            recording.close()

    def _none(self) -> Bools:
        return np.zeros(self.num_envs, dtype=bool)


def _read_mode(mode: AutoresetMode | str) -> AutoresetMode:
    for known in _MODES.values():
        if mode in (known, known.value):
            return known
    return _MODES[one_of("autoreset_mode", str(mode).replace("_", "-").lower(), _MODES)]
