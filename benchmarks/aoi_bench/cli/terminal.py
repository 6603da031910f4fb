"""Results go to stdout, and progress to stderr. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from aoi_bench.entries import printable


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


_ERRORS = _console(stderr=True)


def note(text: str) -> None:
    _ERRORS.print("\n".join(map(printable, text.splitlines())), soft_wrap=True)


def working(text: str) -> AbstractContextManager[object]:
    """A spinner, for work whose length is not known."""
    return _ERRORS.status(Text(text))


def progress_bar() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    return Progress(*columns, TimeElapsedColumn(), console=_ERRORS, redirect_stdout=False)


def print_fields(fields: dict[str, object]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {value}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    _console(width=10_000).print(table)  # a narrow terminal may wrap lines, but loses no digits
