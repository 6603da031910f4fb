"""The environment, on recorded traffic."""

from typing import Any

import gymnasium
import numpy as np

from aoi_gym.envs.base import warn_of_unknown
from aoi_gym.envs.types import Options
from aoi_gym.interfaces.dynamics import Info, Noted, OneState, OneStep, Run
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.registered.single import AoISkipSwitchEnv
from aoi_gym.single.run import LinkRun
from aoi_gym.single.states.flights import Flights, Nearest
from aoi_gym.single.states.limits import long_flight
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import one_of, whole_number
from aoi_gym.trace import Trace, checked_trace
from aoi_gym.traffic.fitting import fitted
from aoi_gym.traffic.logs.files import EXAMPLE
from aoi_gym.traffic.logs.loading import load_trace


class AoISkipSwitchTraceEnv(AoISkipSwitchEnv):
    """`AoISkipSwitchEnv`, with the arrivals of a trace.

    ## Arguments
    `trace` is an `aoi_gym.Trace`; the default is the example radar stream at 1 ms and d = 3.
    `link` gives the observation's columns, the loss and the costs. The default is
    `aoi_gym.fit(trace, **settings)`, for the settings `success`, `power`, `deadline` and
    `send_cost`. `render_mode` is as in `AoISkipSwitchEnv`.

    ## Observation
    As on `link`. Updates take their true sizes, but one that the link lacks is shown as the nearest
    that it has, and `quiet` stops at its longest gap.

    ## Start and end
    A run starts idle at the slot `start`, which `reset(options={"start": n})` overrides. If that
    is None, the seed picks an arrival. The run is truncated at the end of the trace.
    """

    link_run: "_TraceRun"
    draws_arrivals = False

    def __init__(
        self,
        trace: Trace | None = None,
        link: Link | None = None,
        start: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.trace = load_trace(EXAMPLE, "1ms", d=3) if trace is None else checked_trace(trace)
        for name in settings:
            one_of("setting", name, ("success", "power", "deadline", "send_cost"))
        if link is not None and settings:
            raise ValueError(f"give either link or {next(iter(settings))}, not both")
        self._start = None if start is None else self._checked_start(start)
        link = fitted(self.trace, **settings)[0] if link is None else checked_link(link)
        super().__init__(**link_settings(link), render_mode=render_mode)
        self._take_run(self._new_run(), has_started=False)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Array, Info]:
        """Start a run, at the slot `options["start"]` of the trace if that is given."""
        warn_of_unknown(options or {}, known=["start"])
        start, arrivals = (options or {}).get("start", self._start), self.trace.arrival_slots
        gymnasium.Env.reset(self, seed=None if seed is None else int(seed))
        if start is None:
            start = self.np_random.choice(arrivals) if len(arrivals) else 0
        self.link_run.go_to(self._checked_start(start))
        return super().reset()

    def _new_run(self) -> Run:
        return _TraceRun(self.link, self.trace)

    def _upgrade(self) -> None:
        super()._upgrade()
        if self._has_started:
            self.link_run.go_to(vars(self).pop("_now") + 1)

    def _checked_start(self, start: object) -> int:
        return whole_number("start", start, 0, len(self.trace) - 1)


class _TraceRun(LinkRun):
    can_leap = False

    def __init__(self, link: Link, trace: Trace) -> None:
        self._trace = trace
        super().__init__(link)

    def _take_settings(self, link: Link) -> None:
        super()._take_settings(link)
        self._nearest = None
        if not np.isin(self._trace.arrival_sizes, self._sizes).all():
            self._nearest = Nearest(link, Flights(link, long_flight(link)))

    def go_to(self, slot: int) -> None:
        """The next arrival that is drawn is that slot's."""
        self._now = slot - 1
        self._next_arrival = int(self._trace.arrival_slots.searchsorted(slot))

    def step(self, rng: np.random.Generator, action: int, noted: Noted) -> OneStep:
        observation, reward, terminated, _, info = super().step(rng, action, noted)
        return observation, reward, terminated, self._now >= len(self._trace), info

    def slots_left(self) -> float:
        return len(self._trace) - self._now

    def shown_state(self) -> OneState:
        if self._nearest is None:
            return self.state
        return tuple(map(int, self._nearest(State(*map(np.array, self.state)))))

    def _arrival(self, rng: np.random.Generator, chance: float) -> int:
        self._now += 1
        index, slots = self._next_arrival, self._trace.arrival_slots
        if index == len(slots) or slots[index] != self._now:
            return 0
        self._next_arrival += 1
        return int(self._trace.arrival_sizes[index])

    def _observe(self, *_: int) -> Array:
        return super()._observe(*self.shown_state())
