"""The columns that could hold the time, and what their first rows show.

A time may be split over several columns. Those are joined into the text of one cell, and from then
on count as one column.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from operator import itemgetter

import numpy as np

from aoi_gym.support.arrays import Floats
from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import DAYS, NUMBERS, TIMES_OF_DAY, TimeReader
from aoi_gym.traffic.logs.clock import DAY, first_break, midnights
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.slots import PARTS
from aoi_gym.traffic.logs.table import Cells, Table
from aoi_gym.traffic.logs.time_units import is_likely_year, unix_unit

_DIGITS = {"ms": 3, "us": 6, "ns": 9}


class TimeColumn:
    """One way to read a time from a row.

    Attributes:
        columns: Those that it is read from, coarsest first.
        text_of: Gives a row's time as one cell.
        kind: What most of the sample is, as in `TimeReader`; None if it is mostly no time.
        first: The first time in the sample, and `times` each one's distance from it.
    """

    def __init__(
        self,
        table: Table,
        sample: Sequence[Cells],
        columns: tuple[int, ...],
        text_of: Callable[[Cells], str],
        name: str | None = None,
    ) -> None:
        self.columns, self.text_of, self.label = columns, text_of, table.label(*columns)
        self.name = table.name(columns[0]) if name is None else name
        self.is_duration = columns[0] in table.in_seconds
        by_kind: dict[str | None, list[tuple[int, int]]] = {}
        for cells in sample:
            with suppress(ValueError, IndexError):
                reader = TimeReader()
                time = reader(text_of(cells))
                by_kind.setdefault(reader.kind, []).append(time)
        is_readable = 2 * sum(map(len, by_kind.values())) >= max(len(sample), 1)
        self.kind = max(by_kind, key=lambda kind: len(by_kind[kind])) if is_readable else None
        found = by_kind.get(self.kind, [(0, 0)])
        self.first = found[0][0]
        self.times = np.array([whole - self.first + part / PARTS for whole, part in found])
        if self.kind == TIMES_OF_DAY:
            self.times += DAY * midnights(self.times)
        self.is_whole = not any(part for _, part in found)

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.times)

    @property
    def span(self) -> float:
        return float(np.ptp(self.times))

    @property
    def ticks(self) -> int:
        return int(np.count_nonzero(self.steps))

    @property
    def rises(self) -> bool:
        return bool(self.times[-1] > self.times[0])

    @cached_property
    def is_clock(self) -> bool:
        """Whether it runs one way, and does run."""
        return self.span > 0 and first_break(self.times) is None

    @property
    def is_nearly_a_clock(self) -> bool:
        """Whether it is a clock, or would be but for a few restarts."""
        directions = np.sign(self.steps[self.steps != 0])
        return self.is_clock or (len(directions) > 10 and abs(directions.mean()) > 0.8)

    @property
    def is_counter(self) -> bool:
        """Whether it numbers the rows, perhaps starting again now and then."""
        if self.kind != NUMBERS or not self.is_whole or len(self.steps) < 2:
            return False
        step, count = Counter(self.steps.tolist()).most_common(1)[0]
        return abs(step) == 1 and count >= 0.9 * len(self.steps)

    @property
    def has_dates(self) -> bool:
        return self.kind not in (None, NUMBERS, TIMES_OF_DAY, DAYS)

    @property
    def has_only_days(self) -> bool:
        """Spreadsheets give a day as its midnight."""
        is_midnight = self.has_dates and not ((self.first + self.times) % DAY).any()
        return self.kind == DAYS or is_midnight

    @property
    def is_typed(self) -> bool:
        """Whether its cells can be nothing but times: dates, times of day or durations."""
        return self.is_duration or self.kind not in (None, NUMBERS, DAYS)

    @property
    def is_unix(self) -> bool:
        # Random numbers of ten digits are in the range too, but span decades.
        is_in_range = self.kind == NUMBERS and unix_unit(self.first) is not None
        return is_in_range and (self.is_clock or self.span < 0.02 * self.first)

    @property
    def is_called_id(self) -> bool:
        return self.is_whole and names.is_id(self.name) and not names.looks_like_time(self.name)

    @property
    def is_serial(self) -> bool:
        """Whether it has the size of a Unix time, but more likely numbers something."""
        if not (self.is_unix and self.is_whole) or names.hints_at_time(self.name):
            return False
        unit = unix_unit(self.first)
        if self.is_called_id and (self.is_counter or not self.is_clock):
            return True
        # Nobody logs a row in every microsecond, and old logs have no nanoseconds.
        is_too_fast = self.is_counter and unit in ("us", "ns")
        return is_too_fast or (unit == "ns" and not is_likely_year(self.first, unit))


class TimeColumns:
    """Finds a table's candidates for the time. A column that was joined is none on its own."""

    def __init__(self, table: Table, sample: Sequence[Cells]) -> None:
        self._table, self._sample = table, sample
        self.singles = [self._new((column,), itemgetter(column)) for column in range(table.width)]

    def candidates(self, pattern: Pattern | None) -> list[TimeColumn]:
        found = list(self.singles)
        if pattern is not None:
            formatted = self._formatted(pattern)
            found = _replacing(found, formatted)
        for join in (self._with_day, self._with_fraction):
            joined = [both for a in found for b in found if a is not b and (both := join(a, b))]
            found = _replacing(found, joined)
        if pattern is None:
            return found
        fitting = {column for one in formatted for column in one.columns}
        return [one for one in found if fitting & set(one.columns)]

    def _new(
        self, columns: tuple[int, ...], text_of: Callable[[Cells], str], name: str | None = None
    ) -> TimeColumn:
        return TimeColumn(self._table, self._sample, columns, text_of, name)

    def _formatted(self, pattern: Pattern) -> list[TimeColumn]:
        """The columns that fit the pattern, alone or with those that follow."""

        def run_of(columns: tuple[int, ...]) -> TimeColumn:
            return self._new(columns, lambda row: pattern.to_iso(" ".join(row[c] for c in columns)))

        for count in range(1, pattern.pieces + 1):
            firsts = range(self._table.width - count + 1)
            runs = [run_of(tuple(range(first, first + count))) for first in firsts]
            if found := [run for run in runs if run.kind is not None]:
                return found
        row = " ".join(self._sample[0][column] for column in range(len(self._sample[0])))
        raise ValueError(f"no column fits the time format {pattern.text!r}, as in {row[:80]!r}")

    def _with_day(self, day: TimeColumn, clock: TimeColumn) -> TimeColumn | None:
        if clock.kind != TIMES_OF_DAY or not day.has_only_days:
            return None
        follows = clock.columns[0] == day.columns[-1] + 1
        is_namesake = names.looks_like_time(clock.name) and (
            names.stem(day.name) == names.stem(clock.name) or names.is_plainly_time(day.name)
        )
        is_only_pair = (
            sum(one.has_only_days or one.kind == TIMES_OF_DAY for one in self.singles) <= 2
        )
        if not (follows or is_namesake or is_only_pair):
            return None
        joined = self._new(
            day.columns + clock.columns,
            lambda row: f"{day.text_of(row).strip()[:10]} {clock.text_of(row).strip()}",
            clock.name,
        )
        # A date of birth, say, would ruin the clock.
        return joined if is_namesake or joined.is_clock or not clock.is_clock else None

    def _with_fraction(self, whole: TimeColumn, fraction: TimeColumn) -> TimeColumn | None:
        """Such as `sec` and `nanosec`."""
        unit = "".join(names.time_units_in(fraction.name))
        if unit not in _DIGITS or names.stem(whole.name) != names.stem(fraction.name):
            return None
        digits, whole_units = _DIGITS[unit], names.time_units_in(whole.name)
        is_part = fraction.kind == NUMBERS and fraction.first + fraction.times.max() < 10**digits
        is_seconds = whole.kind not in (None, DAYS) and whole_units <= {"s"}
        if not (is_part and is_seconds and whole.is_whole and fraction.is_whole):
            return None

        def text_of(row: Cells) -> str:
            seconds, decimals = whole.text_of(row).strip(), fraction.text_of(row).strip()
            if not decimals.isdecimal() or len(decimals) > digits or seconds.startswith("-"):
                raise ValueError(f"is not whole seconds and the {unit} within one")
            return f"{seconds}.{decimals.zfill(digits)}"

        joined = self._new(whole.columns + fraction.columns, text_of, whole.name)
        # A column `ms` may be a delay, unless it orders the rows within each second.
        orders_rows = bool((whole.steps == 0).any()) and joined.is_nearly_a_clock
        is_named_so = bool(whole_units) and not (unit == "ms" and names.is_bare_unit(fraction.name))
        return joined if joined.kind and (is_named_so or orders_rows) else None


def _replacing(columns: list[TimeColumn], joined: list[TimeColumn]) -> list[TimeColumn]:
    used = {column for one in joined for column in one.columns}
    kept = [one for one in columns if not used & set(one.columns)]
    return sorted([*kept, *joined], key=lambda one: one.columns)
