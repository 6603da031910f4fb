"""A text log as a table."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from aoi_gym.traffic.logs.json_lines import is_json, json_table
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.shape import ShapeFinder
from aoi_gym.traffic.logs.splitting import COMMENT, split
from aoi_gym.traffic.logs.table import Table

_SHAPE_LINES = 200


def text_table(lines: Iterator[str], time_name: object, pattern: Pattern | None) -> Table:
    # Files that were joined keep their byte-order marks.
    lines = (line.removeprefix("\ufeff") for line in lines)
    first_lines = _first_lines(lines)
    if is_json(next(filter(_has_content, first_lines), "")):
        return json_table(chain(first_lines, lines))
    shape = ShapeFinder(first_lines, time_name, pattern).shape()
    head = first_lines[: shape.skipped]
    rows = split(_without(head, chain(first_lines, lines)), shape.delimiter, pattern)
    return Table(
        shape.header,
        shape.width,
        rows,
        delimiter=shape.delimiter,
        is_ragged=shape.is_ragged,
        title=list(split(head, shape.delimiter, pattern)),
        units=shape.units,
        notes=[f"units from line {shape.skipped}"] if any(shape.units) else [],
        warnings=[shape.doubt] if shape.doubt else [],
    )


def _first_lines(lines: Iterator[str]) -> list[str]:
    """Enough to reach past any comments."""
    found: list[str] = []
    while sum(map(_has_content, found)) < _SHAPE_LINES:
        if not (more := list(islice(lines, max(len(found), _SHAPE_LINES)))):
            break
        found += more
    return found


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not COMMENT.match(line)


def _without(head: list[str], lines: Iterable[str]) -> Iterator[str]:
    """Blank the title and the header, also where joining files has repeated them."""
    known = {*head, *(line.rstrip("\n") for line in head)}
    return ("" if line in known else line for line in lines)
