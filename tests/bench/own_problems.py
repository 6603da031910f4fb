"""Problems and learners as a user writes them. The tests copy this file to `theirs.py`."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import aoi_gym


@cache
def penalty(age):
    return age


@dataclass(frozen=True)
class Priced(aoi_gym.Problem):
    """Sending every n slots costs (n + 1) / 2 + price / n - bonus. Myopic never sends."""

    price: float = 8
    bonus: float = 0
    label: str = "plain"

    class State(NamedTuple):
        age: int

    actions = ("wait", "<b>send</b>")
    unbounded = ("age",)

    def __post_init__(self):
        if self.price < 0:
            raise ValueError("the price is negative")

    def start(self, draw):
        return self.State(1)

    def slot(self, state, action, draw):
        age = 1 if action else state.age + 1
        return self.State(age), penalty(age) + self.price * action - self.bonus

    def baseline(self, state):
        return 0


@dataclass(frozen=True)
class Coins(Priced):
    """Its draws fall in 256 ways, and add 4 on average. Myopic always sends."""

    def slot(self, state, action, draw):
        after, cost = super().slot(state, action, draw)
        return after, cost + sum(draw(0.5) for _ in range(8))

    def baseline(self, state):
        return 1


@dataclass(frozen=True)
class Faulty(Priced):
    def slot(self, state, action, draw):
        return self.State(int("one")), 0


@dataclass(frozen=True)
class FaultyStart(Priced):
    def start(self, draw):
        return self.State(int("one"))


@dataclass(frozen=True)
class Fractional(Priced):
    def slot(self, state, action, draw):
        return self.State(state.age / 2), 0


def every_other(task):
    assert isinstance(task.link, Priced)
    env = task.make_env()
    env.reset(seed=task.seed)
    for step in range(task.steps):
        env.step(step % 2)
    return lambda observations: observations[:, 0] >= 2
