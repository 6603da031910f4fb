"""The general link, on a channel that is good or bad for a while."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

SKIP, SWITCH = 0, 1


@dataclass(frozen=True)
class Fading(aoi_gym.Problem):
    """The skip-or-switch link with losses, whose chance depends on a channel that the sender sees.

    `switch` starts the update that has just arrived, in place of any in flight; `skip` drops it. A
    delivery sets the age to the slots that the update took. After the slot the channel may change.
    A slot costs the new age. The baseline starts when idle, and never preempts. The observation is
    `[age, elapsed, remaining, arrival, good]`.

    The channel is that of E. N. Gilbert, "Capacity of a Burst-Noise Channel", 1960, and E. O.
    Elliott, "Estimates of Error Rates for Codes on Burst-Noise Channels", 1963, both in the Bell
    System Technical Journal.

    Attributes:
        p: The chance of an arrival in each slot.
        d: The units of an update.
        success: The chance that a slot gets one unit through, on a bad and on a good channel.
        flip: The chance that a bad channel turns good, and that a good one turns bad.
    """

    p: float = 0.3
    d: int = 3
    success: tuple[float, float] = (0.1, 0.9)
    flip: tuple[float, float] = (0.1, 0.05)

    class State(NamedTuple):
        age: int
        elapsed: int  # the slots spent on the update in flight
        remaining: int  # its units that are still to go; 0 when idle
        arrival: bool
        good: bool

    actions = ("skip", "switch")
    unbounded = ("age", "elapsed")
    heuristics = ("always_switch", "shortest_remaining")

    def __post_init__(self) -> None:
        self.check_setting("p", float, above=0, at_most=1)
        self.check_setting("d", int, at_least=1)
        self.check_setting("success", tuple, at_least=0, at_most=1, length=2)
        self.check_setting("flip", tuple, at_least=0, at_most=1, length=2)
        if not any(self.success):
            raise ValueError("success must be above 0 on one of the channels")

    def start(self, draw: Any) -> State:
        return self.State(age=self.d, elapsed=0, remaining=0, arrival=draw(self.p), good=True)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, elapsed, remaining, arrival, good = state
        if arrival and action == SWITCH:
            elapsed, remaining = 0, self.d
        age += 1
        if remaining:
            elapsed += 1
            if draw(self.success[good]):
                remaining -= 1
            if not remaining:
                age, elapsed = elapsed, 0
        if draw(self.flip[good]):
            good = not good
        return self.State(age, elapsed, remaining, draw(self.p), good), age

    def allowed(self, state: State, action: int) -> bool:
        return action == SKIP or state.arrival

    def baseline(self, state: State) -> int:
        return SKIP if state.remaining else SWITCH

    def always_switch(self) -> aoi_gym.ProblemPolicy:
        """Every arrival preempts."""
        return policies.rule(self, lambda state: SWITCH)

    def shortest_remaining(self) -> aoi_gym.ProblemPolicy:
        """Switch when idle, or when no unit of the update in flight has got through."""
        return policies.rule(self, lambda state: state.remaining in (0, self.d))
