"""The rows that every kind of log comes down to, and from those to the slots of a trace."""

import math
from array import array
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np

from aoi_gym.link import MAX_SIZE
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.units import OTHER_UNIT_HINT, UNIT_HINT, round_up, show_seconds
from aoi_gym.trace import MAX_SLOTS, Trace
from aoi_gym.traffic.logs.clock import is_newest_first, resolution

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


_ROWS_AT_ONCE = 100_000
_NEARLY_ALL = 0.9
_A_FEW = 0.02  # a share of the rows whose loss changes no advice


def slotted(rows: Rows, slot: Fraction, rate: Fraction | None, every_size: int) -> Trace:
    """Sizes come from the rows' lengths at `rate` bits per second, or else are `every_size`."""
    wholes, parts, lengths = (
        np.frombuffer(a, np.int64) for a in (rows.wholes, rows.parts, rows.lengths)
    )
    reordered = 0
    if (order := _oldest_first(rows, wholes, parts)) is not None:
        rank = np.argsort(order)
        reordered = int((rank < np.maximum.accumulate(rank)).sum())
        wholes, parts, lengths = wholes[order], parts[order], lengths[order] if rate else lengths

    # Python's integers keep the division exact, so a row on a boundary starts its slot.
    first, per_part = int(wholes[0]) * PARTS + int(parts[0]), rows.unit / PARTS / slot
    length = math.floor((int(wholes[-1]) * PARTS + int(parts[-1]) - first) * per_part) + 1
    slots_per_length = rows.bits_per_length / (rate * slot) if rate else Fraction(0)
    largest = math.ceil(int(lengths.max(initial=0)) * slots_per_length)
    if length > MAX_SLOTS or largest > MAX_SIZE:
        times = (wholes - float(wholes[0]) + parts / PARTS) * float(rows.unit)
        durations = (
            lengths.astype(np.float64) * float(slots_per_length * slot) if rate else np.zeros(1)
        )
        what = f"{length:,} slots" if length > MAX_SLOTS else f"an update of {largest:,} slots"
        context = "; ".join([*rows.notes, *rows.warnings])
        if rows.is_unit_guessed and UNIT_HINT not in context:
            context += f"; {OTHER_UNIT_HINT}"
        raise TooLargeError(
            f"a slot of {show_seconds(float(slot))} makes {what}, which is too large ({context}); "
            f"a slot of {show_seconds(_workable_slot(times, durations, slot), '')} would work"
        )
    slots = np.empty(len(wholes), dtype=np.int64)
    for start in range(0, len(slots), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        since_first = wholes[some].astype(object) * PARTS + parts[some].astype(object) - first
        slots[some] = since_first * per_part.numerator // per_part.denominator

    is_newest = np.append(slots[1:] != slots[:-1], True)
    if rate:
        sizes = _sizes(lengths[is_newest], slots_per_length)
    else:
        sizes = np.full(is_newest.sum(), every_size)
    trace = Trace.of_arrivals(slots[is_newest], sizes, length)
    trace.slot, trace.rate = float(slot), float(rate) if rate else None
    trace.rows, trace.merged, trace.reordered = len(slots), len(slots) - len(sizes), reordered
    trace.is_unit_guessed = rows.is_unit_guessed
    trace.notes = (
        *rows.notes,
        f"{trace.rows:,} rows, {trace.merged:,} merged into their slot's newest, "
        f"{reordered:,} out of order",
    )
    trace.warnings = tuple(rows.warnings)
    if doubt := _doubt_of_merging(rows, trace.merged, float(slot)):
        trace.warnings += (doubt,)
    return trace


def _doubt_of_merging(rows: Rows, merged: int, slot: float) -> str | None:
    start = f"{merged:,} of {len(rows):,} rows were merged"
    times = rows.times() * float(rows.unit)
    repeats = np.count_nonzero(times[1:] == times[:-1])
    if repeats > _A_FEW * len(rows) and (tick := resolution(times)) > 1.001 * slot:
        return (
            f"{start}, since they share a time on a clock that moves in steps of "
            f"{show_seconds(tick)}, which is longer than the slot. Unless they were sent together, "
            "the link is busier than it looks; log the times more finely"
        )
    if merged >= _NEARLY_ALL * len(rows):
        hint = f"; {OTHER_UNIT_HINT}" if rows.is_unit_guessed else ""
        return (
            f"{start}, since they share a slot: the slot may be too long, or the times may lack "
            f"their fractions{hint}"
        )
    return None


def _oldest_first(rows: Rows, wholes: Ints, parts: Ints) -> Ints | None:
    """The order that sorts the rows, or None if they are sorted."""
    is_back = (wholes[1:] < wholes[:-1]) | ((wholes[1:] == wholes[:-1]) & (parts[1:] < parts[:-1]))
    if not is_back.any():
        return None
    # Of rows with the same time, the log's direction tells which is the newest.
    direction = -1 if is_newest_first(rows.times()) else 1
    return np.lexsort((direction * np.arange(len(rows)), parts, wholes))


def _sizes(lengths: Ints, slots_per_length: Fraction) -> Ints:
    distinct = np.unique(lengths)
    sizes = [max(math.ceil(length * slots_per_length), 1) for length in distinct.tolist()]
    return np.array(sizes)[distinct.searchsorted(lengths)]


def _workable_slot(times: Floats, durations: Floats, slot: Fraction) -> float:
    """One that keeps the trace within its limits, and most gaps and sizes small."""
    gaps = np.diff(times, append=times[-1])
    least = 2 * (times[-1] - times[0]) / MAX_SLOTS, 2 * durations.max() / MAX_SIZE, 2 * float(slot)
    return round_up(max(*least, np.quantile(gaps, 0.99) / 200, np.quantile(durations, 0.99) / 50))
