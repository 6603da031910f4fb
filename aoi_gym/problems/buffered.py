"""The paper's link, with a buffer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

SKIP, SWITCH = 0, 1


@dataclass(frozen=True)
class Buffered(aoi_gym.Problem):
    """The skip-or-switch link, with room for the newest update that has not been sent.

    An arrival replaces whatever was stored. A stored update starts as soon as the link is idle, and
    `switch` starts it at once, in place of the one in flight. A delivery sets the age to the slots
    since that update arrived. A slot costs the new age. The baseline never switches. The
    observation is `[age, elapsed, remaining, stored]`.

    Keeping only the newest waiting update is the packet management of M. Costa, M. Codreanu and A.
    Ephremides, "On the Age of Information in Status Update Systems With Packet Management", IEEE
    Transactions on Information Theory, 2016. Their queue does not preempt.

    Attributes:
        p: The chance of an arrival in each slot.
        d: The units of an update.
        success: The chance that a slot of sending gets one unit through.
    """

    p: float = 0.07
    d: int = 10
    success: float = 1.0

    class State(NamedTuple):
        age: int
        elapsed: int  # the slots since the update in flight arrived
        remaining: int  # its units that are still to go; 0 when idle
        stored: int  # 0 for none, 1 for an update that has just arrived, and so on

    actions = ("skip", "switch")
    unbounded = ("age", "elapsed", "stored")
    heuristics = ("always_switch", "best_threshold")

    def __post_init__(self) -> None:
        self.check_setting("p", float, above=0, at_most=1)
        self.check_setting("d", int, at_least=1)
        self.check_setting("success", float, above=0, at_most=1)

    def start(self, draw: Any) -> State:
        return self.State(age=self.d, elapsed=0, remaining=0, stored=int(draw(self.p)))

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, elapsed, remaining, stored = state
        if stored and (action == SWITCH or not remaining):
            elapsed, remaining, stored = stored - 1, self.d, 0
        age += 1
        if remaining:
            elapsed += 1
            if draw(self.success):
                remaining -= 1
            if not remaining:
                age, elapsed = elapsed, 0
        if draw(self.p):
            stored = 1
        elif stored:
            stored += 1
        return self.State(age, elapsed, remaining, stored), age

    def allowed(self, state: State, action: int) -> bool:
        return action == SKIP or (state.stored > 0 and state.remaining > 0)

    def baseline(self, state: State) -> int:
        return SKIP

    def always_switch(self) -> aoi_gym.ProblemPolicy:
        """Every arrival preempts."""
        return policies.rule(self, lambda state: SWITCH)

    def age_threshold(self, age: int) -> aoi_gym.ProblemPolicy:
        """Switch to an update as it arrives, but only while the age is below `age`."""
        return policies.rule(self, lambda state: state.stored == 1 and state.age < age)

    def best_threshold(self) -> aoi_gym.ProblemPolicy:
        """The `age_threshold` that costs least."""
        return self.age_threshold(policies.tune(self.age_threshold))
