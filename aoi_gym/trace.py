"""Recorded traffic."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.link import MAX_SIZE
from aoi_gym.support.arrays import Ints
from aoi_gym.support.checks import TooLargeError

MAX_SLOTS = 250_000_000


class Trace:
    """Recorded traffic: the size that arrives in each slot, or 0.

    `load_trace` makes one from a log. `len(trace)` counts its slots, and `trace[first:end]` is a
    stretch of it.

    Args:
        sizes: One whole number for each slot.

    Attributes:
        arrival_slots: The slots in which something arrives.
        arrival_sizes: The size that arrives in each of those.
        slot: The length of a slot in seconds, if the trace came from a log.
        rate: The bits per second that turned the log's bytes into sizes, if any did.
        rows: The number of rows of the log that were used.
        merged: Those that gave way to a newer one in their slot.
        reordered: Those that came after a later one.
        notes: What `load_trace` took the log to mean.
        warnings: What is doubtful about that.
        is_unit_guessed: Whether the log's times were numbers whose unit the user did not give.
    """

    slot: float | None = None
    rate: float | None = None
    merged = reordered = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_unit_guessed = False

    def __init__(self, sizes: ArrayLike) -> None:
        given = np.asarray(sizes)
        if given.ndim != 1 or not len(given) or given.dtype.kind not in "biuf":
            raise ValueError("a trace is a list of sizes, one for each slot and 0 for no arrival")
        slots = np.flatnonzero(given)
        arrived = given[slots].astype(np.float64)
        is_bad = ~((arrived >= 1) & (arrived <= MAX_SIZE) & (arrived == np.floor(arrived)))
        if is_bad.any():
            slot = slots[is_bad.argmax()]
            raise ValueError(
                f"slot {slot} has the size {given[slot]}, not a whole number from 0 to {MAX_SIZE:,}"
            )
        self._fill(slots, arrived.astype(np.int64), len(given))

    @classmethod
    def of_arrivals(cls, slots: Ints, sizes: Ints, length: int) -> "Trace":
        """For the package's own use: from the rising `slots` of the arrivals, unchecked."""
        trace = cls.__new__(cls)
        cls._fill(trace, slots, sizes, length)
        return trace

    def _fill(self, slots: Ints, sizes: Ints, length: int) -> None:
        if length > MAX_SLOTS:
            raise TooLargeError(f"the trace has {length:,} slots, past the limit of {MAX_SLOTS:,}")
        self.arrival_slots, self.arrival_sizes, self._length = slots, sizes, length
        slots.flags.writeable = sizes.flags.writeable = False
        self.rows = len(slots)

    @cached_property
    def sizes(self) -> Ints:
        """One for each slot, as a read-only array."""
        sizes = np.zeros(self._length, dtype=np.int32)
        sizes[self.arrival_slots] = self.arrival_sizes
        sizes.flags.writeable = False
        return sizes

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, slots: slice) -> "Trace":
        kept = range(self._length)[slots] if isinstance(slots, slice) else range(0)
        if not kept or kept.step != 1:
            raise ValueError("take a stretch of one slot or more, as in trace[100:200]")
        some = slice(*self.arrival_slots.searchsorted([kept.start, kept.stop]))
        arrivals = self.arrival_slots[some] - kept.start, self.arrival_sizes[some]
        stretch = Trace.of_arrivals(*arrivals, len(kept))
        stretch.slot, stretch.rate = self.slot, self.rate
        stretch.is_unit_guessed = self.is_unit_guessed
        return stretch

    def __deepcopy__(self, memo: object) -> "Trace":
        return self  # it never changes, and may be large

    def __repr__(self) -> str:
        summary = f"trace of {len(self.arrival_slots):,} arrivals in {len(self):,} slots"
        return f"<{'; '.join([summary, *self.notes])}>"


def checked_trace(trace: object) -> Trace:
    if not isinstance(trace, Trace):
        raise ValueError(
            f"trace must be an aoi_gym.Trace, not {type(trace).__name__}; "
            "make one with aoi_gym.load_trace(path, ...) or aoi_gym.Trace(sizes)"
        )
    return trace
