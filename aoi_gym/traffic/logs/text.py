"""A text log as a table: cells in lines, or JSON lines, whose nested keys are joined by dots."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.shape import ShapeFinder
from aoi_gym.traffic.logs.splitting import COMMENT, split
from aoi_gym.traffic.logs.table import SAMPLE_ROWS, Table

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


# Numbers stay the text that they were written as, so no digit is lost to a float.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_NOT_TEXT = {True: "true", False: "false", None: "null"}


def is_json(first_line: str) -> bool:
    """Other logs start with a bracket too, as in `[12.5] text`."""
    text = "".join(first_line.split())
    is_list = re.fullmatch(r"\[[^\]]*,[^\]]*\],?", text) is not None
    return is_list or text in ("{", "[") or text.startswith(('{"', "[{"))


def json_table(lines: Iterable[str]) -> Table:
    records = _records(lines)
    sample = list(islice(records, SAMPLE_ROWS))
    header = list(dict.fromkeys(key for _, record in sample for key in record))
    rows = (
        (number, [record.get(key, "") for key in header])
        for number, record in chain(sample, records)
    )
    return Table(header, len(header), rows, spellings=_spellings)


def _records(lines: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in enumerate(lines, start=1):
        if not (text := line.strip("\x1a \t\n")) or COMMENT.match(line):
            continue
        try:
            record = _DECODER.decode(text)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise ValueError(
                f"line {number} is not one whole JSON object: {text[:60]!r}; write one in each "
                "line, or load the file yourself and give load_trace the columns"
            )
        yield number, dict(_flattened(record, ""))


def _flattened(record: dict[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, bool) or value is None:
            yield prefix + key, _NOT_TEXT[value]
        else:
            yield prefix + key, value if isinstance(value, str) else "<list>"


def _spellings(value: object) -> set[str]:
    return {_NOT_TEXT[value] if isinstance(value, bool) or value is None else str(value).strip()}
