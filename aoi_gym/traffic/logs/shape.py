"""Finding how a text log is laid out, from its first lines."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from aoi_gym.traffic.logs.cells import ISO_DAY, TIME_FORMAT_HINT, is_time
from aoi_gym.traffic.logs.names import looks_like_time
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.splitting import COMMENT, ONE_COLUMN, SPACES, split
from aoi_gym.traffic.logs.table import cell_at

_BROKEN_NUMBER = re.compile(r"\s*([-+]?\d|#|(nan|-?inf|n/?a|null|none)\s*$)", re.IGNORECASE)
_UNIT_IN_BRACKETS = re.compile(r"[(\[][^\d\s]\S*[)\]]")
_BEFORE_A_COLON = re.compile(r"\d[A-Z )\]]*:(?!\d)")
_PROSE = re.compile(r":\s|\s(is|are|was|of|the|for|from|with|since)\s")
_MOST_UNIT_ROWS = 3  # a logger may add a row of types or of statistics
_WIDTH_HINT = "give the header one name for each column"
_Lines: TypeAlias = list[tuple[int, list[str]]]  # each one's number from 1, and its cells


class Shape(NamedTuple):
    delimiter: str
    header: list[str] | None
    skipped: int  # the lines above the first row of data
    width: int
    is_ragged: bool  # whether rows are free to differ in length
    units: list[str]
    doubt: str | None


class ShapeFinder:
    """Tells rows of data from a title and a header by the numbers and times that they hold."""

    def __init__(self, lines: list[str], time_name: object, pattern: Pattern | None) -> None:
        self._lines, self._time_name, self._pattern = lines, time_name, pattern
        # A title often has a date, or a label like `Run 7:`. They mark data only if rows have them.
        self._has_days = _is_common(ISO_DAY, lines)
        self._has_labels = _is_common(_BEFORE_A_COLON, lines)

    def shape(self) -> Shape:
        delimiter = self._delimiter()
        rows = self._split(self._lines, delimiter)
        if not any(self._is_data(cells) for _, cells in rows):
            raise ValueError(self._without_data(rows))
        width, is_ragged = _usual_width(rows), self._is_ragged(rows, delimiter)
        skipped, header = self._head(rows, delimiter, width, is_ragged)
        below = [(n, cells) for n, cells in rows if n > skipped]
        if header is None:
            doubt = self._doubt_of_lost_header(self._lines[:skipped], delimiter, width)
            return Shape(delimiter, None, skipped, width, is_ragged, [], doubt)
        # Under `time message`, or wherever their lengths vary, messages may have any width.
        is_free = is_ragged and (
            looks_like_time(header[0]) or any(len(cells) != width for _, cells in below)
        )
        doubt = None if is_free else _doubt_of_width(skipped, header, below)
        unit_rows = self._unit_rows(header, below, delimiter)
        skipped = unit_rows[-1][0] if unit_rows else skipped
        units = _units([cells for _, cells in unit_rows], len(header))
        return Shape(delimiter, header, skipped, len(header), is_ragged, units, doubt)

    def _without_data(self, rows: _Lines) -> str:
        example = f", such as line {rows[-1][0]}: {' '.join(rows[-1][1])[:60]!r}" if rows else ""
        if self._pattern:
            return f"no row fits the time format {self._pattern.text!r}{example}"
        hint = f"; for other dates, {TIME_FORMAT_HINT}" if rows else ""
        return f"no row has a number or an ISO date like 2024-01-31 12:00:00.5{example}{hint}"

    def _head(
        self, rows: _Lines, delimiter: str, width: int, is_ragged: bool
    ) -> tuple[int, list[str] | None]:
        """The number of lines above the data, and the header among them."""
        rows = [(n, self._whole_names(cells, delimiter, width)) for n, cells in rows]
        # A row with a value where the others have their first is data, however broken the rest.
        lead = self._first_value(rows[-1][1]) if is_ragged else 0
        led = {n for n, cells in rows if len(cells) > lead and self._is_value(cells[lead])}
        fitting = [
            (n, cells)
            for n, cells in rows
            if _fits(cells, width)
            or (is_ragged and (n in led or self._names_time(cells[:2], width)))
        ]
        first_data = next((n for n, cells in fitting if self._is_data(cells)), rows[0][0])

        # A title with numbers may stand above the header, but messages may not.
        last_header = min(led) if is_ragged and led and lead == 0 else rows[-1][0]
        for number, cells in fitting:
            if number <= last_header and self._names_time(cells, width):
                return number, _stripped(cells)
        above = [(n, cells) for n, cells in fitting if n < first_data and _is_filled(cells, width)]
        if above:
            number, cells = above[-1]
            if not any(map(_BROKEN_NUMBER.match, cells)):
                return number, _stripped(cells)
            first_data = number
        commented = self._commented_header(self._lines[: first_data - 1], delimiter, width)
        return commented or (min([first_data, *led]) - 1, None)

    def _commented_header(
        self, lines: list[str], delimiter: str, width: int
    ) -> tuple[int, list[str]] | None:
        for number, cells in reversed(self._split(list(map(_uncommented, lines)), delimiter)):
            names = self._whole_names(cells, delimiter, width)
            if len(names) == width and self._names_time(names, width):
                return number, _stripped(names)
        return None

    def _unit_rows(self, header: list[str], below: _Lines, delimiter: str) -> _Lines:
        """The rows between the header and the data, which have words where the time belongs."""
        times = [column for column, name in enumerate(header) if looks_like_time(name)] or [0]

        def has_units(row: tuple[int, list[str]]) -> bool:
            cells = row[1]
            # Among spaces, a column without a unit leaves no trace.
            is_aligned = delimiter != SPACES or len(cells) == len(header)
            is_broken = any(_BROKEN_NUMBER.match(cell_at(cells, column)) for column in times)
            return is_aligned and not is_broken and not self._is_data(cells)

        found = list(takewhile(has_units, below))
        return found if len(found) <= _MOST_UNIT_ROWS else []

    def _doubt_of_lost_header(self, title: list[str], delimiter: str, width: int) -> str | None:
        """A line above the data reads like a header, and only its width spoke against that."""
        rows = self._split(list(map(_uncommented, title)), delimiter)
        # Several lines of two cells are settings, such as `Operator,Kim`.
        has_settings = [len(cells) for _, cells in rows[-2:]] == [2, 2]
        for number, cells in reversed(rows):
            words = " ".join(cells).split()
            is_list = delimiter != SPACES and sum(map(bool, cells)) > 1
            if not is_list and _PROSE.search(" ".join(words)):
                continue
            if COMMENT.match(title[number - 1]):  # most are prose, which may mention the time
                is_header = bool(words) and looks_like_time(words[0])
            else:
                is_in_place = is_list and number == rows[-1][0] and not has_settings
                is_header = any(map(looks_like_time, words)) or is_in_place
            if is_header and not self._is_data(cells if len(cells) > 1 else words):
                return f"{_other_width(number, cells, width)}, and was not used; {_WIDTH_HINT}"
        return None

    def _names_time(self, cells: list[str], width: int) -> bool:
        named = any(looks_like_time(cell) or cell.strip() == self._time_name for cell in cells)
        return named and not self._is_data(cells) and _is_filled(cells, width)

    def _first_value(self, cells: list[str]) -> int:
        return next((column for column, cell in enumerate(cells) if self._is_value(cell)), 0)

    def _whole_names(self, cells: list[str], delimiter: str, width: int) -> list[str]:
        """Spaces also cut through a name, as in `Time (ms)`, or `Date Time` above one column."""
        if delimiter != SPACES or self._is_data(cells):
            return cells
        names: list[str] = []
        for cell in cells:
            if names and _UNIT_IN_BRACKETS.fullmatch(cell):
                names[-1] += f" {cell}"
            else:
                names.append(cell)
        for column in range(len(names) - 1):
            pair = " ".join(names[column : column + 2])
            if len(names) == width + 1 and pair.lower() == "date time":
                names[column : column + 2] = [pair]
        return names

    def _delimiter(self) -> str:
        rows = {delimiter: self._split(self._lines, delimiter) for delimiter in "\t;|, "}

        def divides(delimiter: str) -> bool:
            late = _late(rows[delimiter])
            is_mostly_data = 2 * sum(map(self._is_data, late)) >= len(late)
            return _usual_width(rows[delimiter]) > 1 and is_mostly_data

        for delimiter in "\t;|":
            if divides(delimiter):
                return delimiter
        if divides(",") and not self._commas_are_inside_cells(rows[","], rows[SPACES]):
            return ","
        return SPACES if divides(SPACES) else ONE_COLUMN

    def _commas_are_inside_cells(self, by_comma: _Lines, by_space: _Lines) -> bool:
        """They may be decimal commas, or part of the messages that follow a time and a space."""
        late = _late(by_space)
        if all(self._is_value(row[0]) and "," not in row[0] for row in late) and not any(
            self._is_value(row[0]) for row in _late(by_comma) if len(row) > 1
        ):
            return True
        if all(len(row) > 2 and re.search(r":\d\d,\d{3}$", row[0]) for row in late):
            return True  # as Python's logging writes a time
        if not all(sum("," in word for word in row) <= 1 and self._is_data(row) for row in late):
            return False
        if any("," in word and not self._is_value(word) for row in late for word in row):
            return False
        headers = [cells for _, cells in by_comma if not self._is_data(cells)]
        if headers:
            return all(len(cells) == 1 for cells in headers)
        return _usual_width(by_space) > 1 or any(re.search(r",0\d", row[0]) for row in late)

    def _is_ragged(self, rows: _Lines, delimiter: str) -> bool:
        """Either many rows differ in length, or they are messages, which may do so at any line."""
        late, width = _late(rows), _usual_width(rows)
        if sum(len(cells) != width for cells in late) > max(len(late) / 10, 2):
            return True
        texts = min(sum(not self._is_value(cell) for cell in cells) for cells in late)
        return delimiter == SPACES and texts >= 2

    def _split(self, lines: list[str], delimiter: str) -> _Lines:
        return list(split(lines, delimiter, self._pattern))

    def _is_data(self, cells: list[str]) -> bool:
        return any(map(self._is_value, cells))

    def _is_value(self, cell: str) -> bool:
        if ISO_DAY.fullmatch(cell.strip()):
            return self._has_days
        if cell.rstrip().endswith(":") and not self._has_labels:
            return False
        return is_time(cell) or (self._pattern is not None and self._pattern.fits(cell))


def _is_common(mark: re.Pattern[str], lines: list[str]) -> bool:
    return sum(bool(mark.search(line)) for line in lines) > len(lines) / 3


def _doubt_of_width(number: int, header: list[str], below: _Lines) -> str | None:
    """Empty cells at the end of a line aside, some row must be as wide as the header."""
    if not below or any(
        not any(_stripped(header[len(cells) :] + cells[len(header) :])) for _, cells in below
    ):
        return None
    return (
        f"{_other_width(number, header, _usual_width(below))}. Its names were given to the "
        f"columns from the left, which is wrong if an early one is missing; {_WIDTH_HINT}"
    )


def _other_width(number: int, header: list[str], width: int) -> str:
    return (
        f"line {number} looks like a header, but has a width of {len(header)} over rows of {width}"
    )


def _units(rows: list[list[str]], width: int) -> list[str]:
    """For each column, what the rows say of it, without brackets."""
    return [
        " ".join(cell_at(cells, column).strip("()[]") for cells in rows).strip()
        for column in range(width)
    ]


def _uncommented(line: str) -> str:
    return line.replace("#", "", 1) if line.startswith('"') else line.lstrip(' \t"#/%')


def _is_filled(cells: list[str], width: int) -> bool:
    """A spreadsheet pads a title with empty cells."""
    return sum(map(bool, cells)) >= min(width, 2)


def _stripped(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _late(rows: _Lines) -> list[list[str]]:
    """The rows that are surely data."""
    return [cells for _, cells in rows[len(rows) // 2 :]]


def _usual_width(rows: _Lines) -> int:
    return Counter(map(len, _late(rows))).most_common(1)[0][0] if rows else 0


def _fits(cells: list[str], width: int) -> bool:
    """Some programs end a row with a delimiter, or leave out its last empty cells."""
    return len(cells) == width or (
        len(cells) > 1 and abs(len(cells) - width) == 1 and " " not in cells
    )
