"""Two written problems. It imports nothing of `speed`, since new processes run its text."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym


@dataclass(frozen=True)
class Solar(aoi_gym.Problem):
    """A sensor that lives on harvested energy."""

    harvest: float = 0.1
    capacity: int = 3

    class State(NamedTuple):
        age: int
        battery: int

    actions = ("wait", "send")
    unbounded = ("age",)

    def start(self, draw: Any) -> State:
        return self.State(age=1, battery=0)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, battery = state.age + 1, state.battery
        if action == 1 and battery > 0:
            age, battery = 1, battery - 1
        if draw(self.harvest):
            battery = min(battery + 1, self.capacity)
        return self.State(age, battery), age


@dataclass(frozen=True)
class Buffered(aoi_gym.Problem):
    """The paper's link, with room for the newest unsent update."""

    p: float = 0.07
    d: int = 10
    success: float = 1.0

    class State(NamedTuple):
        age: int
        elapsed: int
        remaining: int
        stored: int

    actions = ("skip", "switch")
    unbounded = ("age", "elapsed", "stored")

    def start(self, draw: Any) -> State:
        return self.State(self.d, 0, 0, int(draw(self.p)))

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, elapsed, remaining, stored = state
        if stored and (action == 1 or not remaining):
            elapsed, remaining, stored = stored - 1, self.d, 0
        age += 1
        if remaining:
            elapsed += 1
            remaining -= draw(self.success)
            if not remaining:
                age, elapsed = elapsed, 0
        stored = 1 if draw(self.p) else stored + (stored > 0)
        return self.State(age, elapsed, remaining, stored), age
