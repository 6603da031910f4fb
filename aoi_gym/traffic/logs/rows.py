"""What every kind of log comes down to."""

from array import array
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np

from aoi_gym.support.arrays import Floats

PARTS = 10**18  # of one unit of time: decimals are kept exactly to this many places
_integers = partial(array, "q")


@dataclass
class Rows:
    """Row n is at the time `wholes[n] + parts[n] / PARTS`, in units of `unit` seconds.

    Attributes:
        lengths: Each row's size, in units of `bits_per_length`. Empty if sizes are not asked for.
        numbers: Where each row is in the log, counted from 1 in `place`: lines, rows or packets.
        notes: How the log was understood, and `warnings` what is doubtful about that.
    """

    place: str
    wholes: "array[int]" = field(default_factory=_integers)
    parts: "array[int]" = field(default_factory=_integers)
    lengths: "array[int]" = field(default_factory=_integers)
    numbers: "array[int]" = field(default_factory=partial(array, "I"))
    unit: Fraction = Fraction(1)
    is_unit_guessed: bool = False
    bits_per_length: int = 8
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.wholes)

    def times(self) -> Floats:
        """Since the first row's whole time, so that floats keep the steps between rows."""
        wholes, parts = np.frombuffer(self.wholes, np.int64), np.frombuffer(self.parts, np.int64)
        times: Floats = (wholes - wholes[0]) + parts / PARTS
        return times

    def where_is(self, row: int) -> str:
        return f"{self.place} {self.numbers[row]}"
