from dataclasses import dataclass
from typing import NamedTuple

import pytest

import aoi_gym


class AgeAndMode(NamedTuple):
    age: int
    mode: int


@pytest.fixture
def written():
    """A problem from `slot(age, mode, action, draw)`, which returns the next two and the cost."""

    def make(slot, first=(1, 0), unbounded=("age",), actions=("wait", "send"), **methods):
        def whole_slot(self, state, action, draw):
            age, mode, cost = slot(*state, action, draw)
            return AgeAndMode(age, mode), cost

        members = {"State": AgeAndMode, "actions": actions, "unbounded": unbounded}
        members |= {"start": lambda self, draw: AgeAndMode(*first), "slot": whole_slot, **methods}
        return dataclass(frozen=True)(type("Mine", (aoi_gym.Problem,), members))()

    return make
