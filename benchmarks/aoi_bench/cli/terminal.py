"""Results go to stdout, and progress to stderr. Users' text is never read as markup."""

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from aoi_bench.entries import printable
from aoi_gym.support.progress import listening

WIDTH = 100
_SECONDS_PER_LINE = 2


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


_ERRORS = _console(stderr=True)


def note(text: str) -> None:
    _ERRORS.print("\n".join(map(printable, text.splitlines())), soft_wrap=True)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Python would show each with a line of our source."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(f"Warning: {message}.")


@contextmanager
def working(text: str) -> Iterator[None]:
    """A spinner with the library's progress, or off a terminal a line now and then."""
    last_line = time.monotonic()

    def show(stage: str, done: int, total: int) -> None:
        nonlocal last_line
        line = f"{text}: {stage}" + (f", {done / total:.0%}" if total > 1 else "")
        if _ERRORS.is_terminal:
            status.update(Text(line))
        elif time.monotonic() - last_line > _SECONDS_PER_LINE:
            last_line = time.monotonic()
            note(line)

    with _ERRORS.status(Text(text)) as status, listening(show):
        yield


def progress_bar() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    return Progress(*columns, TimeElapsedColumn(), console=_ERRORS, redirect_stdout=False)


def print_fields(fields: dict[str, object]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        print(printable(f"{name:<{width}}  {value}"))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], optional: Sequence[str] = ()
) -> None:
    """To fit `WIDTH`, it leaves out the `optional` columns in turn, and then wraps the widest."""
    columns, left_out = list(zip(headings, *rows, strict=True)), 0
    table = _table(columns)
    while left_out < len(optional) and _console(width=10_000).measure(table).maximum > WIDTH:
        left_out += 1
        table = _table([column for column in columns if column[0] not in optional[:left_out]])
    _console(width=WIDTH).print(table)  # a narrow terminal may wrap lines, but loses no digits


def _table(columns: list[tuple[str, ...]]) -> Table:
    """Each column starts with its heading."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    headings, *rows = zip(*columns, strict=True)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
