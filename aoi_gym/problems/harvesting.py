"""A sensor that lives on harvested energy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

WAIT, SEND = 0, 1


@dataclass(frozen=True)
class Harvesting(aoi_gym.Problem):
    """A sensor makes an update at will, and pays for each with a unit of harvested energy.

    `send` needs and uses one unit, and if it gets through, the age becomes 1. Afterwards a unit may
    arrive, which is lost if the battery is full. A slot costs the new age. The baseline sends
    whenever it can. The optimum waits for an age that is lower when the battery is fuller. The
    observation is `[age, battery]`.

    The model follows B. T. Bacinoglu and E. Uysal-Biyikoglu, "Scheduling Status Updates to Minimize
    Age of Information with an Energy Harvesting Sensor", 2017, whose sensor is not told of a loss,
    and X. Wu, J. Yang and J. Wu, "Optimal Status Update for Age of Information Minimization With an
    Energy Harvesting Source", 2018. The threshold for each level is from B. T. Bacinoglu, Y. Sun,
    E. Uysal and V. Mutlu, "Optimal Status Updating with a Finite-Battery Energy Harvesting Source",
    2019.

    Attributes:
        harvest: The chance that a unit arrives in a slot.
        capacity: The units that the battery holds.
        success: The chance that an update gets through.
    """

    harvest: float = 0.1
    capacity: int = 3
    success: float = 0.8

    class State(NamedTuple):
        age: int
        battery: int

    actions = ("wait", "send")
    unbounded = ("age",)
    heuristics = ("best_threshold",)

    def __post_init__(self) -> None:
        self.check_setting("harvest", float, above=0, at_most=1)
        self.check_setting("capacity", int, at_least=1)
        self.check_setting("success", float, above=0, at_most=1)

    def start(self, draw: Any) -> State:
        return self.State(age=1, battery=0)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, battery = state.age + 1, state.battery
        if action == SEND and battery > 0:
            battery -= 1
            if draw(self.success):
                age = 1
        if draw(self.harvest):
            battery = min(battery + 1, self.capacity)
        return self.State(age, battery), age

    def allowed(self, state: State, action: int) -> bool:
        return action == WAIT or state.battery > 0

    def baseline(self, state: State) -> int:
        return SEND if state.battery else WAIT

    def age_threshold(self, age: int) -> aoi_gym.ProblemPolicy:
        """Send from that `age` on, however full the battery is."""
        return self.battery_thresholds([age] * self.capacity)

    def battery_thresholds(self, ages: Sequence[int]) -> aoi_gym.ProblemPolicy:
        """With one unit, send from the first of the `ages` on; with two, from the second; etc."""
        if len(ages) != self.capacity:
            raise ValueError(f"ages needs one for each of {self.capacity} levels, not {len(ages)}")
        return policies.rule(
            self, lambda state: state.battery > 0 and state.age >= ages[state.battery - 1]
        )

    def best_threshold(self) -> aoi_gym.ProblemPolicy:
        """The `age_threshold` that costs least."""
        return self.age_threshold(policies.tune(self.age_threshold))
