"""Noticing a part of the time that is in another column, and that could not be joined to it."""

import re
from typing import NamedTuple

import numpy as np

from aoi_gym.logs import names
from aoi_gym.logs.cells import DAYS, NUMBERS, TIMES_OF_DAY
from aoi_gym.logs.columns import Columns
from aoi_gym.logs.time_columns import TimeColumn

_DAY = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}\.?|[AP]M")
_MONTH = re.compile("(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?", re.IGNORECASE)
_SECONDS_IN_A_DAY = 86_400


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
    if time.kind not in (NUMBERS, TIMES_OF_DAY) or time.is_unix or time.is_duration:
        return []
    parts, is_in_date = [], False
    for other in columns.singles:
        column = other.columns[0]
        if column in time.columns:
            is_in_date = False
            continue
        first = columns.cells(column)[0]
        is_in_date = is_in_date or bool(column < time.columns[0] and _MONTH.fullmatch(first))
        is_day = is_in_date or other.kind == DAYS or bool(_DAY.fullmatch(first))
        is_named_so = names.names_calendar_part(other.name) and other.is_whole
        unit = "".join(names.time_units_in(other.name))
        if is_named_so and unit in ("min", "h"):
            if time.kind == NUMBERS and names.is_bare_unit(time.name) and time.is_whole:
                parts.append(CoarsePart(column, 60, is_certain=True))
        elif (is_named_so and unit in ("", "d")) or (is_day and (other.drifts or not other.span)):
            parts.append(CoarsePart(column, _SECONDS_IN_A_DAY, time.kind == TIMES_OF_DAY))
    return parts


def fine_part(columns: Columns, time: TimeColumn) -> TimeColumn | None:
    """The next column, if it rises while the whole times stand still, and falls when they move."""
    following = max(time.columns) + 1
    if not time.is_whole or following == len(columns.singles):
        return None
    other = columns.singles[following]
    if other.kind != NUMBERS or len(other.times) != len(time.times) or other.is_clock:
        return None
    values, is_tie = other.first + other.times, time.steps == 0
    # A few tracks or channels are numbered like that too, but stay far below a thousand.
    is_fraction = values.max() < 1 or values.max() >= 500 or names.is_bare_unit(other.name)
    directions = np.sign(other.steps[is_tie])
    orders_ties = len(directions) >= 5 and abs(directions.mean()) > 0.9
    return other if is_fraction and orders_ties and values.min() >= 0 else None
