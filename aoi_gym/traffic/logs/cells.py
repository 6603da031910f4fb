"""Reading one cell of a log as a time or as a size."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from aoi_gym.traffic.logs.slots import PARTS

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d\d?)?", re.ASCII)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATE = re.compile(
    r"(?P<day>\d{4}[-/]\d\d[-/]\d\d[T ]+|(?P<tshark>[A-Za-z]{3} +\d\d?, \d{4} ))?"
    r"(?P<clock>\d\d?:\d\d(?::\d\d)?)"
    r"(?:(?<=:\d\d:\d\d)[.,](?P<decimals>\d+))? ?"
    # On Windows, tshark writes the zone in words.
    r"(?P<zone>[-+]\d\d(?::?\d\d)?|[A-Z]{1,5}|(?(tshark)[A-Z][^\d,;|\t]+|(?!)))?",
    re.ASCII,
)
ISO_DAY = re.compile(r"\d{4}[-/]\d\d[-/]\d\d", re.ASCII)
_OTHER_DATE = re.compile(r".*\d:\d\d:\d\d.*|\d+[-/.]\w+[-/.]\d+\W+\d\d?:\d\d.*")
# Hardware, IPv6 and IPv4 addresses, whose groups of digits resemble a date's.
ADDRESS = re.compile(
    r"\b[\da-f]{1,2}([-:])[\da-f]{1,2}(\1[\da-f]{1,2}){4,}\b"
    r"|\b[\da-f]{1,4}((:[\da-f]{1,4}){7}|::[\da-f]{1,4}(:[\da-f]{1,4})*)\b"
    r"|\b\d{1,3}(\.\d{1,3}){3}([.:]\d+)?\b",
    re.IGNORECASE,
)
MISSING = {"", "-", "nan", "NaN", "None", "null", "NULL", "NA", "<NA>", "N/A"}
NUMBERS, TIMES_OF_DAY, DAYS = "numbers", "times of day", "days"
TIME_FORMAT_HINT = "give --time-format (time_format= in Python), such as '%d.%m.%Y %H:%M:%S'"
_LARGEST = 2**63 - 1


class TimeReader:
    """Reads a column, whose cells must all be of the first one's kind.

    Attributes:
        kind: `NUMBERS`, `TIMES_OF_DAY`, `DAYS`, or "dates" with the zone that they share.
    """

    def __init__(self) -> None:
        self.kind: str | None = None
        self._decimal_mark: str | None = None

    def __call__(self, cell: str) -> tuple[int, int]:
        """The whole units, and the parts of one."""
        whole, _, decimals = cell.partition(".")
        is_usual = self._decimal_mark == "." and len(decimals) <= 18 and len(whole) <= 18
        if is_usual and whole.isdecimal() and decimals.isdecimal():
            return int(whole), int(decimals.ljust(18, "0"))
        cell = cell.strip().removesuffix(":")  # which may lead on to a message
        if cell[:1] + cell[-1:] in ("()", "[]") and not cell[1:-1].strip().isdecimal():
            cell = cell[1:-1].strip()  # as candump and dmesg write it
        kind, time = (NUMBERS, self._number(cell)) if _NUMBER.fullmatch(cell) else _date(cell)
        self.kind = self.kind or kind
        if kind != self.kind:
            raise ValueError(f"is not like the times before it, which are {self.kind}")
        return time

    def _number(self, cell: str) -> tuple[int, int]:
        mark = next((mark for mark in ",." if mark in cell), None)
        self._decimal_mark = self._decimal_mark or mark
        if mark not in (None, self._decimal_mark):
            raise ValueError(
                f"has {mark!r} where other times have the decimal mark {self._decimal_mark!r}"
            )
        top, bottom = (
            (int(cell), 1)
            if cell.isdecimal()
            else Decimal(cell.replace(",", ".")).as_integer_ratio()
        )
        whole, part = divmod(top * PARTS // bottom, PARTS)
        if abs(whole) > _LARGEST:
            raise ValueError("is too large for a time")
        return whole, part


@lru_cache(maxsize=65_536)
def read_length(cell: str) -> int:
    cell = cell.strip().removeprefix("[").removesuffix("]")  # as candump writes it
    if re.fullmatch(r"\d{1,3}([.,' ]\d{3})+", cell):
        raise ValueError("may have a thousands separator or decimals; write sizes as plain digits")
    if _NUMBER.fullmatch(cell):
        number = Decimal(cell.replace(",", "."))
        if 0 <= number <= _LARGEST and number == int(number):
            return int(number)
    raise ValueError("is not a size, which is a whole number")


def is_time(cell: str) -> bool:
    with suppress(ValueError):
        TimeReader()(cell)
        return True
    return False


def has_other_date(cell: str) -> bool:
    """Whether some date or time of day is in the text, in whatever form."""
    return bool(_OTHER_DATE.fullmatch(ADDRESS.sub("", cell)))


def _date(cell: str) -> tuple[str, tuple[int, int]]:
    if ISO_DAY.fullmatch(cell):
        return DAYS, (_whole_seconds(cell, "00:00", None)[1], 0)
    found = _DATE.fullmatch(cell)
    if found is None:
        may_be_date = re.search(r"\d\W\w+\W\d", ADDRESS.sub("", cell))
        hint = f"; for other dates, {TIME_FORMAT_HINT}" if may_be_date else ""
        raise ValueError(f"is neither a number nor an ISO date like 2024-01-31 12:00:00.5{hint}")
    kind, seconds = _whole_seconds(found["day"], found["clock"], found["zone"])
    return kind, (seconds, int((found["decimals"] or "")[:18].ljust(18, "0")))


@lru_cache(maxsize=64)
def _whole_seconds(day: str | None, clock: str, zone: str | None) -> tuple[str, int]:
    is_offset = zone is not None and (zone[0] in "+-" or zone in ("Z", "UTC", "GMT"))
    if zone in ("AM", "PM"):
        raise ValueError(
            "is on a 12-hour clock; give --time-format (time_format= in Python) with %I and %p"
        )
    try:
        text = "1970-01-01" if day is None else day.rstrip("T ").replace("/", "-")
        if text[0].isalpha():  # as tshark writes frame.time
            month, number, year = text.replace(",", "").split()
            text = f"{year}-{_MONTHS.index(month.lower()) + 1:02}-{int(number):02}"
        offset = zone if zone and zone[0] in "+-" else ""
        moment = datetime.fromisoformat(f"{text}T{clock.zfill(8 if len(clock) > 5 else 5)}{offset}")
    except ValueError:
        raise ValueError("is not a date that exists") from None
    seconds = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    if day is None:
        return TIMES_OF_DAY, seconds
    return "dates" if is_offset else f"dates in {zone or 'no time zone'}", seconds
