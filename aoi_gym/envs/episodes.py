"""What the native vector environments share: time limits, autoresets, seeds and frames."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.infos import reset_mask, with_final
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.rendering import RENDER_METADATA, Screen, checked_render_mode
from aoi_gym.envs.settings import warn_of_unknown
from aoi_gym.envs.types import Info, Options
from aoi_gym.link import Settings
from aoi_gym.support.arrays import Array, Bools, Ints
from aoi_gym.support.checks import as_typed, one_of, whole_number

MAX_ENVS = 50_000_000
Step = tuple[Array, Array, Array, Array, Info]
_MODES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}


class NativeVectorEnv(VectorEnv[Array, Array, Array], BaseEnv):
    """It keeps the clocks. A subclass restarts links and plays slots."""

    metadata: dict[str, Any] = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _recordings: Sequence[Screen] = ()  # Gymnasium 1.1 closes even a half-built environment
    _highest_action = 1

    def _set_up(self, given: Settings, most_envs: int = MAX_ENVS) -> None:
        self.num_envs = whole_number("num_envs", as_typed(given.get("num_envs", 1)), 1, most_envs)
        limit = as_typed(given["max_episode_steps"])
        self.max_episode_steps = (
            None if limit in (None, -1) else whole_number("max_episode_steps", limit, 1)
        )
        self.metadata = {**self.metadata, "autoreset_mode": _read_mode(given["autoreset_mode"])}
        self.render_mode = checked_render_mode(given["render_mode"])
        choices = np.full(self.num_envs, self._highest_action + 1)
        self.action_space = gymnasium.spaces.MultiDiscrete(choices)
        self._clock: int | None = None  # until the first reset
        self._own_clocks: Ints | None = None  # once some links were reset without the others

    def reset(
        self, *, seed: int | Sequence[Any] | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start runs. `seed` is one, or a list with one for each link.

        `options={"reset_mask": booleans}` restarts only those links.
        """
        links = reset_mask(options, self.num_envs)
        warn_of_unknown(options or {}, known=["reset_mask"])
        if self._clock is None and not links.all():
            raise gymnasium.error.ResetNeeded("reset all the links before a partial reset_mask")
        self._seed(seed)
        first = self._restart(links)
        if links.all():
            self._clock, self._own_clocks = 0, None
        else:
            if self._own_clocks is None:
                self._own_clocks = np.full(self.num_envs, self._clock)
            self._own_clocks[links] = 0
        for recording, restarts in zip(self._recordings, links, strict=False):
            if restarts:
                recording.restart()
        self.tell_listeners(Play(starts=int(links.sum())))
        return first

    def step(self, actions: Array) -> Step:
        """Play one slot on every link, with one of `actions` for each."""
        actions = checked_actions(actions, self.num_envs, "link", self._highest_action)
        if self._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._own_clocks is not None:
            return self._step_apart(actions, self._own_clocks)
        if self._clock == self.max_episode_steps:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), self._none(), self._none(), info
        observations, rewards, terminated, truncated, info = self._slot(actions)
        self._clock += 1
        if self._clock == self.max_episode_steps:
            truncated[:] = True
            if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                first_observations, first_info = self.reset()
                info = with_final(first_info, observations, info, truncated)
                observations = first_observations
        return observations, rewards, terminated, truncated, info

    def _step_apart(self, actions: Array, clocks: Ints) -> Step:
        """The same, where each link has its own clock."""
        waiting = np.asarray(clocks == self.max_episode_steps)  # for a next-step reset
        observations, rewards, terminated, truncated, info = self._slot(actions, ~waiting)
        clocks += 1
        truncated |= clocks == self.max_episode_steps
        rewards[waiting] = 0
        same_step = self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        restarts = truncated if same_step else waiting
        if restarts.any():
            firsts, first_info = self.reset(options={"reset_mask": restarts})
            # Transposed, so that an entry may have a column for each source.
            merged = {key: np.where(restarts, first_info[key].T, info[key].T).T for key in info}
            info = with_final(merged, observations, info, truncated) if same_step else merged
            observations = firsts
        return observations, rewards, terminated, truncated, info

    def _restart(self, links: Bools) -> tuple[Array, Info]:
        raise NotImplementedError

    def _slot(self, actions: Array, playing: Bools | slice = slice(None)) -> Step:
        """Only the slot of the links that are `playing` counts; the others are about to restart."""
        raise NotImplementedError

    def _seed(self, seed: Any) -> None:
        if np.ndim(seed) == 0:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
            return
        if len(seed) != self.num_envs:
            raise ValueError(f"expected one seed, or a list of {self.num_envs}, not of {len(seed)}")
        given = [whole_number("each seed", one, 0) for one in seed if one is not None]
        if given:
            self.np_random = np.random.default_rng(given)

    def stop_rendering(self) -> None:
        self._recordings = ()

    def render(self) -> tuple[Any, ...] | None:
        frames = tuple(recording.render() for recording in self._recordings)
        return None if self.render_mode in (None, "human") else frames

    def close_extras(self, **kwargs: object) -> None:
        for recording in self._recordings:
            recording.close()

    def _none(self) -> Bools:
        return np.zeros(self.num_envs, dtype=bool)


def _read_mode(mode: AutoresetMode | str) -> AutoresetMode:
    for known in _MODES.values():
        if mode in (known, known.value):
            return known
    return _MODES[one_of("autoreset_mode", str(mode).replace("_", "-").lower(), _MODES)]
