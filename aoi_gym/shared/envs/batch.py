"""The runs of some copies of a shared link, which both environments play."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aoi_gym.envs.listeners import Play
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.slot import Outcome, State
from aoi_gym.support.arrays import Bools, Floats, Ints


class PlayedSlot(NamedTuple):
    """One slot of each link, with all the luck that another policy needs to play it too."""

    state: State
    actions: Ints
    success: Bools | None
    outcome: Outcome
    cost: Floats
    is_first: Bools  # of its link's run


@dataclass(slots=True)
class SharedPlay(Play):
    slot: PlayedSlot | None = None


class Batch:
    """It never changes an array that it has handed out."""

    def __init__(self, link: SharedLink, count: int) -> None:
        self._sources, self._count = Sources(link), count
        self.state = self._sources.first_state(count)
        self._is_first = np.ones(count, dtype=bool)

    def restart(self, rng: np.random.Generator, links: Bools) -> None:
        first = self._sources.first_state(self._count)
        first.arrival_size[links] = self._sources.draw_arrivals(rng, int(links.sum()))
        self.state = restarted(self.state, first, links)
        self._is_first = self._is_first | links

    def step(self, rng: np.random.Generator, actions: Ints) -> PlayedSlot:
        success = self._sources.draw_success(rng, self._count)
        outcome = advance_shared(self.state, actions, success)
        cost = self._sources.cost(outcome.age)
        played = PlayedSlot(self.state, actions, success, outcome, cost, self._is_first)
        arrivals = self._sources.draw_arrivals(rng, self._count)
        self.state = State(outcome.age, outcome.elapsed, outcome.remaining, arrivals)
        self._is_first = np.zeros(self._count, dtype=bool)
        return played


def stacked(slots: Sequence[PlayedSlot]) -> PlayedSlot:
    """One slot with the rows of them all."""
    if len(slots) == 1:
        return slots[0]
    states, actions, successes, outcomes, costs, is_first = zip(*slots, strict=True)
    return PlayedSlot(
        state=State(*map(np.concatenate, zip(*(state[:4] for state in states), strict=True))),
        actions=np.concatenate(actions),
        success=None if successes[0] is None else np.concatenate(successes),
        outcome=Outcome._make(map(np.concatenate, zip(*outcomes, strict=True))),
        cost=np.concatenate(costs),
        is_first=np.concatenate(is_first),
    )


def restarted(state: State, first: State, links: Bools) -> State:
    """`state`, with `first` in its place on those `links`."""
    pairs = zip(first[:4], state[:4], strict=True)
    return State(*(np.where(links[:, None], new, old) for new, old in pairs))
