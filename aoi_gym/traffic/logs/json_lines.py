"""JSON lines as a table: an object in each line, whose nested keys are joined by dots."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from aoi_gym.traffic.logs.splitting import COMMENT
from aoi_gym.traffic.logs.table import SAMPLE_ROWS, Table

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
