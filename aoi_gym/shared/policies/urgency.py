"""How urgent each move of one source is, for the index policy.

docs/maths/shared-link.md gives the reasons.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.shared.priced import PricedSource
from aoi_gym.support.arrays import Floats, Ints

_AGES_APART = 0.005  # at most, relatively; the figures between two kept ages are interpolated
_FIRST_PRICE = 1 / 16  # of the link's: a move that is worth less is seldom made
_MOST_DOUBLINGS = 16  # a move that is worth more is seldom kept waiting
_GOING_ON = 0.75  # the share of its urgency with which an update in flight holds the link


class Table(NamedTuple):
    """For some rising `ages`. Between them the figures go in step with the `penalties`."""

    ages: Ints
    penalties: Floats
    savings: Floats  # (ages, moves): they decide between the source's own moves
    urgency: Floats  # the same, between sources


def table_of(priced: PricedSource, price: float) -> Table:
    """At the link's `price`."""
    source, last = priced.source, priced.cap(price) - 1
    first = min(source.min_size, last)
    count = 2 + int(np.log(last / first) / _AGES_APART)
    ages = np.unique(np.geomspace(first, last, count).round().astype(np.int64))
    savings = priced.savings(price, ages)
    if source.deadline:  # it loses no more by being kept waiting, so its savings tell all
        return Table(ages, ages.astype(np.float64), savings, savings)
    urgency = (savings + whittle_indices(priced, ages, price)) / 2

    # The discount stops at the urgency of a new start, or sources could take turns to preempt.
    moves = priced.moves
    going_on = urgency[:, : moves.first_start]
    starting = urgency[:, moves.starting(moves.flights.remaining[1:])]
    least = np.minimum(going_on, starting)
    urgency[:, : moves.first_start] = np.maximum(_GOING_ON * going_on, least)
    return Table(ages, penalty(source, ages), savings, urgency)


def whittle_indices(priced: PricedSource, ages: Ints, link_price: float) -> Floats:
    """(ages, moves): the price at which the move saves just what it costs, within about a tenth.

    The price doubles while some update is worth starting. A move that still pays then, as an
    update's last slot may, gets its saving at that price; one that never paid, at the first.
    """
    source, starts = priced.source, slice(priced.moves.first_start, None)
    smallest_saving = priced.weight * source.success / source.max_size
    price = max(_FIRST_PRICE * link_price, smallest_saving / 2)
    indices = savings = priced.savings(price, ages)
    pays = savings > price
    for _ in range(_MOST_DOUBLINGS):
        if not pays[:, starts].any():
            break
        later = np.maximum(priced.savings(2 * price, ages), np.finfo(float).tiny)
        stops = pays & (later <= 2 * price)
        # Between two prices, a saving is taken to be a power of the price.
        above, below = np.log(savings[stops] / price), np.log(2 * price) - np.log(later[stops])
        indices = np.where(pays, later, indices)
        indices[stops] = price * 2 ** (above / (above + below))
        price, savings, pays = 2 * price, later, pays & ~stops
    return indices
