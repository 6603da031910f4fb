"""A base station that serves several sources."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import aoi_gym
from aoi_gym import policies


@dataclass(frozen=True)
class Scheduling(aoi_gym.Problem):
    """A base station keeps the newest update of each source, and serves some of them in each slot.

    An action is the set of sources to serve, in the order of `itertools.combinations`. An update
    that gets through gives its receiver its own age, plus the slot. Afterwards each source may
    bring a new one. A slot costs the weighted sum of `penalty(source, new age)`. The baseline
    serves the sources with the highest weight times age. Sources count from 0. The observation is
    every source's `age`, and then the age of each `stored` update.

    The model is the single-packet queue of I. Kadota and E. Modiano, "Minimizing the Age of
    Information in Wireless Networks with Stochastic Arrivals", IEEE Transactions on Mobile
    Computing, 2021, who have one channel and divide the cost by the number of sources. Override
    `penalty`, with every `p` at 1, for that of V. Tripathi and E. Modiano, "A Whittle Index
    Approach to Minimizing Functions of Age of Information", Allerton 2019.

    Attributes:
        p: For each source, the chance of a new update in a slot.
        success: For each source, the chance that its update gets through.
        weights: Of each source's penalty.
        channels: The sources that are served in a slot.
    """

    p: tuple[float, ...] = (0.7, 0.5)
    success: tuple[float, ...] = (0.9, 0.7)
    weights: tuple[float, ...] = (1.0, 1.0)
    channels: int = 1

    class State(NamedTuple):
        age: tuple[int, ...]
        stored: tuple[int, ...]  # the age of each update that the base station keeps

    unbounded = ("age", "stored")
    heuristics = ("max_weight",)

    def __post_init__(self) -> None:
        self.check_setting("p", tuple, above=0, at_most=1)
        self.check_setting("success", tuple, above=0, at_most=1, length=len(self.p))
        self.check_setting("weights", tuple, above=0, length=len(self.p))
        self.check_setting("channels", int, at_least=1, at_most=len(self.p))
        if (count := math.comb(len(self.p), self.channels)) > 1_000:
            raise ValueError(f"p and channels make {count:,} actions, past the limit of 1,000")

    @cached_property
    def served(self) -> list[tuple[int, ...]]:
        """The sources of each action."""
        return list(combinations(range(len(self.p)), self.channels))

    @property
    def actions(self) -> list[str]:
        return ["serve " + "+".join(map(str, sources)) for sources in self.served]

    def penalty(self, source: int, age: int) -> float:
        """The cost of that source's `age`, before its weight: the age itself, unless overridden."""
        return age

    def start(self, draw: Any) -> State:
        return self.State(age=(1,) * len(self.p), stored=(0,) * len(self.p))

    def slot(self, state: State, action: int, draw: Any) -> tuple[State, float]:
        ages, stored, cost = [], [], 0.0
        for source, (age, kept) in enumerate(zip(state.age, state.stored, strict=True)):
            if source in self.served[action] and draw(self.success[source]):
                age = min(age, kept)
            ages.append(age + 1)
            stored.append(0 if draw(self.p[source]) else kept + 1)
            cost += self.weights[source] * self.penalty(source, age + 1)
        return self.State(tuple(ages), tuple(stored)), cost

    def baseline(self, state: State) -> int:
        return self.serving_highest([w * a for w, a in zip(self.weights, state.age, strict=True)])

    def max_weight(self) -> aoi_gym.ProblemPolicy:
        """Kadota and Modiano's: serve the highest `sqrt(weight * success) * (age - stored)`.

        It is made for a cost that is linear in the ages, and does not look at `penalty`.
        """
        factors = [math.sqrt(w * s) for w, s in zip(self.weights, self.success, strict=True)]

        def choose(state: Scheduling.State) -> int:
            terms = zip(factors, state.age, state.stored, strict=True)
            return self.serving_highest([factor * (age - kept) for factor, age, kept in terms])

        return policies.rule(self, choose)

    def serving_highest(self, priorities: Sequence[float]) -> int:
        """The action that serves the sources with the highest `priorities`; on a tie, the first."""
        ranked = sorted(range(len(priorities)), key=lambda source: -priorities[source])
        return self.served.index(tuple(sorted(ranked[: self.channels])))
