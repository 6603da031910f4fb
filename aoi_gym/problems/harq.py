"""Hybrid ARQ: send a fresh packet, or resend the failed one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

WAIT, SEND, RESEND = 0, 1, 2


@dataclass(frozen=True)
class Harq(aoi_gym.Problem):
    """A resent packet is older than a fresh one, but more likely to be decoded.

    `wait` and `send` forget a failed packet, and `resend` without one is `send`. A packet that is
    decoded sets the age to its transmissions so far. One that fails as often as `errors` has
    entries is dropped. A slot costs the new age, and a transmission adds `send_cost`. The baseline
    always sends a fresh packet. The observation is `[age, attempts]`.

    The model is that of E. T. Ceran, D. Gündüz and A. György, "Average Age of Information With
    Hybrid ARQ Under a Resource Constraint", IEEE Transactions on Wireless Communications, 2019. For
    their constraint, use `solve(Harq(send_cost=0), max_active_rate=...)`.

    Attributes:
        errors: The chance that a packet's first transmission fails, its second, and so on. One
            entry is plain ARQ.
        send_cost: The price of a transmission.
    """

    errors: tuple[float, ...] = (0.5, 0.25, 0.125, 0.0625)
    send_cost: float = 5.0

    class State(NamedTuple):
        age: int
        attempts: int  # the failed transmissions of the last packet

    actions = ("wait", "send", "resend")
    unbounded = ("age",)
    heuristics = ("best_threshold",)

    def __post_init__(self) -> None:
        self.check_setting("errors", tuple, at_least=0, at_most=1)
        self.check_setting("send_cost", float, at_least=0)
        if min(self.errors) == 1:
            raise ValueError("errors must have an entry below 1, or no packet is ever decoded")

    def start(self, draw: Any) -> State:
        return self.State(age=1, attempts=0)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age = state.age + 1
        attempts = state.attempts if action == RESEND else 0
        if action == WAIT:
            return self.State(age, attempts), age
        if draw(self.errors[attempts]):
            attempts = (attempts + 1) % len(self.errors)
        else:
            age, attempts = attempts + 1, 0
        return self.State(age, attempts), age + self.send_cost

    def baseline(self, state: State) -> int:
        return SEND

    def age_threshold(self, age: int, resends: bool = False) -> aoi_gym.ProblemPolicy:
        """Transmit from that `age` on: fresh packets, or with `resends` each until it is done."""
        transmit = RESEND if resends else SEND
        return policies.rule(self, lambda state: transmit if state.age >= age else WAIT)

    def best_threshold(self) -> aoi_gym.ProblemPolicy:
        """The `age_threshold` of fresh packets that costs least. It is optimal for plain ARQ."""
        return self.age_threshold(policies.tune(self.age_threshold))
