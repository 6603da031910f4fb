"""Choosing the columns of the time and the size, from a sample of rows."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from aoi_gym.logs import names
from aoi_gym.logs.cells import DAYS, NUMBERS, TIME_FORMAT_HINT
from aoi_gym.logs.patterns import Pattern
from aoi_gym.logs.table import Cells, Table, cell_at
from aoi_gym.logs.time_columns import TimeColumn, TimeColumns

TIME_HINT = "name it with --time (time= in Python)"
_OTHER_DATE = re.compile(r"(\d+[-/.]\w+[-/.]\d+|[A-Za-z]{3} .*\d)\W+\d\d?:\d\d.*")
_Item = TypeVar("_Item")


class Choice(NamedTuple):
    """A column for the time, which the test of a clock has yet to confirm.

    Attributes:
        is_named: Whether the user or the header calls it the time. If not, it is a guess.
        rivals: Other clocks, which cast doubt on it unless they agree with it.
    """

    column: TimeColumn
    is_named: bool
    rivals: Sequence[TimeColumn] = ()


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
            return Choice(self.singles[column], is_named=True)  # it is not meant as whole seconds
        return Choice(self._only(found, "time"), is_named=True)

    def guessed_time(self) -> Choice:
        """The first kind of evidence that points to any column must point to just one."""
        readable = [one for one in self._candidates if one.kind not in (None, DAYS)]
        named = [one for one in readable if names.looks_like_time(one.name)]
        dated = [one for one in readable if one.is_typed and one.span > 0]
        # A name such as `T` or `response_time` needs the support of the values.
        surely_named = [
            one
            for one in named
            if names.is_plainly_time(one.name) or one.is_clock or one.is_typed or one.is_unix
        ]
        unreadable = [
            one for one in self._candidates if one.kind is None and names.is_plainly_time(one.name)
        ]
        if surely_named or unreadable:
            clocks = [one for one in dated if one.is_clock and not one.is_duration]
            return Choice(self._only(surely_named or unreadable, "time"), True, clocks)
        if dated:
            return Choice(self._only(_narrowed(dated, lambda one: one.is_clock), "time"), False)
        likely = [one for one in readable if one.is_unix or names.hints_at_time(one.name)]
        if named and not any(one.is_clock for one in likely):
            return Choice(self._only(named, "time"), is_named=True)
        days = [one for one in self._candidates if one.kind == DAYS and one.is_clock]
        return self._time_by_values([*readable, *days])

    def _time_by_values(self, readable: list[TimeColumn]) -> Choice:
        for one in self.singles:
            if one.kind is None and _OTHER_DATE.fullmatch(first := self.cells(one.columns[0])[0]):
                raise ValueError(
                    f"{one.label} has dates such as {first[:60]!r}; {TIME_FORMAT_HINT}"
                )
        possible = [one for one in readable if not names.rules_out_time(one.name)]
        drifting = [one for one in possible if one.drifts or (one.is_unix and one.span > 0)]
        # A flag that is raised once runs one way too.
        most_steps = max((one.steps.astype(bool).sum() for one in drifting), default=0)
        drifting = [
            one
            for one in drifting
            if one.is_unix or one.kind == DAYS or 10 * one.steps.astype(bool).sum() >= most_steps
        ]
        found = drifting or _narrowed(possible, lambda one: one.span == 0)
        if not drifting and len(found) > 1 and found[0].span > 0:
            listed = ", ".join(one.label for one in found)
            raise ValueError(f"none of {listed} runs one way, as a clock does; {TIME_HINT}")
        preferences: list[Callable[[TimeColumn], bool]] = [
            lambda one: one.is_unix or one.is_typed,
            lambda one: names.hints_at_time(one.name),
            lambda one: not one.is_counter,
            lambda one: one.is_clock,
            lambda one: one.times[-1] > one.times[0],
            lambda one: not one.is_whole,
        ]
        for is_preferred in preferences:
            found = _narrowed(found, is_preferred)
        chosen = self._only(found, "time")
        rivals = [one for one in drifting if one is not chosen and not one.is_counter]
        if chosen.is_unix or names.hints_at_time(chosen.name):
            rivals = [one for one in rivals if chosen.is_whole and not one.is_whole]
        return Choice(chosen, False, rivals)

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
        if len(found) == 1:
            return found[0]
        fault = f"the {option} could be in" if found else f"no {option} column was recognised among"
        listed = ", ".join(one.label for one in (found or self.singles)[:20])
        other = ", or give every row one size with --d" if option == "size" and not found else ""
        raise ValueError(f"{fault} {listed}; name it with --{option} ({option}= in Python){other}")


def _narrowed(items: list[_Item], test: Callable[[_Item], bool]) -> list[_Item]:
    return list(filter(test, items)) or items
