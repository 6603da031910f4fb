"""Searching rows of whole numbers for one that fits, given how far any row misses."""

from collections.abc import Callable
from functools import partial

import numpy as np

from aoi_gym.support.arrays import Array, Floats, Ints

_VALUES_AT_ONCE = 48
_STARTS, _ROUNDS = 4, 3


def zoom(misses: Callable[[Ints], tuple[Floats, bool]], lowest: int, highest: int) -> int | None:
    """The number that misses least, from ever finer ladders; None as soon as one fits."""
    ladder = np.geomspace(max(lowest, 1), highest, _VALUES_AT_ONCE)
    values = np.unique(np.append(lowest, ladder).round().astype(int))
    while True:
        distance, fits = misses(values)
        if fits:
            return None
        best = int(distance.argmin())
        value, low, high = values.take([best, best - 1, best + 1], mode="clip")
        if high - low <= 2:
            return int(value)
        values = np.unique(np.linspace(low, high, _VALUES_AT_ONCE).round().astype(int))


def search_by_columns(
    misses: Callable[[Array], tuple[Floats, bool]], starts: Array, highest: Array
) -> bool:
    """Better the best `starts` one column at a time, which ends at once if columns count apart."""

    def with_values(row: Array, column: int, values: Ints) -> tuple[Floats, bool]:
        rows = np.tile(row, (len(values), 1))
        rows[:, column] = values
        return misses(rows)

    for row in starts[misses(starts)[0].argsort()[:_STARTS]]:
        for column in list(range(len(row))) * _ROUNDS:
            value = zoom(partial(with_values, row, column), 0, int(highest[column]))
            if value is None:
                return True
            row[column] = value
    return False
