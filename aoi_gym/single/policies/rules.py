"""Baselines that are simple rules."""

from collections.abc import Callable

import numpy as np

from aoi_gym.link import MAX_SIZE, Link
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.states.limits import Caps
from aoi_gym.slot import State
from aoi_gym.support import checks
from aoi_gym.support.arrays import Array

_RULES: dict[str, Callable[[State], Array]] = {
    "myopic": lambda state: state.remaining == 0,
    "always-switch": lambda state: np.ones(len(state.age)),
    "shortest-remaining": lambda state: (
        (state.remaining == 0) | (state.arrival_size <= state.remaining)
    ),
    "random": lambda state: np.ones(len(state.age)),
}


class RulePolicy(Policy):
    """Switches with `probability` where the named rule holds; if idle, only from `start_age`."""

    start_age = 0  # which a pickle made by 0.1 lacks

    def __init__(self, link: Link, rule: str, probability: float = 1.0, start_age: int = 0) -> None:
        super().__init__(link)
        self.rule = checks.one_of("rule", rule, _RULES)
        self.probability = checks.probability("probability", probability)
        self.start_age = checks.whole_number("start_age", start_age, 0, MAX_SIZE)

    def __repr__(self) -> str:
        waiting = f", starting from age {self.start_age}," if self.start_age else ""
        return f"<{self.rule} policy{waiting} for {self.link}>"

    def switch_at(self, state: State) -> Array:
        chances = _RULES[self.rule](state) * self.probability
        if self.start_age:
            chances = chances * ((state.remaining > 0) | (state.age >= self.start_age))
        return chances

    @property
    def caps(self) -> Caps:
        return Caps(age=max(self.link.min_size, self.start_age), elapsed=0)

    def _on(self, link: Link) -> Policy:
        return RulePolicy(link, self.rule, self.probability, self.start_age)

    def file_fields(self) -> dict[str, object]:
        fields: dict[str, object] = {"rule": self.rule}
        if self.rule == "random":
            fields["probability"] = self.probability
        if self.start_age:
            fields["start_age"] = self.start_age
        return fields


def myopic(link: Link) -> Policy:
    return RulePolicy(link, "myopic")


def always_switch(link: Link) -> Policy:
    """The policy that sends every arrival at once, for a `link` of one source."""
    return RulePolicy(link, "always-switch")


def shortest_remaining(link: Link) -> Policy:
    """The policy that switches when idle, or to an update that needs no more units than remain.

    The `link` must have one source.
    """
    return RulePolicy(link, "shortest-remaining")


def random(link: Link, probability: float = 0.5) -> Policy:
    return RulePolicy(link, "random", probability)


def start_at_age(link: Link, age: int) -> Policy:
    """The policy that stays idle below `age`, and otherwise follows `shortest_remaining`.

    The `link` must have one source.
    """
    return RulePolicy(link, "shortest-remaining", start_age=age)
