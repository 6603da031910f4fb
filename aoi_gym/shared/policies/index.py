"""The index policy: it looks one slot ahead, with the values of the sources alone at a price."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.shared.bound import relaxation
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy, SharedPolicy
from aoi_gym.shared.policies.rules import Rule
from aoi_gym.shared.priced import PricedSource
from aoi_gym.slot import State
from aoi_gym.support.arrays import Floats, Ints

_AGES_APART = 0.005  # at most, relatively; the savings between two kept ages are interpolated
_TIE = 1e-7  # a difference in savings that is only rounding, relatively


class _Table(NamedTuple):
    """One source's savings. Beyond the last age they grow in step with the penalty."""

    ages: Ints
    penalties: Floats
    savings: Floats  # (ages, moves)


def _table(priced: PricedSource, price: float) -> _Table:
    source = priced.source
    last = priced.cap(price) - 1
    first = min(source.min_size, last)
    count = 2 + int(np.log(last / first) / _AGES_APART)
    ages = np.unique(np.geomspace(first, last, count).round().astype(np.int64))
    penalties = ages.astype(np.float64) if source.deadline else penalty(source, ages)
    return _Table(ages, penalties, priced.savings(price, ages))


class _Savings:
    """What a move of any source saves over an idle slot. One search serves all sources."""

    def __init__(self, link: SharedLink) -> None:
        price, bound, priced = relaxation(link)
        self.tie = _TIE * bound / len(link.sources)
        tables = [_table(one, price) for one in priced.values()]
        moves = [one.moves for one in priced.values()]
        places = {kind: place for place, kind in enumerate(priced)}
        self._kind = np.array([places[kind] for kind in link.weighted_sources])

        self._ages = _Keys([table.ages for table in tables])
        self._penalties = np.concatenate([table.penalties for table in tables])
        self._savings = np.concatenate([table.savings.ravel() for table in tables])
        widths = np.concatenate([np.full(len(t.ages), t.savings.shape[1]) for t in tables])
        self._row_starts = np.cumsum(widths) - widths
        self._powers = np.array([one.source.power for one in priced.values()])
        self._oldest = np.array([one.source.deadline or 2**31 for one in priced.values()])

        self._stride = max(source.max_size for source in link.sources) + 1
        self._max_elapsed = np.array([own.flights.max_elapsed for own in moves])
        self._flights = _Keys(
            [own.flights.elapsed * self._stride + own.flights.remaining for own in moves]
        )
        self._sizes = _Keys([np.array(list(one.source.sizes)) for one in priced.values()])
        self._first_start = np.array([own.first_start for own in moves])

    def of_starting(self, source: Ints, age: Ints, size: Ints) -> Floats:
        kind = self._kind[source]
        return self._at(kind, age, self._first_start[kind] + self._sizes.place(kind, size))

    def of_going_on(self, source: Ints, age: Ints, elapsed: Ints, remaining: Ints) -> Floats:
        kind = self._kind[source]
        key = np.minimum(elapsed, self._max_elapsed[kind]) * self._stride + remaining
        return self._at(kind, age, np.maximum(self._flights.place(kind, key) - 1, 0))

    def _at(self, kind: Ints, age: Ints, move: Ints) -> Floats:
        age = np.minimum(age, self._oldest[kind])
        first = self._ages.first[kind]
        above = first + self._ages.place(kind, age)
        below = np.maximum(above - 1, first)
        span = self._penalties[above] - self._penalties[below]
        beyond = age ** self._powers[kind] - self._penalties[above]
        high, low = (self._savings[self._row_starts[row] + move] for row in (above, below))
        return np.asarray(high + (high - low) * beyond / np.where(span > 0, span, np.inf))


class _Keys:
    """A rising list of whole numbers for each kind of source."""

    def __init__(self, lists: list[Ints]) -> None:
        self._highest = np.array([own[-1] for own in lists])
        self._offsets = np.cumsum(self._highest + 1) - self._highest - 1
        self._all = np.concatenate([own + at for own, at in zip(lists, self._offsets, strict=True)])
        self.first = np.cumsum([0, *map(len, lists[:-1])])

    def place(self, kind: Ints, key: Ints) -> Ints:
        """In its kind's list, of the first entry that is at least `key`, or else of the last."""
        keys = self._offsets[kind] + np.minimum(key, self._highest[kind])
        return np.asarray(self._all.searchsorted(keys) - self.first[kind])


_savings_of = lru_cache(maxsize=4)(_Savings)


class Index(Rule, PriorityPolicy):
    rule = "index"

    def __init__(self, link: SharedLink) -> None:
        super().__init__(link)
        self._savings = _savings_of(link)

    def __reduce__(self) -> tuple[object, ...]:
        return Index, (self.link,)

    def priorities(self, state: State) -> Floats:
        going_on = np.zeros(len(state.age))
        links, source = busy = np.nonzero(state.remaining)
        going_on[links] = self._savings.of_going_on(
            source, state.age[busy], state.elapsed[busy], state.remaining[busy]
        )
        links, source = arrived = np.nonzero(state.arrival_size)
        starting = self._savings.of_starting(
            source, state.age[arrived], state.arrival_size[arrived]
        )
        priorities = np.full(state.age.shape, NEVER)
        is_better = starting > going_on[links] + self._savings.tie
        priorities[arrived] = np.where(is_better, starting, NEVER)
        return priorities


def index(link: SharedLink) -> SharedPolicy:
    """The index policy for the shared `link`, which works for any number of sources.

    It takes the action after which the sources' values in `lower_bound` sum to the least.
    """
    return Index(link)
