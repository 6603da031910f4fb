"""Watching columns that should stay the same through a whole log, such as a date or a sender."""

from collections.abc import Iterable
from typing import NamedTuple

from aoi_gym.traffic.logs.cells import MISSING
from aoi_gym.traffic.logs.table import Cells, cell_at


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
