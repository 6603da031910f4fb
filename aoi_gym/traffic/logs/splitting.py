"""Cutting the lines of a text log into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from aoi_gym.traffic.logs.patterns import Pattern

SPACES, ONE_COLUMN = " ", "\n"  # as delimiters
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and no comment.
COMMENT = re.compile(r'[ \t]*"?(//|%|#(?!N/A|[A-Z/0]+[!?]))')
# What the tools of Vector and PEAK, and tcpdump, write around their messages.
_NO_MESSAGE = re.compile(
    r"date \w+ \w+ +\d|base (hex|dec) |(no )?internal events logged|(?i:(begin|end) triggerblock)"
    r"| *[\d.]+ Start (of measurement|der Messung)|;(\W|$)|\^C"
    r"|tcpdump: |listening on |reading from file |\d+ packets? (captured|received by|dropped by)"
    r"|\s+0x[\da-f]{4}: |\s+\S+ > \S+: "
)
_QUOTED, _IN_BRACKETS = r'"[^"]*"', r"^\s*[(\[] *\d[^)\]]*[)\]](?!\S)"
_ISO_DATE, _ANY_DATE = r"\d{4}[-/]\d\d[-/]\d\d \d\d:\S+", r"\d+[-/.]\w+[-/.]\d+ \d\d?:\S+"


def split(
    lines: Iterable[str], delimiter: str, pattern: Pattern | None
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with the number of its line from 1."""
    kept = ("" if COMMENT.match(line) else line for line in lines)
    if delimiter == ONE_COLUMN:
        stripped = (line.strip().strip('"') for line in kept)
        return ((number, [line]) for number, line in enumerate(stripped, start=1) if line)
    if delimiter == SPACES:
        return _words(kept, _ANY_DATE if pattern and pattern.pieces > 1 else _ISO_DATE)
    return _delimited(kept, delimiter)


def _words(lines: Iterable[str], date: str) -> Iterator[tuple[int, list[str]]]:
    """A date keeps its time of day."""
    word = re.compile(rf"{_IN_BRACKETS}|{_QUOTED}|{date}|\S+")
    for number, line in enumerate(lines, start=1):
        if (cells := word.findall(line)) and not _NO_MESSAGE.match(line):
            yield number, [cell.strip('"') for cell in cells] if '"' in line else cells


def _delimited(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=False
    )
    number = 0
    try:
        for cells in reader:
            if reader.line_num > number + 1 and len(max(cells, key=len)) > 10_000:
                raise csv.Error("a quote is never closed")
            number = reader.line_num
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield number, cells
    except csv.Error as error:
        raise ValueError(f"line {number + 1}: {error}") from None
