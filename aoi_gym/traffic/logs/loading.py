"""From a log to a trace."""

import gzip
import os
import warnings
import zlib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from aoi_gym.link import MAX_SIZE
from aoi_gym.support.checks import one_of, whole_number
from aoi_gym.support.units import TIME_UNITS, read_rate, read_seconds
from aoi_gym.trace import Trace
from aoi_gym.traffic.logs.captures import is_capture, read_capture
from aoi_gym.traffic.logs.files import BINARY, looks_binary, opened, text_lines
from aoi_gym.traffic.logs.frames import frame_table
from aoi_gym.traffic.logs.patterns import Pattern
from aoi_gym.traffic.logs.reading import Request, TableReader
from aoi_gym.traffic.logs.slots import Rows, slotted
from aoi_gym.traffic.logs.text import text_table


def load_trace(
    path: str | os.PathLike[str] | Mapping[Any, Any] | Any,
    slot: float | str,
    rate: float | str | None = None,
    *,
    d: int | None = None,
    time: str | int | None = None,
    size: str | int | None = None,
    where: Mapping[Any, Any] | None = None,
    unit: str | None = None,
    time_format: str | None = None,
) -> Trace:
    """Read a text log, a packet capture or a DataFrame into a `Trace`.

    The trace's `notes` say how it was understood. Whatever is doubtful about that is raised as a
    warning, and kept in its `warnings`.

    Args:
        path: CSV, TSV, columns with spaces, JSON lines, pcap or pcapng, gzipped or not; or
            "example:radar". In place of a path, a DataFrame or a mapping of columns.
        slot: The length of a slot, in seconds or as text such as "1ms".
        rate: The link's bits per second, as in 2e6 or "2Mbit", which turns bytes into sizes.
        d: In place of `rate`, the size of every row.
        time: The column of times, by its name or its number from 1.
        size: The column of bytes, likewise.
        where: `{column: value}` that a row must match. A list allows any of its values.
        unit: Of times that are numbers: "s", "ms", "us", "ns", "min", "h" or "d".
        time_format: Of dates that are not ISO: a strptime pattern such as "%d.%m.%Y %H:%M:%S".
    """
    seconds = read_seconds("slot", slot)
    if (rate is None) == (d is None) or (d is not None and size is not None):
        raise ValueError(
            "give either the link's rate, to use the log's sizes, or one size d for every row"
        )
    if unit is not None and time_format is not None:
        raise ValueError("give either a time unit, for numbers, or a time format, for dates")
    if not isinstance(where or {}, Mapping):
        raise ValueError(f"where must be a mapping such as {{'source': 'radar'}}, not {where!r}")
    bits_per_second = None if rate is None else read_rate("rate", rate)
    every_size = 0 if d is None else whole_number("d", d, 1, MAX_SIZE)
    request = Request(
        slot=seconds,
        needs_size=rate is not None,
        time=time,
        size=size,
        where=where or {},
        unit=None if unit is None else one_of("time unit", unit, TIME_UNITS),
        pattern=None if time_format is None else Pattern(time_format),
    )
    if isinstance(path, str | os.PathLike):
        try:
            rows = _read_file(path, request)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{path}: the gzip file is damaged: {error}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    else:
        rows = TableReader(frame_table(path), request).read()
    trace = slotted(rows, seconds, bits_per_second, every_size)
    for warning in trace.warnings:
        warnings.warn(warning, stacklevel=2)
    return trace


def _read_file(path: str | os.PathLike[str], request: Request) -> Rows:
    with ExitStack() as held:
        file, start = opened(path, held)
        if is_capture(start):
            options = request.time, request.size, request.unit, request.pattern
            if request.where or any(option is not None for option in options):
                raise ValueError(
                    "a capture has no columns; filter it first, as with tshark -Y FILTER -w FILE"
                )
            return read_capture(file, start)
        lines = held.enter_context(text_lines(file, start))
        doubts: Sequence[str] = ()
        try:
            table = text_table(lines, request.time, request.pattern)
            doubts = table.warnings
            return TableReader(table, request).read()
        except ValueError as error:
            if looks_binary(start):
                raise ValueError(BINARY) from None
            if doubts:  # a layout that was misread is a likely cause
                raise ValueError(f"{error} ({'; '.join(doubts)})") from None
            raise
