"""What else in a log speaks against the way that it was read. Each returns a warning, or None."""

from contextlib import suppress
from fractions import Fraction

import numpy as np

from aoi_gym.support.units import UNIT_HINT, show_seconds
from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import NUMBERS, TimeReader
from aoi_gym.traffic.logs.columns import TIME_HINT, Choice
from aoi_gym.traffic.logs.slots import PARTS, Rows
from aoi_gym.traffic.logs.table import Table
from aoi_gym.traffic.logs.time_columns import TimeColumn

_FEWEST_ROWS = 4  # any column of fewer is likely to run one way by chance


def doubt_of_choice(choice: Choice, unit: Fraction, size_column: int | None) -> str | None:
    """Another clock tells a different time, or little but its direction speaks for the column."""
    time = choice.column
    if choice.may_be_serial:
        return f"{time.label} was taken as a Unix time, but may be a serial number; {TIME_HINT}"
    if time.kind != NUMBERS or time.is_duration or not time.is_clock:
        return None
    span = time.span * float(unit)
    for rival in choice.rivals:
        counts_seconds = rival.is_typed or time.is_unix or rival.is_unix
        if rival.columns[0] == size_column or (counts_seconds and _lasts(rival, span)):
            continue
        if rival.is_typed:
            return (
                f"the first rows last {show_seconds(span)} by {time.label}, which was taken as "
                f"the time, but {show_seconds(rival.span)} by {rival.label}; if the choice is "
                f"wrong, {TIME_HINT}, or {UNIT_HINT}"
            )
        if len(rival.times) >= _FEWEST_ROWS:
            return (
                f"{time.label} was taken as the time, but {rival.label} runs like a clock too; "
                f"{TIME_HINT}"
            )
    if time.name and not (choice.is_certain or names.hints_at_time(time.name)):
        return f"{time.label} was taken as the time only because it runs one way; {TIME_HINT}"
    return None


def doubt_of_title(table: Table, time: TimeColumn, rows: Rows) -> str | None:
    """A line above the data whose time leads up to the first row's is probably data too."""
    first, longest_step = rows.wholes[0] + rows.parts[0] / PARTS, np.max(time.steps, initial=0)
    for number, cells in reversed(table.title):
        with suppress(ValueError, IndexError):
            read_time = TimeReader()
            whole, part = read_time(time.text_of(cells))
            step = first - (whole + part / PARTS)
            if read_time.kind == time.kind and 0 < step <= 2 * longest_step:
                return (
                    f"lines 1 to {number} were skipped as a title, but line {number} looks like "
                    "data; if it is, give the log one header, in its first line"
                )
    return None


def _lasts(clock: TimeColumn, seconds: float) -> bool:
    """Dates may be written to the minute, and anything else to the second."""
    tick = 60 if clock.is_typed and not (clock.times % 60).any() else 1
    return abs(clock.span - seconds) <= tick + 0.1 * seconds
