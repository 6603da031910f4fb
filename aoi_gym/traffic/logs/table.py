"""A log as rows of text cells, whatever it was stored as, and watching its columns for change."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from aoi_gym.support.checks import one_of
from aoi_gym.traffic.logs.cells import MISSING

SAMPLE_ROWS = 500  # from which the layout and the columns are worked out


class Cells(Protocol):
    def __getitem__(self, column: int, /) -> str: ...

    def __len__(self) -> int: ...


Row: TypeAlias = tuple[int, Cells]  # with its number, from 1


@dataclass
class Table:
    """Rows that can be read once.

    Attributes:
        units: From the rows of units under the header; one for each column, or none at all.
        notes: How the layout was understood, and `warnings` what is doubtful about that.
        place: What the rows' numbers count: "line" or "row".
        delimiter: Of a text log; a space stands for any white space.
        is_ragged: Whether rows are free to differ in length, as a tool's messages do.
        title: The rows that were skipped above the header or the data.
        in_seconds: The columns whose type says that they count seconds.
        spellings: The cells that stand for a value of `where`.
    """

    header: list[str] | None
    width: int
    rows: Iterator[Row]
    place: str = "line"
    delimiter: str | None = None
    is_ragged: bool = False
    title: Sequence[Row] = ()
    units: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    in_seconds: frozenset[int] = frozenset()
    spellings: Callable[[object], set[str]] = field(default=lambda value: {str(value).strip()})

    @property
    def has_names(self) -> bool:
        """A DataFrame that was read without a header has numbers in their place."""
        return not all(name.isdecimal() for name in self.header or [])

    def name(self, column: int) -> str:
        """With its unit, as in `time (ms)`."""
        name = self.header[column] if self.header and self.has_names else ""
        return f"{name} ({self.units[column]})" if self.units and self.units[column] else name

    def label(self, *columns: int) -> str:
        names = [repr(self.header[c]) if self.header else str(c + 1) for c in columns]
        return f"column{'s' * (len(columns) > 1)} {' and '.join(names)}"

    def key(self, column: int) -> str | int:
        """What an option can call the column."""
        name = self.header[column] if self.header else ""
        is_usable = name and "=" not in name and (self.header or []).count(name) == 1
        return name if is_usable else column + 1

    def column_called(self, name: str | int) -> int:
        """By its name in the header, or by its number from 1."""
        header, text = self.header or [], str(name).strip()
        uncommented = text.lstrip("#/% ")  # a header may be written as a comment
        matches: list[Callable[[str], bool]] = [
            lambda own: own == text,
            lambda own: own.casefold() == text.casefold(),
            lambda own: bool(own) and own.casefold() == uncommented.casefold(),
        ]
        for is_match in matches:
            found = [column for column, own in enumerate(header) if is_match(own)]
            if len(found) > 1:
                raise ValueError(
                    f"several columns are called {text!r}; give the number of one, from 1"
                )
            if found:
                return found[0]
        if text.isdecimal() and 1 <= int(text) <= self.width:
            return int(text) - 1
        if header and not text.isdecimal():
            one_of("column", text, header)
        raise ValueError(f"there is no column {name!r}; they are numbered 1 to {self.width}")

    def matching(self, where: Mapping[str | int, object]) -> Iterator[Row]:
        """The rows in which each column of `where` has its value, or one of its list of values."""
        allowed: dict[int, set[str]] = {}
        for name, value in where.items():
            is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
            values: Any = value if is_list else [value]
            allowed[self.column_called(name)] = set().union(*map(self.spellings, values))
        seen: dict[int, set[str]] = {column: set() for column in allowed}
        matched = 0
        for number, cells in self.rows:
            if len(cells) <= max(allowed) and self.is_ragged:
                continue
            if len(cells) != self.width:
                self.check_width(number, cells, max(allowed), is_anchored=self.is_ragged)
            if all(cells[column].strip() in values for column, values in allowed.items()):
                matched += 1
                yield number, cells
            elif not matched:
                for column, found in seen.items():
                    if len(found) < 8:
                        found.add(cells[column].strip())
        if not matched:
            starts = [f"{self.label(c)} starts with {sorted(found)}" for c, found in seen.items()]
            raise ValueError("; ".join(["no row matches", *starts]))

    def check_width(self, number: int, cells: Cells, last_used: int, is_anchored: bool) -> None:
        """A row of another width is only safe if the columns that are used cannot have shifted.

        `is_anchored` says that a cell which is missing or added further on does not move them.
        """
        words = [cells[column] for column in range(len(cells))]
        is_spaced = self.delimiter == " "
        if len(cells) < self.width:
            is_whole = is_anchored and (self.is_ragged or len(cells) > last_used + 1)
            is_safe = len(cells) > last_used and (is_whole or not is_spaced)
        elif not "".join(words[self.width :]).strip():
            is_safe = True
        elif is_spaced:
            is_safe = last_used < self.width - 1
        else:
            # The comma too many may be inside a number, as in 1,500.
            may_be_split = self.delimiter == "," and words[last_used].strip().isdecimal()
            if may_be_split and self.is_ragged:
                may_be_split = _is_thousands(words[last_used], words[last_used + 1])
            is_safe = is_anchored and not may_be_split
        if not is_safe:
            raise ValueError(
                f"line {number} has {len(cells)} cells, not {self.width}, so its columns may have "
                f"shifted: {' '.join(words)[:60]!r}"
            )


def _is_thousands(before: str, after: str) -> bool:
    digits = after.partition(".")[0]
    return len(before.strip()) <= 3 and len(digits) == 3 and digits.isdecimal()


def cell_at(cells: Cells, column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""


class Change(NamedTuple):
    number: int  # of the row
    before: str
    after: str


class Watch:
    """Notes the first change of each column. A missing value is none.

    Attributes:
        steady: The columns that have not changed yet, each with its value once it has had one.
    """

    def __init__(self, columns: Iterable[int]) -> None:
        self.steady = dict.fromkeys(columns, "")
        self.changes: dict[int, Change] = {}

    def notice(self, number: int, cells: Cells) -> None:
        for column, before in list(self.steady.items()):
            cell = cell_at(cells, column)
            if cell == before or cell in MISSING:
                continue
            if before:
                self.changes[column] = Change(number, before, cell)
                del self.steady[column]
            else:
                self.steady[column] = cell
