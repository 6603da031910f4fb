"""The arrivals that a slot can bring, and how likely each is to be the one that is taken."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.checks import TooLargeError

MAX_PATTERNS = 1_000


class Option(NamedTuple):
    """An update of one size from one source. Options are listed by source, and then by size."""

    source: int  # its index, from 0
    size: int
    chance: float  # that it arrives in a slot


def options_of(link: SharedLink) -> list[Option]:
    return [
        Option(index, int(size), source.p * float(share))
        for index, source in enumerate(link.sources)
        for size, share in zip(*size_table(source), strict=True)
    ]


def is_preferred(priorities: Sequence[Array], first: int, second: int) -> Array:
    """Whether one option comes before another. Ties go to the lowest number."""
    if first < second:
        return np.asarray(priorities[first] >= priorities[second])
    return np.asarray(priorities[first] > priorities[second])


def chances_of_being_best(link: SharedLink, priorities: Sequence[Array]) -> list[Floats]:
    """For each option, the chance that it arrives and that none of a higher priority does."""
    options, found = options_of(link), []
    for index, option in enumerate(options):
        chance = np.full(priorities[index].shape, option.chance)
        for rival, source in enumerate(link.sources):
            if rival != option.source:
                # A sum, and not 1 less the others, so that what cannot happen gets exactly 0.
                lesser = (
                    other.chance * is_preferred(priorities, index, place)
                    for place, other in enumerate(options)
                    if other.source == rival
                )
                chance *= sum(lesser, 1 - source.p)
        found.append(chance)
    return found


class Patterns:
    """Every pattern of arrivals that a slot can bring.

    Attributes:
        sizes: (patterns, sources), beside their `chances`.
        options: (patterns, actions): 0 where the action skips, or else 1 + the option it starts.
    """

    def __init__(self, link: SharedLink) -> None:
        # What each source can bring: a size, its chance, and its entry in `options`.
        choices = [[(0, 1 - source.p, 0)] * (source.p < 1) for source in link.sources]
        for number, option in enumerate(options_of(link), start=1):
            choices[option.source].append((option.size, option.chance, number))
        if (count := math.prod(map(len, choices))) > MAX_PATTERNS:
            about = f"{count:,}" if count < 10**9 else f"10^{math.log10(count):.0f}"
            raise TooLargeError(
                f"a slot can bring {about} patterns of arrivals, and only up to {MAX_PATTERNS:,} "
                "are listed; simulate(link, policy) estimates any policy's cost"
            )
        sizes, chances, options = np.moveaxis(np.array(list(product(*choices))), -1, 0)
        self.sizes, self.chances = sizes.astype(np.int64), chances.prod(axis=1)
        self.options = np.column_stack([0 * self.chances, options]).astype(np.int64)
        self._sizes_by_source = [np.array([size for size, _, _ in own]) for own in choices]

    def __len__(self) -> int:
        return len(self.chances)

    def index(self, arrival_size: Ints) -> Ints:
        """Of each state's pattern. A size that cannot arrive is taken for a neighbour."""
        found = np.zeros(len(arrival_size), dtype=np.int64)
        for sizes, arrived in zip(self._sizes_by_source, arrival_size.T, strict=True):
            found = found * len(sizes) + sizes[:-1].searchsorted(arrived)
        return found

    def each_with(self, state: State, patterns: slice = slice(None)) -> State:
        """Every state with each of those patterns, state by state."""
        sizes = self.sizes[patterns]
        age, elapsed, remaining = (field.repeat(len(sizes), axis=0) for field in state[:3])
        return State(age, elapsed, remaining, np.tile(sizes, (len(state.age), 1)))
