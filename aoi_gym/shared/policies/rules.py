"""Baselines that are simple rules."""

import numpy as np

from aoi_gym.shared.caps import Caps
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import read_states
from aoi_gym.shared.options import options_of
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy, SharedPolicy
from aoi_gym.shared.slot import Sources
from aoi_gym.slot import State
from aoi_gym.support import checks
from aoi_gym.support.arrays import Array, Floats, Ints


class Rule(SharedPolicy):
    """A policy that its name and its link describe."""

    rule: str

    def __repr__(self) -> str:
        return f"<{self.rule} policy for {self.link}>"

    def file_fields(self) -> dict[str, object]:
        return {"rule": self.rule}


class Myopic(Rule, PriorityPolicy):
    rule, is_myopic = "myopic", True

    def __init__(self, link: SharedLink) -> None:
        super().__init__(link)
        self._sources = Sources(link)

    def priorities(self, state: State) -> Floats:
        is_busy = state.remaining.any(axis=1, keepdims=True)
        return np.where(is_busy, NEVER, self._sources.penalties(state.age))


class Whittle(Rule, PriorityPolicy):
    rule = "whittle"

    def __init__(self, link: SharedLink) -> None:
        super().__init__(link)
        if (reason := why_no_whittle_index(link)) is not None:
            raise ValueError(f"{reason}; policies.index works on every shared link")
        self._sources = Sources(link)

    def priorities(self, state: State) -> Floats:
        age, sources = state.age, self._sources
        # Either the loss or the wait for an arrival is absent, so one formula serves both.
        chance = sources.p * sources.success
        return np.asarray(sources.weights * sources.success * age * (age + 2 / chance - 1) / 2)


def why_no_whittle_index(link: SharedLink) -> str | None:
    for number, source in enumerate(link.sources, start=1):
        if source.max_size > 1 or not source.cost_is_aoi or (source.p < 1 and source.success < 1):
            return (
                "Whittle's index is known for d=1 and no power or deadline, with p=1 or success=1, "
                f"but source {number} has {source}"
            )
    return None


def whittle(link: SharedLink) -> SharedPolicy:
    """The policy for the shared `link` that sends the arrival with the highest Whittle index.

    Every source needs d = 1, a cost of its age, and either p = 1 (Kadota and others) or no loss
    (Hsu, Modiano and Duan).
    """
    return Whittle(link)


class Random(Rule):
    rule = "random"

    def __init__(self, link: SharedLink, probability: float = 0.5) -> None:
        super().__init__(link)
        self.probability = checks.probability("probability", probability)

    @property
    def caps(self) -> Caps:
        return Caps(age=(1,) * len(self.link.sources), elapsed=(0,) * len(self.link.sources))

    def actions(self, state: State, rng: np.random.Generator) -> Ints:
        arrived = state.arrival_size > 0
        lots = np.where(arrived, rng.random(arrived.shape), -1)
        switches = arrived.any(axis=1) & (rng.random(len(arrived)) < self.probability)
        return np.asarray((lots.argmax(axis=1) + 1) * switches)

    def action_chances(self, observations: Array) -> Floats:
        arrived = read_states(self.link, observations).arrival_size > 0
        arrivals = arrived.sum(axis=1, keepdims=True)
        switches = self.probability * arrived / np.maximum(arrivals, 1)
        return np.hstack([1 - self.probability * (arrivals > 0), switches])

    def option_chances(self, state: State) -> Floats:
        sources, starts = self.link.sources, []
        for option in options_of(self.link):
            rivals = np.ones(1)  # the chance of each number of other arrivals
            for source in (*sources[: option.source], *sources[option.source + 1 :]):
                rivals = np.convolve(rivals, [1 - source.p, source.p])
            is_drawn = rivals @ (1 / np.arange(1, len(rivals) + 1))
            starts.append(self.probability * option.chance * is_drawn)
        no_arrival = np.prod([1 - source.p for source in sources])
        skips = no_arrival + (1 - no_arrival) * (1 - self.probability)
        return np.tile([skips, *starts], (len(state.age), 1))

    def file_fields(self) -> dict[str, object]:
        return {"rule": self.rule, "probability": self.probability}
