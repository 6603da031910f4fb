"""Updates that are made at will, and take a random time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies

WAIT, SEND = 0, 1


@dataclass(frozen=True)
class UpdateOrWait(aoi_gym.Problem):
    """A sensor makes an update at will, which takes a random number of slots that it cannot see.

    `send` starts an update on an idle link, and nothing stops one in flight. A delivery sets the
    age to the slots that the update took. A slot costs the new age. The baseline never waits, which
    is not always optimal: right after a quick delivery, an update brings little that is new. The
    observation is `[age, elapsed]`.

    This is a slotted form of the model of Y. Sun, E. Uysal-Biyikoglu, R. D. Yates, C. E. Koksal and
    N. B. Shroff, "Update or Wait: How to Keep Your Data Fresh", IEEE Transactions on Information
    Theory, 2017.

    Attributes:
        service: The slots that an update can take, each with its chance.
    """

    service: dict[int, float] = field(default_factory=lambda: {1: 0.5, 21: 0.5})

    class State(NamedTuple):
        age: int
        elapsed: int  # the slots spent on the update in flight; 0 when idle

    actions = ("wait", "send")
    unbounded = ("age",)
    heuristics = ("best_threshold",)

    def __post_init__(self) -> None:
        self.check_setting("service", dict, at_least=1)

    def start(self, draw: Any) -> State:
        return self.State(age=max(self.service), elapsed=0)

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        age, elapsed = state.age + 1, state.elapsed
        if elapsed or action == SEND:
            elapsed += 1
            if draw(self.chance_of_ending(elapsed)):
                age, elapsed = elapsed, 0
        return self.State(age, elapsed), age

    def chance_of_ending(self, elapsed: int) -> float:
        """The chance that an update takes just `elapsed` slots, if it takes at least as many."""
        if elapsed not in self.service:
            return 0.0
        lasting = sum(chance for slots, chance in self.service.items() if slots >= elapsed)
        return self.service[elapsed] / lasting

    def allowed(self, state: State, action: int) -> bool:
        return action == WAIT or state.elapsed == 0

    def baseline(self, state: State) -> int:
        return SEND

    def wait_until(self, age: int) -> aoi_gym.ProblemPolicy:
        """On an idle link, send from that `age` on. The optimum has this form."""
        return policies.rule(self, lambda state: state.age >= age)

    def best_threshold(self) -> aoi_gym.ProblemPolicy:
        """The `wait_until` that costs least."""
        return self.wait_until(policies.tune(self.wait_until))
