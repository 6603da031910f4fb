"""The Age of Incorrect Information."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

WAIT, SEND = 0, 1


@dataclass(frozen=True)
class IncorrectInformation(aoi_gym.Problem):
    """The age counts only the slots for which the receiver has been wrong about a Markov source.

    A `send` that gets through gives the receiver the source's present value. The source then stays
    or moves to any other value, all alike, so a receiver that is wrong can become right by luck. A
    slot costs the new age, and sending adds `send_cost`. The baseline sends whenever the receiver
    is wrong. The observation is `[age]`.

    The model is that of A. Maatouk, S. Kriouile, M. Assaad and A. Ephremides, "The Age of Incorrect
    Information: A New Performance Metric for Status Updates", IEEE/ACM Transactions on Networking,
    2020. For their constraint, use `send_cost=0` and `solve(..., max_active_rate=...)`.

    Attributes:
        values: How many the source has.
        stay: The chance that it keeps its value for a slot.
        success: The chance that an update gets through.
        send_cost: The price of sending one.
    """

    values: int = 8
    stay: float = 0.8
    success: float = 0.8
    send_cost: float = 20.0

    class State(NamedTuple):
        age: int  # 0 while the receiver is right

    actions = ("wait", "send")
    unbounded = ("age",)
    heuristics = ("best_threshold",)

    def __post_init__(self) -> None:
        self.check_setting("values", int, at_least=2)
        self.check_setting("stay", float, at_least=0, at_most=1)
        self.check_setting("success", float, at_least=0, at_most=1)
        self.check_setting("send_cost", float, at_least=0)

    def start(self, draw: Any) -> State:
        return self.State(age=0)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        has_value = state.age == 0 or (action == SEND and draw(self.success))
        move_to_one = (1 - self.stay) / (self.values - 1)
        age = 0 if draw(self.stay if has_value else move_to_one) else state.age + 1
        return self.State(age), age + self.send_cost * (action == SEND)

    def baseline(self, state: State) -> int:
        return SEND if state.age else WAIT

    def age_threshold(self, age: int) -> aoi_gym.ProblemPolicy:
        """Send from that `age` on. Where sending pays at all, the optimum has this form."""
        return policies.rule(self, lambda state: state.age >= age)

    def best_threshold(self) -> aoi_gym.ProblemPolicy:
        """The `age_threshold` that costs least."""
        return self.age_threshold(policies.tune(self.age_threshold))
