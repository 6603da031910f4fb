"""The index policy: each slot goes to the most urgent move of any source."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.shared.bound import relaxation
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy
from aoi_gym.shared.policies.rules import Rule
from aoi_gym.shared.policies.urgency import Table, table_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.checks import whole_number
from aoi_gym.support.progress import report

_REVISION = 2
_TIE = 1e-7  # a difference that is only rounding, relatively


class _Worth(NamedTuple):
    """Of some moves, as in `urgency.Table`."""

    saving: Floats
    urgency: Floats


class _Tables:
    """Those of all sources, so that one search serves them all."""

    def __init__(self, link: SharedLink) -> None:
        price, bound, priced = relaxation(link)
        self.tie = _TIE * bound / len(link.sources)
        tables: list[Table] = []
        for one in priced.values():
            report("the index of each source", len(tables), len(priced))
            tables.append(table_of(one, price))
        moves = [one.moves for one in priced.values()]
        places = {kind: place for place, kind in enumerate(priced)}
        self._kind = np.array([places[kind] for kind in link.weighted_sources])

        self._ages = _Keys([table.ages for table in tables])
        self._age_of_row = np.concatenate([table.ages for table in tables])
        self._penalties = np.concatenate([table.penalties for table in tables])
        self._savings = np.concatenate([table.savings.ravel() for table in tables])
        self._urgency = np.concatenate([table.urgency.ravel() for table in tables])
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

    def of_starting(self, source: Ints, age: Ints, size: Ints) -> _Worth:
        kind = self._kind[source]
        return self._at(kind, age, self._first_start[kind] + self._sizes.place(kind, size))

    def of_going_on(self, source: Ints, age: Ints, elapsed: Ints, remaining: Ints) -> _Worth:
        kind = self._kind[source]
        key = np.minimum(elapsed, self._max_elapsed[kind]) * self._stride + remaining
        return self._at(kind, age, np.maximum(self._flights.place(kind, key) - 1, 0))

    def _at(self, kind: Ints, age: Ints, move: Ints) -> _Worth:
        """Beyond its table a saving grows with the penalty, and an urgency with the age too."""
        age, power = np.minimum(age, self._oldest[kind]), self._powers[kind]
        first = self._ages.first[kind]
        above = first + self._ages.place(kind, age)
        below = np.maximum(above - 1, first)
        span = self._penalties[above] - self._penalties[below]
        spans_above = (age**power - self._penalties[above]) / np.where(span > 0, span, np.inf)

        def along(values: Floats, spans: Floats) -> Floats:
            high, low = (values[self._row_starts[row] + move] for row in (above, below))
            return np.asarray(high + (high - low) * spans)

        growth = np.maximum(age / self._age_of_row[above], 1) ** (1 + power)
        urgency = growth * along(self._urgency, np.minimum(spans_above, 0))
        return _Worth(along(self._savings, spans_above), urgency)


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


_tables_of = lru_cache(maxsize=4)(_Tables)


class Index(Rule, PriorityPolicy):
    """In revision 1, which older files and pickles hold, a move's urgency is its saving."""

    rule = "index"

    def __init__(self, link: SharedLink, revision: int = 1) -> None:
        super().__init__(link)
        self._revision = whole_number("revision", revision, 1, _REVISION)
        self._tables = _tables_of(link)

    def __reduce__(self) -> tuple[object, ...]:
        return Index, (self.link, self._revision)

    def file_fields(self) -> dict[str, object]:
        return {"rule": self.rule, "revision": self._revision}

    def priorities(self, state: State) -> Floats:
        saving, urgency = np.zeros((2, len(state.age)))  # of going on
        links, source = busy = np.nonzero(state.remaining)
        saving[links], urgency[links] = self._tables.of_going_on(
            source, state.age[busy], state.elapsed[busy], state.remaining[busy]
        )
        links, source = arrived = np.nonzero(state.arrival_size)
        starting = self._tables.of_starting(source, state.age[arrived], state.arrival_size[arrived])
        if self._revision == 1:
            urgency, starting = saving, starting._replace(urgency=starting.saving)
        is_better = np.where(
            state.remaining[arrived] > 0,
            starting.saving > saving[links] + self._tables.tie,
            starting.urgency > urgency[links] + self._tables.tie,
        )
        priorities = np.full(state.age.shape, NEVER)
        priorities[arrived] = np.where(
            is_better, np.maximum(starting.urgency, urgency[links]), NEVER
        )
        return priorities


def index(link: SharedLink) -> Index:
    """The index policy for the shared `link`, which works for any number of sources.

    It sends the most urgent update. That is the mean of Whittle's index and of what the slot saves
    the source at the price of `lower_bound`.
    """
    return Index(link, _REVISION)
