"""Choosing the columns of the time and the size, from a sample of rows."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import DAYS, NUMBERS, TIME_FORMAT_HINT, has_other_date
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.table import Cells, Table, cell_at
from aoi_gym.traffic.logs.time_columns import TimeColumn, TimeColumns

TIME_HINT = "name it with --time (time= in Python)"
_Item = TypeVar("_Item")
# Among columns of numbers that run one way, from the strongest evidence to the weakest.
_PREFERENCES: list[Callable[[TimeColumn], bool]] = [
    lambda one: not one.is_serial,
    lambda one: (one.is_unix and not one.is_called_id) or one.is_typed,
    lambda one: names.hints_at_time(one.name),
    lambda one: one.is_unix,
    lambda one: not one.is_counter,
    lambda one: one.is_clock,
    lambda one: one.rises,
    lambda one: not one.is_whole,
]


class Choice(NamedTuple):
    """A column for the time, which the test of a clock has yet to confirm.

    Attributes:
        is_certain: Whether it is called the time, or holds dates or Unix times. Else it is a guess.
        rivals: Other clocks, which cast doubt on it unless they agree with it.
        may_be_serial: Whether it was taken for its size, which a serial number has too.
    """

    column: TimeColumn
    is_certain: bool
    rivals: Sequence[TimeColumn] = ()
    may_be_serial: bool = False


class Columns:
    """A table's columns, as its first rows show them.

    Attributes:
        singles: Each column, read as a time on its own.
    """

    def __init__(self, table: Table, sample: Sequence[Cells], pattern: Pattern | None) -> None:
        self.table, self._sample, self._pattern = table, sample, pattern
        finder = TimeColumns(table, sample)
        self.singles, self._candidates = finder.singles, finder.candidates(pattern)

    def cells(self, column: int) -> list[str]:
        return [cell_at(row, column) for row in self._sample]

    def given_time(self, name: str | int, unit: str | None) -> Choice:
        """The column, with any others that hold a part of the same time."""
        column = self.table.column_called(name)
        found = [one for one in self._candidates if column in one.columns]
        if not found and self._pattern:
            raise ValueError(
                f"{self.cells(column)[0][:60]!r} in {self.table.label(column)} does not fit the "
                f"time format {self._pattern.text!r}"
            )
        if found[0].kind == NUMBERS and (column != found[0].columns[0] or unit not in (None, "s")):
            return Choice(self.singles[column], is_certain=True)  # it is not meant as whole seconds
        return Choice(self._only(found, "time"), is_certain=True)

    def guessed_time(self) -> Choice:
        """The first kind of evidence that points to any column must point to just one."""
        readable = [one for one in self._candidates if one.kind not in (None, DAYS)]
        dated = [one for one in readable if one.is_typed and one.span > 0]
        likely = [
            one
            for one in readable
            if (one.is_unix and not one.is_serial) or names.hints_at_time(one.name)
        ]
        named = [one for one in readable if names.looks_like_time(one.name)]
        unreadable = [
            one for one in self._candidates if one.kind is None and names.is_plainly_time(one.name)
        ]
        if found := [one for one in named if _bears_out_its_name(one)] or unreadable:
            # A date that stands still, such as that of the last boot, is no rival.
            found = _narrowed(found, lambda one: one.span > 0 or not one.is_typed)
            chosen = self._only(found, "time")
            is_doubtless = names.is_plainly_time(chosen.name) or chosen.is_unix or chosen.is_typed
            if not is_doubtless and not names.time_units_in(chosen.name):
                self._check_for_other_dates()
            return Choice(chosen, True, _clocks(dated if is_doubtless else dated + likely, chosen))
        if dated:
            chosen = self._only(_narrowed(dated, lambda one: one.is_clock), "time")
            return Choice(chosen, is_certain=chosen.has_dates)
        if named and not _clocks(likely, None):
            chosen = self._only(named, "time")
            others = [one for one in self._unnamed(readable) if not one.is_counter]
            return Choice(chosen, True, _clocks(others, chosen))
        self._check_for_other_dates()
        days = [one for one in self._candidates if one.kind == DAYS and one.is_clock]
        return self._time_by_values(self._unnamed([*readable, *days]))

    def _unnamed(self, readable: list[TimeColumn]) -> list[TimeColumn]:
        """Without those whose name says that they are something else than the time."""
        return [
            one
            for one in readable
            if not names.is_gap_or_size(one.name)
            and not (names.is_count(one.name) and one.is_whole and not one.is_unix)
        ]

    def _check_for_other_dates(self) -> None:
        for one in self.singles:
            cells = self.cells(one.columns[0])
            if one.kind is None and all(map(has_other_date, cells)):
                raise ValueError(
                    f"{one.label} has dates such as {cells[0][:60]!r}; {TIME_FORMAT_HINT}. "
                    f"If another column is the time, {TIME_HINT}"
                )

    def _time_by_values(self, possible: list[TimeColumn]) -> Choice:
        moving = [one for one in possible if one.is_nearly_a_clock or (one.is_unix and one.span)]
        # A flag that is raised once runs one way too.
        most_ticks = max((one.ticks for one in moving), default=0)
        moving = [one for one in moving if 10 * one.ticks >= most_ticks or one.is_unix]
        found = moving or _narrowed(possible, lambda one: one.span == 0)
        if not moving and len(found) > 1 and found[0].span > 0:
            listed = ", ".join(one.label for one in found)
            raise ValueError(f"none of {listed} runs one way, as a clock does; {TIME_HINT}")
        for is_preferred in _PREFERENCES:
            found = _narrowed(found, is_preferred)
        chosen = self._only(found, "time")
        # Row numbers explain a counter, unless they run against the time.
        rivals = [
            one
            for one in moving
            if one is not chosen
            and (not one.is_counter or (one.rises and not chosen.rises))
            and not (one.is_serial and (one.is_called_id or not one.is_clock))
        ]
        if chosen.is_unix or names.hints_at_time(chosen.name):
            rivals = [one for one in rivals if chosen.is_whole and not one.is_whole]
        may_be_serial = chosen.is_serial or (chosen.is_unix and chosen.is_called_id)
        return Choice(chosen, chosen.is_unix, rivals, may_be_serial)

    def guessed_size(self, time: TimeColumn) -> int:
        found = [one for one in self.singles if one.columns[0] not in time.columns]
        if self.table.has_names:
            found = [one for one in found if names.looks_like_size(one.name)]
            found = _narrowed(found, lambda one: one.kind is not None)
            found = _narrowed(found, lambda one: names.bits_per_size(one.name) == 8)
        else:
            found = [one for one in found if one.kind == NUMBERS and self._has_no_decimals(one)]
            found = _narrowed(found, lambda one: not one.is_counter)
        return self._only(found, "size").columns[0]

    def check_commas(self, time: TimeColumn) -> None:
        with_commas = [cell for cell in self.cells(time.columns[0]) if "," in cell]
        grouped = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in with_commas)
        if with_commas and grouped and self.table.delimiter != ";":
            raise ValueError(
                f"the comma of {with_commas[0]!r} in {time.label} could mark decimals or "
                "thousands; write the times with a decimal point, or as plain digits"
            )

    def _has_no_decimals(self, one: TimeColumn) -> bool:
        return not any(re.search(r"[.,](?!0$)", cell) for cell in self.cells(one.columns[0]))

    def _only(self, found: list[TimeColumn], option: str) -> TimeColumn:
        # What ends in a colon may as well be a label, or a part of the message.
        found = _narrowed(found, lambda one: not self.cells(one.columns[-1])[0].endswith(":"))
        if len(found) == 1:
            return found[0]
        fault = f"the {option} could be in" if found else f"no {option} column was recognised among"
        listed = ", ".join(one.label for one in (found or self.singles)[:20])
        other = ", or give every row one size with --d" if option == "size" and not found else ""
        raise ValueError(f"{fault} {listed}; name it with --{option} ({option}= in Python){other}")


def _bears_out_its_name(one: TimeColumn) -> bool:
    """A name such as `response_time` needs the support of the values, and `T` needs more."""
    if names.is_plainly_time(one.name) or one.is_typed or one.is_unix:
        return True
    return one.is_clock and not names.may_be_temperature(one.name)


def _clocks(columns: list[TimeColumn], chosen: TimeColumn | None) -> list[TimeColumn]:
    return [one for one in columns if one.is_clock and one is not chosen]


def _narrowed(items: list[_Item], test: Callable[[_Item], bool]) -> list[_Item]:
    return list(filter(test, items)) or items
