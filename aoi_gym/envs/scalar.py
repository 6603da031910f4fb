"""The environment of any problem, one copy at a time."""

import copy
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.drawing.screen import RENDER_METADATA, checked_render_mode
from aoi_gym.envs.actions import checked_action
from aoi_gym.envs.base import BaseEnv, masks_before_reset, warn_of_unknown
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.types import Options
from aoi_gym.interfaces.dynamics import AnyProblem, Info, Noted, OneStep, Run, States
from aoi_gym.support.arrays import Array, Bools
from aoi_gym.support.moved import keep_moved_names


class ProblemEnv(gymnasium.Env[Array, Any], BaseEnv):
    """Its `link_run` lets wrappers leap over slots, and `score` try them in any state."""

    metadata: dict[str, Any] = RENDER_METADATA
    link_run: Run

    def __init__(self, problem: AnyProblem, render_mode: str | None = None) -> None:
        BaseEnv.__init__(self, problem)
        self.action_space = self._marked_space
        self.observation_space = self.link_dynamics.observation_space()
        self.metadata = dict(self.metadata)  # some vector environments write into it
        self.render_mode = mode = checked_render_mode(render_mode)
        self._recording = None if mode is None else self.link_dynamics.screen(mode)
        self._take_run(self.link_dynamics.run(), has_started=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.link_run = copy.copy(self.link_run)  # so that a shallow copy has a state of its own

    def _take_run(self, run: Run, has_started: bool) -> None:
        self.link_run, self._has_started = run, has_started
        self._choices = self.link_dynamics.action_count

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start a run, and return its observation and info. `seed` seeds every draw.

        There are no `options`.
        """
        if options:
            warn_of_unknown(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self.link_run.restart(self.np_random)
        self._has_started = True
        if self._recording is not None:
            self._recording.restart()
        self.tell_listeners(Play(starts=1))
        return self.link_run.observe(), self.link_run.info() | self.link_dynamics.no_events

    def step(self, action: Any) -> OneStep:
        """Play one slot, and return the observation, reward, terminated, truncated and info."""
        if type(action) is not int or not 0 <= action < self._choices:
            action = checked_action(action, self._choices, self.link_dynamics.action_names)
        rng = self._np_random  # `np_random` is a property, which would cost a tenth of a step
        if rng is None or not self._has_started:
            self.check_started()
            rng = self.np_random
        if self.listeners or self._recording is not None:
            return self._watched_step(rng, action)
        return self.link_run.step(rng, action, None)

    def _watched_step(self, rng: np.random.Generator, action: int) -> OneStep:
        run, recording = self.link_run, self._recording
        before = () if recording is None else run.state
        noted: Noted = [] if self.notes_decisions() else None
        _, reward, _, _, info = step = run.step(rng, action, noted)
        if recording is not None:
            recording.add(before, action, info)
        play = Play(1)  # keywords would cost a tenth of a step
        play.decisions, play.cost = noted or (), -reward
        play.measures, play.deliveries = self.link_dynamics.tally(info)
        for listener in self.listeners:
            listener.hear(play)
        return step

    def check_started(self) -> None:
        if not self._has_started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")

    def action_masks(self) -> Bools:
        """Which actions are allowed, for MaskablePPO. On a link, a switch needs an arrival."""
        if not self._has_started:
            return np.asarray(masks_before_reset(1, self._choices)[0])
        return np.asarray(self.link_dynamics.masks(self.link_run.observe()[None])[0])

    def link_states(self) -> States:
        return np.array([self.link_run.shown_state()])

    def _adopt_link(self) -> None:
        self.observation_space = self.link_dynamics.observation_space()
        if self._recording is not None:
            self._recording.adopt(self.link)
        self.link_run.adopt(self.link, self.np_random if self._has_started else None)

    def stop_rendering(self) -> None:
        self._recording = None

    def render(self) -> Any:
        """The latest slots as text or an image, or None where the mode is "human" or None."""
        return None if self._recording is None else self._recording.render()

    def close(self) -> None:
        """Close any window."""
        if self._recording is not None:
            self._recording.close()


keep_moved_names(globals())
