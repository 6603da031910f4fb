"""The environment, one link at a time."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.arrivals import arrival_table, first_chance
from aoi_gym.costs import slot_cost
from aoi_gym.envs.actions import read_action
from aoi_gym.envs.holder import LinkHolder
from aoi_gym.envs.listeners import Decision, Play
from aoi_gym.envs.rendering import RENDER_METADATA, Recording, checked_render_mode
from aoi_gym.envs.settings import link_of, warn_of_unknown, with_config
from aoi_gym.envs.types import Info, Options
from aoi_gym.link import DEFAULT_P
from aoi_gym.observations import MAX_SHOWN, columns, observation_space
from aoi_gym.slot import State, size_edges
from aoi_gym.support.arrays import Array, Bools

_FLOAT32 = np.dtype(np.float32)
OneState = tuple[int, int, int, int, int]  # the fields of `State`, for one link


class AoISkipSwitchEnv(gymnasium.Env[Array, Any], LinkHolder):
    """A sensor sends updates over a slow link with no buffer. Keep the receiver's age low.

    ## Arguments
    `p`, `d`, `success`, `burstiness`, `gaps`, `power`, `deadline` and `send_cost` are those of
    `aoi_gym.Link`, which is kept as `link`.
    `render_mode` is None, "ansi", "rgb_array" or "human". One mapping of them is taken too.
    Setting `link`, or one of its settings, takes effect from the next slot.

    ## Observation
    `[age, elapsed, arrival]` as float32: the receiver's Age of Information, the slots spent on the
    update in flight (0 when idle), and whether an update has just arrived. With several sizes or
    `success < 1`, `[remaining, arrival_size]` follow. With `gaps` the last column is `quiet`, the
    slots since the last arrival. The shown age stops at 2**24.

    ## Actions
    0 skips the arrival. 1 switches to it, dropping whatever was in flight. Without an arrival the
    action has no effect.

    ## Reward
    Minus the slot's cost: by default the age at its end.
    The objective is its long-run average.

    ## Start and end
    A run starts idle, with the age at the largest size. It never terminates; `gymnasium.make`
    truncates it after 10,000 slots.

    ## Info
    `age`, and whether the slot `delivered` or `preempted` an update.
    """

    metadata: dict[str, Any] = RENDER_METADATA

    def __init__(
        self,
        p: float | Mapping[str, Any] = DEFAULT_P,
        d: int | Mapping[int, float] = 10,
        success: float = 1.0,
        burstiness: float = 0.0,
        render_mode: str | None = None,
        *,
        gaps: Mapping[int, float] | None = None,
        power: float = 1.0,
        deadline: int | None = None,
        send_cost: float = 0.0,
    ) -> None:
        given = with_config(
            {
                "p": p,
                "d": d,
                "success": success,
                "burstiness": burstiness,
                "render_mode": render_mode,
                "gaps": gaps,
                "power": power,
                "deadline": deadline,
                "send_cost": send_cost,
            }
        )
        self.action_space = gymnasium.spaces.Discrete(2)
        LinkHolder.__init__(self, link_of(given), self.action_space)
        self.metadata = dict(self.metadata)  # some vector environments write into it
        self.render_mode = mode = checked_render_mode(given["render_mode"])
        self._recording = None if mode is None else Recording(self._link, mode)
        self._state: OneState | None = None
        self._adopt_link(keep_flights=True)

    def _upgrade_from_0_1(self) -> None:
        self._marked_space = self.action_space
        if self._state is not None:
            self._state = *self._state[:4], 0
        self._adopt_link(keep_flights=True)

    def _adopt_link(self, keep_flights: bool) -> None:
        link = self._link
        self.observation_space = observation_space(link)
        self._arrival_table: list[float] = arrival_table(link).tolist()
        self._most_quiet, self._cost_is_aoi = len(self._arrival_table) - 1, link.cost_is_aoi
        self._sizes = list(link.sizes)
        self._size_edges: list[float] = size_edges(link).tolist()
        self._lossless = link.success == 1
        self._width, self._shows_quiet = len(columns(link)), link.gaps is not None
        if self._recording is not None:
            self._recording.link = link
        if self._state is not None:
            age, elapsed, remaining, arrival, quiet = self._state
            if not keep_flights:
                age, elapsed, remaining = max(age, link.min_size), 0, 0
                arrival = self._size(self.np_random.random()) if arrival else 0
            quiet = 0 if arrival else min(max(quiet, 1), self._most_quiet)
            self._state = age, elapsed, remaining, arrival, quiet

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start a run. `seed` seeds the arrivals and losses; there are no `options`."""
        if options:
            warn_of_unknown(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._np_random = self.np_random  # which makes one if there is none
        age, arrival = self._link.max_size, self._arrival(first_chance(self._link))
        self._state = age, 0, 0, arrival, 0 if arrival else self._most_quiet
        if self._recording is not None:
            self._recording.restart()
        self.tell_listeners(Play(starts=1))
        return self._observe(*self._state), {"age": age, "delivered": False, "preempted": False}

    def step(self, action: object) -> tuple[Array, float, bool, bool, Info]:
        """Play one slot with `action`: 0 to skip, or 1 to switch."""
        # Restates aoi_gym.slot.advance on Python integers, which is ten times faster for one link.
        if type(action) is not int or not 0 <= action <= 1:
            action = read_action(action)
        rng = self._np_random
        if self._state is None or rng is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        age, elapsed, remaining, arrival, quiet = before = self._state
        had_arrival, delivered, preempted = arrival, False, False
        if arrival and action:
            preempted = remaining > 0
            elapsed, remaining = 0, arrival
        age += 1
        sent = self._lossless or rng.random() < self._link.success
        if remaining:
            elapsed += 1
            if sent:
                remaining -= 1
                if not remaining:
                    age, elapsed, delivered = elapsed, 0, True
        if self._recording is not None:
            self._recording.add(age, arrival > 0, bool(arrival and action), delivered)
        arrival = self._arrival(self._arrival_table[quiet])
        quiet = 0 if arrival else quiet + (quiet < self._most_quiet)
        self._state = age, elapsed, remaining, arrival, quiet
        if self._cost_is_aoi:
            cost = 1.0 * age
        else:
            cost = slot_cost(self._link, age, delivered or elapsed > 0)
        if self.listeners:
            play = Play(slots=1, ages=age, cost=cost, deliveries=delivered)
            if had_arrival and self.notes_decisions():
                play.decisions = [Decision(State._make(before), bool(action))]
            self.tell_listeners(play)
        info = {"age": age, "delivered": delivered, "preempted": preempted}
        return self._observe(age, elapsed, remaining, arrival, quiet), 0 - cost, False, False, info

    def action_masks(self) -> Bools:
        """Which of [skip, switch] is allowed, for MaskablePPO: a switch needs an arrival."""
        arrival = 0 if self._state is None else State._make(self._state).arrival_size
        return np.array([True, arrival > 0])

    def stop_rendering(self) -> None:
        self._recording = None

    def render(self) -> Any:
        return None if self._recording is None else self._recording.render()

    def close(self) -> None:
        if self._recording is not None:
            self._recording.close()

    # The next members let wrappers leap over slots, and `score` try them in any state.

    @property
    def state(self) -> OneState:
        if self._state is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        return self._state

    @state.setter
    def state(self, state: OneState) -> None:
        self._state = state

    def shown_state(self) -> OneState:
        """The state of the link that stands for the true one."""
        return self._as_shown(self.state)

    def observation_now(self) -> Array:
        return self._observe(*self.state)

    def leap_to(self, age: int, elapsed: int, remaining: int, slots: int, arrives: bool) -> None:
        """Go on by `slots`, after the last of which an update `arrives` or none does."""
        if arrives:
            self._state = age, elapsed, remaining, self._size(self.np_random.random()), 0
        else:
            _, _, _, _, quiet = self.state
            self._state = age, elapsed, remaining, 0, min(quiet + slots, self._most_quiet)

    def slots_left(self) -> float:
        """Before the arrivals run out."""
        return math.inf

    def _arrival(self, chance: float) -> int:
        """Its size, or 0. One draw decides whether an update arrives and, rescaled, its size."""
        draw = self._np_random.random()  # type: ignore[union-attr]
        return self._size(draw / chance) if draw < chance else 0

    def _size(self, draw: float) -> int:
        return self._sizes[bisect_right(self._size_edges, draw)]

    def _as_shown(self, state: OneState) -> OneState:
        return state

    def _observe(self, age: int, elapsed: int, remaining: int, arrival: int, quiet: int) -> Array:
        # Most entries are 0 in most slots, and setting a few beats converting a list.
        shown = np.zeros(self._width, _FLOAT32)
        shown[0] = age if age < MAX_SHOWN else MAX_SHOWN
        if elapsed:
            shown[1] = elapsed if elapsed < MAX_SHOWN else MAX_SHOWN
        if arrival:
            shown[2] = 1.0
        if self._width > 4:
            shown[3] = remaining
            shown[4] = arrival
        if self._shows_quiet:
            shown[-1] = quiet
        return shown
