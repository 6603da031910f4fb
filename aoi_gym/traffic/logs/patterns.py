"""Dates in a strptime pattern, rewritten as ISO dates."""

import re
from datetime import UTC, datetime

# strptime reads six decimals, so any further ones are set aside.
_FINE_DECIMALS = re.compile(r"(?<=\d[.,]\d{6})\d+(?!\d*[.,]\d)")


class Pattern:
    """A pattern for a date, a time of day, or both.

    Attributes:
        text: As the user gave it.
        pieces: Its words. A log may hold them in as many columns.
    """

    def __init__(self, text: object) -> None:
        if not isinstance(text, str) or "%" not in text:
            raise ValueError(
                f"the time format must be a strptime pattern like '%d.%m.%Y %H:%M:%S', not {text!r}"
            )
        self.text, self.pieces = text.strip(), len(text.split())
        directives = set(re.findall("%(.)", text))
        self._has_day = bool(directives & set("dmbBjYyGcx"))
        self._has_clock = bool(directives & set("HIMSfcX"))
        self._has_decimals = "f" in directives
        self._lacks_year = not directives & set("YyGcx")
        if "I" in directives and "p" not in directives:
            raise ValueError(f"the time format {text!r} has a 12-hour clock %I without its %p")
        try:
            self._parse(datetime(2001, 2, 3, tzinfo=UTC).strftime(self.text))
        except (ValueError, re.error) as error:
            cause = str(error).partition(" in format")[0]
            raise ValueError(f"the time format {text!r} cannot be used: {cause}") from None

    def fits(self, cell: str) -> bool:
        try:
            self.to_iso(cell)
        except ValueError:
            return False
        return True

    def to_iso(self, cell: str) -> str:
        cell, fine = cell.strip(), ""
        if not self.text.endswith(":"):
            cell = cell.removesuffix(":")
        if self._has_decimals and (found := _FINE_DECIMALS.search(cell)):
            cell, fine = cell[: found.start()] + cell[found.end() :], found[0]
        try:
            moment = self._parse(cell)
        except ValueError:
            raise ValueError(f"does not fit the time format {self.text!r}") from None
        day = moment.date().isoformat() if self._has_day else ""
        if not self._has_clock:
            return day
        decimals = f".{moment:%f}{fine}" if self._has_decimals else ""
        return f"{day} {moment:%H:%M:%S}{decimals}{moment:%z}".lstrip()

    def _parse(self, cell: str) -> datetime:
        if self._lacks_year:  # in a common year, 29 February is refused and not made up
            return datetime.strptime(f"2001 {cell}", f"%Y {self.text}")
        return datetime.strptime(cell, self.text)
