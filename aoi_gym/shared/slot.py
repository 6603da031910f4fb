"""The slot rule of a shared link: that of one source, for whichever has the link.

Every field of a `State` here is (links, sources), with `elapsed` and `remaining` 0 for all sources
but the one in flight.
"""

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import Outcome, State, advance, size_edges
from aoi_gym.support.arrays import Bools, Floats, Ints


def rows_of_state(state: State) -> Ints:
    """(links, 4 * sources): the form in which the upper floors hold states."""
    return np.concatenate(state[:4], axis=1)


def state_of(rows: Ints) -> State:
    return State(*rows.reshape(len(rows), 4, rows.shape[1] // 4).swapaxes(0, 1))


def started_by(actions: Ints, arrival_size: Ints) -> Bools:
    """(links, sources): whose arrival each action starts. Without an arrival there, it skips."""
    numbers = np.arange(1, arrival_size.shape[1] + 1)
    return np.asarray((actions[:, None] == numbers) & (arrival_size > 0))


def advance_shared(state: State, actions: Ints, success: Bools | np.bool_ | None) -> Outcome:
    """Run one slot. `success` says whose sending would get a unit through; None is everyone's."""
    started = started_by(actions, state.arrival_size)
    goes_on = ~started.any(axis=1, keepdims=True)
    kept = state._replace(elapsed=state.elapsed * goes_on, remaining=state.remaining * goes_on)
    return advance(kept, started, success)._replace(preempted=(state.remaining > 0) & ~goes_on)


def number_of(marked: Bools) -> Ints:
    """For each link, the number of the one source that is marked, or else 0."""
    return np.asarray((marked.argmax(axis=1) + 1) * marked.any(axis=1))


class Sources:
    """A shared link's settings as arrays over its sources, for many links at a time."""

    def __init__(self, link: SharedLink) -> None:
        sources = link.sources
        self.weights = np.array(link.weights)
        self.p = np.array([source.p for source in sources])
        self.success = np.array([source.success for source in sources])
        self.max_size = np.array([source.max_size for source in sources])
        self.is_lossy = bool((self.success < 1).any())
        self._sizes = np.concatenate([list(source.sizes) for source in sources])
        # Source k draws its size in [k, k + 1), so that one search serves them all.
        self._size_starts = np.concatenate(
            [index + np.append(0, size_edges(source)) for index, source in enumerate(sources)]
        )
        self._same_penalty: dict[Link, list[int]] = {}
        for index, source in enumerate(sources):
            if not source.cost_is_aoi:
                kind = Link(power=source.power, deadline=source.deadline)
                self._same_penalty.setdefault(kind, []).append(index)

    def first_state(self, links: int) -> State:
        """Idle, with each age at its source's largest size, before any arrival is drawn."""
        age = np.tile(self.max_size, (links, 1))
        return State(age, 0 * age, 0 * age, 0 * age)

    def penalties(self, age: Ints) -> Floats:
        """(links, sources): `weight * penalty(age)`."""
        found = age.astype(np.float64)
        for kind, columns in self._same_penalty.items():
            found[:, columns] = penalty(kind, age[:, columns])
        found *= self.weights
        return found

    def cost(self, age: Ints) -> Floats:
        """Of each link's slot that ends at these ages."""
        return np.asarray(self.penalties(age).sum(axis=1))

    def endings(self, state: State, actions: Ints) -> list[tuple[np.bool_, Floats]]:
        """That the slot's unit gets through and that it does not, each with its chances."""
        started = number_of(started_by(actions, state.arrival_size))
        sender = np.where(started > 0, started, number_of(state.remaining > 0))
        success = np.append(1, self.success)[sender]
        return [(np.True_, success), (np.False_, 1 - success)]

    def draw_arrivals(self, rng: np.random.Generator, links: int) -> Ints:
        """Their sizes, or 0. One draw decides whether an update arrives and, rescaled, its size."""
        draws = rng.random((links, len(self.p)))
        sizes = self.max_size
        if len(self._sizes) > len(self.p):
            share = np.minimum(draws / self.p, 1 - 1e-12)  # which adding k must not round up
            places = np.arange(len(self.p)) + share
            sizes = self._sizes[self._size_starts.searchsorted(places, side="right") - 1]
        return np.asarray(sizes * (draws < self.p))

    def draw_success(self, rng: np.random.Generator, links: int) -> Bools | None:
        """One draw for each link, whoever sends, so a seed gives all policies the same luck."""
        return rng.random((links, 1)) < self.success if self.is_lossy else None
