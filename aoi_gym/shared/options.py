"""The arrivals that a slot can bring, and how likely each is to be the one that is taken."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import size_table
from aoi_gym.support.arrays import Array, Floats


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
