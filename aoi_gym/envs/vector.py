"""The environment of any problem, many copies at a time."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aoi_gym.drawing.screen import RENDER_METADATA, Screen, checked_render_mode
from aoi_gym.envs.actions import checked_actions
from aoi_gym.envs.base import BaseEnv, masks_before_reset, warn_of_unknown
from aoi_gym.envs.infos import batch_info, reset_mask, with_final
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.types import Options
from aoi_gym.interfaces.dynamics import AnyProblem, Batch, Decision, Info, LooseBatch, Noted, States
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.checks import as_typed, one_of, whole_number
from aoi_gym.support.moved import keep_moved_names

MAX_ENVS = 50_000_000  # of a problem with two actions; with more, fewer
Step: TypeAlias = tuple[Array, Array, Array, Array, Info]
_MODES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}


class ProblemVectorEnv(VectorEnv[Array, Array, Array], BaseEnv):
    """Independent copies, stepped as arrays. They share one problem and one random generator."""

    metadata: dict[str, Any] = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _recordings: Sequence[Screen] = ()  # Gymnasium 1.1 closes even a half-built environment
    _batch: Batch

    def __init__(
        self,
        problem: AnyProblem,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        BaseEnv.__init__(self, problem)
        choices, limit = self.link_dynamics.action_count, as_typed(max_episode_steps)
        most_envs = MAX_ENVS // max(choices - 1, 1)
        self.num_envs = whole_number("num_envs", as_typed(num_envs), 1, most_envs)
        self.max_episode_steps = (
            None if limit in (None, -1) else whole_number("max_episode_steps", limit, 1)
        )
        self.metadata = {**self.metadata, "autoreset_mode": _read_mode(autoreset_mode)}
        self.render_mode = mode = checked_render_mode(render_mode)
        if mode is not None:
            self._recordings = [self.link_dynamics.screen(mode) for _ in range(self.num_envs)]
        self.single_action_space = self._marked_space
        self.action_space = gymnasium.spaces.MultiDiscrete(np.full(self.num_envs, choices))
        self._clock: int | None = None  # until the first reset
        self._own_clocks: Ints | None = None  # once some copies were reset without the others
        self._flags: Bools | None = None
        self._adopt_link()

    def reset(
        self, *, seed: int | Sequence[Any] | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start runs, and return their observations and info.

        `seed` is one, or a list with one for each copy. `options={"reset_mask": booleans}` restarts
        only those copies.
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
        """Play one slot on every copy, with one of `actions` for each.

        Returns arrays of the observations, rewards, terminated and truncated, and the info.
        """
        choices, names = self.link_dynamics.action_count, self.link_dynamics.action_names
        actions = checked_actions(actions, self.num_envs, choices, names=names)
        if self._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._own_clocks is not None:
            return self._step_apart(actions, self._own_clocks)
        if self._clock == self.max_episode_steps:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), self._none(), self._none(), info
        observations, rewards, terminated, truncated, info = self._slot(actions, None)
        self._clock += 1
        if self._clock == self.max_episode_steps:
            truncated[:] = True
            if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                first_observations, first_info = self.reset()
                info = with_final(first_info, observations, info, truncated)
                observations = first_observations
        return observations, rewards, terminated, truncated, info

    def _step_apart(self, actions: Array, clocks: Ints) -> Step:
        """The same, where each copy has its own clock."""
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
        if links.all():
            # Decision steps move the copies one by one, and keep the time limit themselves.
            limit = None if self.wrapper_notes.has_decision_steps else self.max_episode_steps
            self._batch = self.link_dynamics.batch(self.num_envs, limit)
            self._batch.restart(self.np_random)
        else:
            self.loose_batch().restart_some(self.np_random, links)
        own = {key: (values.T * links).T for key, values in self._batch.info().items()}
        return self._batch.observe(), batch_info(links, **own, **self.no_events())

    def _slot(self, actions: Array, playing: Bools | None) -> Step:
        """Only the slot of the copies that are `playing` counts; the rest are about to restart."""
        before = self._batch.states().tolist() if self._recordings else ()
        noted: Noted = [] if self.notes_decisions() else None
        rewards, info = self._batch.step(self.np_random, actions, noted)
        if self.listeners:
            self._report(rewards, info, noted or [], playing)
        for link, state in enumerate(before):
            own = {key: values[link] for key, values in info.items()}
            self._recordings[link].add(tuple(state), int(actions[link]), own)
        if self._flags is None:  # terminated, truncated, and a mask for each key
            self._flags = np.tile(np.arange(2 + len(info))[:, None] >= 2, self.num_envs)
        flags = self._flags.copy()  # which is much quicker than making each
        for row, key in enumerate(list(info), start=2):
            info["_" + key] = flags[row]
        return self._batch.observe(), rewards, flags[0], flags[1], info

    def _report(
        self, rewards: Floats, info: Info, decisions: list[Decision], playing: Bools | None
    ) -> None:
        measures, deliveries = self.link_dynamics.tally(info)
        play = Play(
            slots=self.num_envs,
            decisions=decisions,
            cost=-rewards,
            measures=measures,
            deliveries=deliveries,
        )
        if playing is not None:
            play.slots, play.slots_of_each = int(playing.sum()), playing
            play.decisions = [decision.among(playing) for decision in decisions]
        self.tell_listeners(play)

    def _seed(self, seed: Any) -> None:
        if np.ndim(seed) == 0:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
            return
        if len(seed) != self.num_envs:
            raise ValueError(f"expected one seed, or a list of {self.num_envs}, not of {len(seed)}")
        given = [whole_number("each seed", one, 0) for one in seed if one is not None]
        if given:
            self.np_random = np.random.default_rng(given)

    def _adopt_link(self) -> None:
        self.single_observation_space = self.link_dynamics.observation_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        for recording in self._recordings:
            recording.adopt(self.link)
        if self._clock is not None:
            self._batch = self.loose_batch().adopt(self.link, self.np_random)

    def _upgrade(self) -> None:
        super()._upgrade()
        self._flags, self._own_clocks = None, vars(self).get("_own_clocks")

    def action_masks(self) -> Bools:
        """(num_envs, actions): those that are allowed. On a link, a switch needs an arrival."""
        if self._clock is None:
            return masks_before_reset(self.num_envs, self.link_dynamics.action_count)
        return self.link_dynamics.masks(self._batch.observe())

    def stop_rendering(self) -> None:
        self._recordings = ()

    def render(self) -> tuple[Any, ...] | None:
        """A text or an image for each copy, or None where the mode is "human" or None."""
        frames = tuple(recording.render() for recording in self._recordings)
        return None if self.render_mode in (None, "human") else frames

    def close_extras(self, **kwargs: object) -> None:
        for recording in self._recordings:
            recording.close()

    def _none(self) -> Bools:
        return np.zeros(self.num_envs, dtype=bool)

    # The next members let wrappers leap over slots, and `score` try them in any state.

    def link_states(self) -> States:
        return self._batch.states()

    def no_events(self) -> Info:
        return {
            key: np.zeros(self.num_envs, type(no))
            for key, no in self.link_dynamics.no_events.items()
        }

    def check_started(self) -> None:
        if self._clock is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")

    def loose_batch(self) -> LooseBatch:
        self.check_started()
        self._batch = batch = self._batch.loosened()
        return batch

    def expect_decision_steps(self) -> None:
        """From the next reset on, which is now needed."""
        self.wrapper_notes.has_decision_steps, self._clock = True, None


def _read_mode(mode: AutoresetMode | str) -> AutoresetMode:
    for known in _MODES.values():
        if mode in (known, known.value):
            return known
    return _MODES[one_of("autoreset_mode", str(mode).replace("_", "-").lower(), _MODES)]


keep_moved_names(globals())
