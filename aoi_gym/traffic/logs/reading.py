"""From a table to its times and sizes: choosing the columns, reading them, and checking them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice

import numpy as np

from aoi_gym.support.progress import report
from aoi_gym.support.units import TIME_UNITS
from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import (
    NUMBERS,
    TIME_FORMAT_HINT,
    TIMES_OF_DAY,
    TimeReader,
    read_length,
)
from aoi_gym.traffic.logs.clock import DAY, first_break, midnights, only_jump, sorting_warning
from aoi_gym.traffic.logs.columns import TIME_HINT, Choice, Columns
from aoi_gym.traffic.logs.doubts import doubt_of_choice, doubt_of_title
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.senders import called_sender, doubt_of_senders, taking_turns
from aoi_gym.traffic.logs.slots import Rows
from aoi_gym.traffic.logs.split_times import coarse_parts, fine_part
from aoi_gym.traffic.logs.table import SAMPLE_ROWS, Cells, Row, Table, Watch
from aoi_gym.traffic.logs.time_units import Numbers, Unit, guessed_unit

_SUMS = {"Total", "TOTAL", "total", "Sum", "SUM", "sum"}
_SIZE_UNITS = {1: "bits", 8: "bytes"}
_JOIN_HINT = "join them into one column, as in a DataFrame for load_trace"


@dataclass(frozen=True)
class Request:
    """What the user said about a log; the arguments of `load_trace`."""

    slot: Fraction
    needs_size: bool
    time: str | int | None
    size: str | int | None
    where: Mapping[str | int, object]
    unit: str | None
    pattern: Pattern | None


class TableReader:
    """Chooses the columns from the first rows that match, reads all rows, and checks the choice."""

    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request = table, request
        self._rows = Rows(table.place, notes=[*table.notes], warnings=[*table.warnings])
        matching = table.matching(request.where) if request.where else table.rows
        sample = list(islice(matching, SAMPLE_ROWS))
        if not sample:
            raise ValueError("there are no rows")
        self._unread: Iterable[Row] = chain(sample, matching)
        self._columns = Columns(table, [cells for _, cells in sample], request.pattern)
        self._choice = self._chosen_time()
        self._time = self._choice.column
        self._size = self._chosen_size() if request.needs_size else None
        self._coarse_parts = {part.column: part for part in coarse_parts(self._columns, self._time)}
        self._used = {*self._time.columns, *([] if self._size is None else [self._size])}
        self._senders = [c for c in called_sender(self._columns) if c not in self._used]
        self._watch = Watch([*self._coarse_parts, *self._senders])

    def read(self) -> Rows:
        kind = self._read_cells()
        meaning = self._settle_unit() if kind == NUMBERS else kind
        self._check_coarse_parts()
        if kind == TIMES_OF_DAY:
            self._count_days()
        self._check_clock()
        doubts = [
            doubt_of_title(self._table, self._time, self._rows),
            doubt_of_choice(self._choice, self._rows.unit, self._size),
            self._doubt_of_senders(),
        ]
        self._rows.warnings += filter(None, doubts)
        self._rows.notes.insert(0, f"times from {self._time.label}, in {meaning}")
        return self._rows

    def _chosen_time(self) -> Choice:
        request, columns = self._request, self._columns
        if request.time is not None:
            choice = columns.given_time(request.time, request.unit)
        else:
            choice = columns.guessed_time()
        if part := fine_part(columns, choice.column):
            doubt = (
                f"the time seems to be split over {choice.column.label} and {part.label}; if so, "
                f"call them sec and msec, usec or nsec, or {_JOIN_HINT}"
            )
            if request.time is None:
                raise ValueError(f"{doubt}. If not, {TIME_HINT}")
            self._rows.warnings.append(doubt)
        columns.check_commas(choice.column)
        return choice

    def _chosen_size(self) -> int:
        given, table = self._request.size, self._table
        column = (
            self._columns.guessed_size(self._time) if given is None else table.column_called(given)
        )
        bits = names.bits_per_size(table.name(column))
        if bits is None:
            raise ValueError(
                f"the unit in the name of {table.label(column)} has more than one meaning; give "
                "the sizes in bytes, or name the column's unit as bit, kbit, Mbit, KiB or MiB"
            )
        self._rows.bits_per_length = bits
        unit = _SIZE_UNITS.get(bits, f"units of {bits:,} bits")
        self._rows.notes.append(f"sizes from {table.label(column)}, in {unit}")
        return column

    def _read_cells(self) -> str | None:
        """Returns the kind of the times."""
        table, rows, size = self._table, self._rows, self._size
        read_time, text_of = TimeReader(), self._time.text_of
        last_used = max(self._used)
        is_anchored = self._is_anchored()
        for number, cells in self._unread:
            if len(cells) != table.width:
                table.check_width(number, cells, last_used, is_anchored)
            if cells[0] in _SUMS:
                raise ValueError(
                    f"{table.place} {number} is a {cells[0]!r} row, and no update; remove it"
                )
            try:
                whole, part = read_time(text_of(cells))
            except ValueError as error:
                raise self._bad_cell(number, cells, self._time.columns, error) from None
            if size is not None:
                try:
                    rows.lengths.append(read_length(cells[size]))
                except ValueError as error:
                    raise self._bad_cell(number, cells, (size,), error) from None
            rows.wholes.append(whole)
            rows.parts.append(part)
            rows.numbers.append(number)
            if self._watch.steady:
                self._watch.notice(number, cells)
            if not number % 65_536:
                report(f"{table.place} {number:,}")
        return read_time.kind

    def _is_anchored(self) -> bool:
        """Whether a row of another length can be trusted to have the used columns in place.

        In a ragged log the test of a clock vouches for the time, and the user for a numbered size.
        """
        if self._table.is_ragged:
            return self._size is None or str(self._request.size).strip().isdecimal()
        time_leads = self._time.columns == tuple(range(len(self._time.columns)))
        return time_leads and self._size is None

    def _bad_cell(
        self, number: int, cells: Cells, columns: tuple[int, ...], error: ValueError
    ) -> ValueError:
        text = " ".join(cells[column] for column in columns)
        label = self._table.label(*columns)
        return ValueError(f"{self._table.place} {number}: {text[:60]!r} in {label} {error}")

    def _doubt_of_senders(self) -> str | None:
        changes = self._watch.changes
        found = {c: [changes[c].before, changes[c].after] for c in self._senders if c in changes}
        for column, values in taking_turns(self._columns, self._rows.times(), self._used).items():
            found.setdefault(column, values)
        filtered = [self._table.column_called(name) for name in self._request.where]
        return doubt_of_senders(self._table, found, filtered)

    def _count_days(self) -> None:
        rows, times = self._rows, self._rows.times()
        days = midnights(times)
        if days.any():
            np.frombuffer(rows.wholes, np.int64)[:] += DAY * days
            rows.notes.append(f"midnight passes at {rows.where_is(int((days != 0).argmax()))}")
        elif np.diff(times).min(initial=0) < -DAY / 2:
            raise ValueError(f"the times in {self._time.label} seem to pass midnight; add dates")

    def _check_clock(self) -> None:
        rows, label, times = self._rows, self._time.label, self._rows.times()
        row = first_break(times)
        if row is not None and not self._choice.is_certain:
            raise ValueError(
                f"{label} comes closest to a clock, but does not run one way at "
                f"{rows.where_is(row)}: a logger may have restarted or a counter wrapped, or these "
                f"are gaps or measurements. To have it sorted all the same, {TIME_HINT}"
            )
        if len(times) > 1 and not np.ptp(times) and not self._choice.is_certain:
            raise ValueError(f"no column runs like a clock: {label} never changes")
        if row := row or only_jump(times):
            rows.warnings.append(sorting_warning(f"the times in {label}", rows.where_is(row)))

    def _settle_unit(self) -> str:
        """Returns the unit in words, with its evidence."""
        rows, time = self._rows, self._time
        if time.is_duration:
            unit = Unit("s", "by its type")
        elif self._request.unit is not None:
            unit = Unit(self._request.unit, "as given")
        elif len(time.columns) > 1:
            unit = Unit("s", "by their names")
        else:
            is_whole = not any(rows.parts)
            numbers = Numbers(time.name, time.label, rows.wholes[0], rows.times(), is_whole)
            unit = guessed_unit(numbers, self._request.slot)
            rows.is_unit_guessed = True
        rows.unit = TIME_UNITS[unit.name]
        if unit.warning:
            rows.warnings.append(unit.warning)
        return f"{unit.name} ({unit.evidence})"

    def _check_coarse_parts(self) -> None:
        rows, table = self._rows, self._table
        for column, (number, _, _) in self._watch.changes.items():
            if (part := self._coarse_parts.get(column)) is None:
                continue
            if self._time.kind == NUMBERS and max(rows.wholes) * rows.unit > part.period:
                continue
            fault = (
                f"{table.label(part.column)} changes at {table.place} {number}, and may be a part "
                f"of the time in {self._time.label}"
            )
            hint = f"{TIME_FORMAT_HINT}, or " if self._time.kind == TIMES_OF_DAY else ""
            if part.is_certain and self._request.time is None:
                raise ValueError(f"{fault}; {hint}{_JOIN_HINT}")
            rows.warnings.append(f"{fault}, which was read alone; if so, {hint}{_JOIN_HINT}")
            return
