"""Noticing a part of the time that is in another column, and that could not be joined to it."""

import re
from typing import NamedTuple

import numpy as np

from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import NUMBERS, TIMES_OF_DAY
from aoi_gym.traffic.logs.clock import DAY
from aoi_gym.traffic.logs.columns import Columns
from aoi_gym.traffic.logs.time_columns import TimeColumn

_DAY = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}\.?|[AP]M")
_SHORT_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|\d\d[-/]\d\d")
_MONTH = re.compile("(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?", re.IGNORECASE)


class CoarsePart(NamedTuple):
    """A column such as the date. While it stays the same, the time can do without it.

    Attributes:
        period: A time that passes this many seconds evidently does not start again with it.
        is_certain: Whether a change must be a part of the time. Numbers may just count on.
    """

    column: int
    period: float
    is_certain: bool


def coarse_parts(columns: Columns, time: TimeColumn) -> list[CoarsePart]:
    if time.kind not in (NUMBERS, TIMES_OF_DAY) or time.is_unix:
        return []
    parts, is_in_date = [], False
    for other in columns.singles:
        column = other.columns[0]
        if column in time.columns:
            is_in_date = False
            continue
        first = columns.cells(column)[0]
        is_in_date = is_in_date or bool(column < time.columns[0] and _MONTH.fullmatch(first))
        is_day = is_in_date or other.has_only_days or bool(_DAY.fullmatch(first))
        is_day = is_day or (time.kind == TIMES_OF_DAY and bool(_SHORT_DAY.fullmatch(first)))
        is_named_so = names.names_calendar_part(other.name) and other.is_whole
        unit = "".join(names.time_units_in(other.name))
        if is_named_so and unit in ("min", "h"):
            if time.kind == NUMBERS and names.is_bare_unit(time.name) and time.is_whole:
                parts.append(CoarsePart(column, 60, is_certain=True))
        elif (is_named_so and unit in ("", "d")) or (
            is_day and (other.is_nearly_a_clock or not other.span)
        ):
            parts.append(CoarsePart(column, DAY, time.kind == TIMES_OF_DAY))
    return parts


def fine_part(columns: Columns, time: TimeColumn) -> TimeColumn | None:
    """A column that seems to hold the fractions of whole times."""
    for other in columns.singles if time.is_whole else []:
        if other.kind != NUMBERS or other.columns[0] in time.columns:
            continue
        follows = other.columns[0] == max(time.columns) + 1
        # A decimal comma was taken for the delimiter, as in 12:00:00,050.
        cells = columns.cells(other.columns[0])
        is_padded = {*map(len, cells)} in ({3}, {6}) and any(cell[0] == "0" for cell in cells)
        is_cut_off = time.is_typed and is_padded and not other.name and not other.is_counter
        if names.is_fraction(other.name):
            return other
        if follows and other.span and (is_cut_off or _acts_as_fraction(other, time)):
            return other
    return None


def _acts_as_fraction(other: TimeColumn, time: TimeColumn) -> bool:
    values = other.first + other.times
    if len(values) != len(time.times) or values.min() < 0:
        return False
    if time.is_unix and not other.name and other.is_whole and 10**8 <= values.max() < 10**9:
        return other.span > 10**6  # nanoseconds, as ROS writes them
    # It orders the rows of each second. Tracks are numbered so too, but stay far below a thousand.
    is_in_range = values.max() < 1 or values.max() >= 500 or names.is_bare_unit(other.name)
    directions = np.sign(other.steps[time.steps == 0])
    orders_ties = len(directions) >= 5 and abs(directions.mean()) > 0.9
    return bool(is_in_range and orders_ties and not other.is_clock)
