"""The unit of a column of numbers."""

from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from aoi_gym.support.arrays import Floats
from aoi_gym.support.units import SECONDS, TIME_UNITS, UNIT_HINT
from aoi_gym.traffic.logs.names import has_unknown_bracket, time_units_in, words

_UNIX_TIMES = 3e8, 5e9  # in seconds: from 1979 to 2128
_SPREADSHEET_DAYS = 36_526, 55_000  # since 1900: from 2000 to 2050
_SPARSE = 2_000  # slots between rows, at which a unit a thousand times finer would fit too


class Unit(NamedTuple):
    name: str
    evidence: str
    warning: str | None = None


class Numbers(NamedTuple):
    """A column of times that are numbers."""

    name: str
    label: str
    first: int
    times: Floats  # since `first`
    is_whole: bool


def unix_unit(time: float) -> str | None:
    low, high = _UNIX_TIMES
    return next((unit for unit, seconds in SECONDS.items() if low <= time * seconds <= high), None)


def is_likely_year(time: int, unit: str) -> bool:
    return 2000 <= _year(time, unit) <= datetime.now(UTC).year


def _year(time: int, unit: str) -> int:
    return datetime.fromtimestamp(float(time * SECONDS[unit]), UTC).year


def guessed_unit(column: Numbers, slot: Fraction) -> Unit:
    """The unit in the column's name, or else that of a Unix time, or else seconds."""
    named, unix = time_units_in(column.name), unix_unit(column.first)
    if unix and named <= TIME_UNITS.keys() - SECONDS.keys():
        named = set()  # no log has a billion minutes, so `time_min` is a minimum
    if len(named) > 1 or not named <= TIME_UNITS.keys():
        raise ValueError(f"the unit in the name of {column.label} is unclear; {UNIT_HINT}")
    if named:
        return Unit(named.pop(), "by its name")
    if unix:
        return _unix_time(column, unix, slot)
    if abs(column.first) >= _UNIX_TIMES[0] or _could_be_days(column):
        raise ValueError(
            f"the times in {column.label}, such as {column.first}, could be in any unit, even "
            f"days; {UNIT_HINT}"
        )
    return Unit("s", "by default", _doubt_of_seconds(column))


def _doubt_of_seconds(column: Numbers) -> str | None:
    taken = f"in {column.label} were taken as seconds"
    seconds = np.floor(column.first + column.times)
    if 0 <= seconds.min() <= seconds.max() < 240_000 and np.ptp(seconds) > 100:
        skips_to_100 = (seconds % 100 < 60).all() and len(np.unique(seconds % 100)) > 20
        if skips_to_100:
            return (
                f"the numbers {taken}, but look like hhmmss; if so, give --time-format '%H%M%S.%f'"
            )
    if column.is_whole and column.times.any():
        return f"the whole numbers {taken}; if they are not, {UNIT_HINT}"
    if has_unknown_bracket(column.name):
        return f"the numbers {taken}; if its name says otherwise, {UNIT_HINT}"
    return None


def _unix_time(column: Numbers, unit: str, slot: Fraction) -> Unit:
    """A count since boot passes through the range of Unix times too, in a coarser unit.

    Two things speak for that: an unlikely year, and rows that would be very many slots apart.
    """
    if not column.is_whole:
        return Unit(unit, "Unix time")
    year, is_odd_year = _year(column.first, unit), not is_likely_year(column.first, unit)
    if unit == "ns":  # none is finer, but 18 digits are common in other counts
        doubt = (
            f"{column.label} was taken as a Unix time of {year} in ns, but may count something "
            f"else; if it does count ns, {UNIT_HINT}"
        )
        return Unit(unit, "Unix time", doubt if is_odd_year else None)
    steps = np.abs(np.diff(column.times))
    is_sparse = len(steps) > 0 and np.median(steps) * SECONDS[unit] >= _SPARSE * slot
    if not is_odd_year and not is_sparse:
        return Unit(unit, "Unix time")
    readings = f"a Unix time of {year} in {unit}, or count from boot in a finer unit"
    if is_odd_year and is_sparse and unit != "s":
        raise ValueError(f"{column.label} could be {readings}; {UNIT_HINT}")
    doubt = (
        f"{column.label} could be {readings}. It was taken as the first; if wrongly, {UNIT_HINT}"
    )
    return Unit(unit, "Unix time", doubt)


def _could_be_days(column: Numbers) -> bool:
    """A spreadsheet that lost a column's format writes its dates as days since 1900."""
    found = set(words(column.name))
    is_dated = found & {"date", "datetime"} or ("timestamp" in found and np.ptp(column.times) < 1)
    return bool(is_dated) and _SPREADSHEET_DAYS[0] <= column.first <= _SPREADSHEET_DAYS[1]
