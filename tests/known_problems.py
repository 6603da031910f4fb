"""Problems with known answers, written as their users would."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import aoi_gym


@dataclass(frozen=True)
class Solar(aoi_gym.Problem):
    harvest: float = 0.1
    capacity: int = 3
    success: float = 1.0

    class State(NamedTuple):
        age: int
        battery: int

    actions = ("wait", "send")
    unbounded = ("age",)

    def start(self, draw):
        return self.State(age=1, battery=0)

    def slot(self, state, action, draw):
        age, battery = state.age + 1, state.battery
        if action == 1 and battery > 0:
            battery -= 1
            if draw(self.success):
                age = 1
        if draw(self.harvest):
            battery = min(battery + 1, self.capacity)
        return self.State(age, battery), age


@dataclass(frozen=True)
class Boosting(Solar):
    """Action k takes k units, and two get through more often."""

    actions = ("wait", "send", "boost")

    def slot(self, state, action, draw):
        age = 1 if draw((0, 0.6, 0.95)[action]) else state.age + 1
        battery = min(state.battery - action + draw(self.harvest), self.capacity)
        return self.State(age, battery), age + 0.5 * action

    def allowed(self, state, action):
        return action <= state.battery

    def baseline(self, state):
        return min(state.battery, 1)


@dataclass(frozen=True)
class Buffered(aoi_gym.Problem):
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

    def start(self, draw):
        return self.State(self.d, 0, 0, int(draw(self.p)))

    def slot(self, state, action, draw):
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

    def baseline(self, state):
        return 0


@dataclass(frozen=True)
class UpdateOrWait(aoi_gym.Problem):
    service: dict = field(default_factory=lambda: {1: 0.5, 21: 0.5})

    class State(NamedTuple):
        age: int
        elapsed: int

    actions = ("wait", "send")
    unbounded = ("age",)

    def start(self, draw):
        return self.State(max(self.service), 0)

    def slot(self, state, action, draw):
        age, elapsed = state.age + 1, state.elapsed
        if elapsed or action:
            elapsed += 1
            left = sum(chance for slots, chance in self.service.items() if slots >= elapsed)
            if draw(self.service.get(elapsed, 0) / left):
                age, elapsed = elapsed, 0
        return self.State(age, elapsed), age

    def baseline(self, state):
        return "send"


@dataclass(frozen=True)
class Harq(aoi_gym.Problem):
    errors: tuple = (0.5, 0.25, 0.125, 0.0625)
    send_cost: float = 5

    class State(NamedTuple):
        age: int
        attempts: int

    actions = ("wait", "send", "resend")
    unbounded = ("age",)

    def start(self, draw):
        return self.State(1, 0)

    def slot(self, state, action, draw):
        age, attempts = state.age + 1, state.attempts if action == 2 else 0
        if action and draw(self.errors[attempts]):
            attempts = (attempts + 1) % len(self.errors)
        elif action:
            age, attempts = attempts + 1, 0
        return self.State(age, attempts), age + self.send_cost * (action > 0)

    def allowed(self, state, action):
        return action < 2 or state.attempts > 0

    def baseline(self, state):
        return 1


@dataclass(frozen=True)
class IncorrectInformation(aoi_gym.Problem):
    values: int = 8
    stay: float = 0.8
    success: float = 0.8
    send_cost: float = 20

    class State(NamedTuple):
        age: int

    actions = ("wait", "send")
    unbounded = ("age",)

    def start(self, draw):
        return self.State(0)

    def slot(self, state, action, draw):
        is_right = state.age == 0 or (action == 1 and draw(self.success))
        chance = self.stay if is_right else (1 - self.stay) / (self.values - 1)
        age = 0 if draw(chance) else state.age + 1
        return self.State(age), age + self.send_cost * action

    def baseline(self, state):
        return state.age > 0


@dataclass(frozen=True)
class Scheduling(aoi_gym.Problem):
    p: tuple = (0.7, 0.5)
    success: tuple = (0.9, 0.7)
    factors: tuple = (1, 1)
    powers: tuple = (1, 1)

    class State(NamedTuple):
        age: tuple
        stored: tuple

    unbounded = ("age", "stored")

    @property
    def actions(self):
        return list(combinations(range(len(self.p)), 1))

    def start(self, draw):
        return self.State((1,) * len(self.p), (0,) * len(self.p))

    def slot(self, state, action, draw):
        ages = [age + 1 for age in state.age]
        for source in self.actions[action]:
            if draw(self.success[source]):
                ages[source] = min(state.age[source], state.stored[source]) + 1
        stored = [0 if draw(p) else old + 1 for p, old in zip(self.p, state.stored, strict=True)]
        terms = zip(ages, self.factors, self.powers, strict=True)
        return self.State(ages, stored), sum(factor * age**power for age, factor, power in terms)

    def baseline(self, state):
        return max(range(len(self.p)), key=lambda source: state.age[source])
