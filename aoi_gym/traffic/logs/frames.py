"""A DataFrame or a mapping of columns as a table. No DataFrame library is imported."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from aoi_gym.traffic.logs.table import Table
from aoi_gym.traffic.logs.time_units import unix_unit

_NOT_A_LOG = (
    "a log is a path, a DataFrame, or a mapping of columns such as {'time': [0.0, 0.1, 0.2]}"
)


class _FrameRow:
    """Only the cells that are asked for become text; other columns may hold whole images."""

    def __init__(self, columns: Sequence[Any], index: int) -> None:
        self._columns, self._index = columns, index

    def __getitem__(self, column: int) -> str:
        return _as_text(self._columns[column][self._index])

    def __len__(self) -> int:
        return len(self._columns)


def frame_table(frame: Any) -> Table:
    if hasattr(type(frame), "to_frame"):  # a Series
        frame = frame.to_frame()
    named = [*_columns(frame), *_index_columns(frame)]
    if not named:
        raise ValueError(f"there are no columns; {_NOT_A_LOG}")
    header = [str(name).strip() for name, _ in named]
    columns = [_values(name, values) for name, values in named]
    length = len(columns[0])
    for name, values in zip(header, columns, strict=True):
        if len(values) != length:
            raise ValueError(
                f"column {name!r} has {len(values):,} rows, and {header[0]!r} has {length:,}"
            )
    durations = frozenset(
        column
        for column, values in enumerate(columns)
        if length and isinstance(values[0], timedelta | np.timedelta64)
    )
    rows = ((index + 1, _FrameRow(columns, index)) for index in range(length))
    return Table(header, len(header), rows, "row", in_seconds=durations, spellings=_spellings)


def _columns(frame: Any) -> list[tuple[object, Any]]:
    if hasattr(frame, "items"):  # a mapping, or pandas, whose names may repeat
        return list(frame.items())
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return [(name, frame[name]) for name in frame.dtype.names]
    for attribute in ("column_names", "columns"):  # Arrow, and Polars
        if hasattr(frame, attribute):
            return [(name, frame[name]) for name in getattr(frame, attribute)]
    raise ValueError(f"{_NOT_A_LOG}, not {type(frame).__name__}")


def _index_columns(frame: Any) -> list[tuple[object, Any]]:
    """pandas often keeps the time in the index. But an index may just count the rows."""
    index = getattr(frame, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return []

    def only_counts(level: Any) -> bool:
        return level.name is None and level.dtype.kind in "iu" and not unix_unit(float(level.min()))

    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return [
        ("index" if level.name is None else level.name, level)
        for level in levels
        if level.name not in frame and not only_counts(level)
    ]


def _values(name: object, values: Any) -> Any:
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    elif hasattr(values, "__array__") and not isinstance(values, np.ndarray):  # keep any mask
        values = np.asarray(values)
    is_sequence = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if not is_sequence or getattr(values, "ndim", 1) == 0:
        raise ValueError(f"column {name!r} is no sequence of values; {_NOT_A_LOG}")
    # A list stays one: NumPy would round its large whole numbers if it met a float among them.
    return values if isinstance(values, np.ndarray) else list(values)


def _as_text(value: object) -> str:
    """As a log would write it. A float counts as the decimal that it prints as."""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] == "h":
        return f"{value}:00"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta | np.timedelta64):
        return _seconds(value)
    if isinstance(value, bytes):
        return value[:200].decode(errors="replace")
    if isinstance(value, np.ndarray | list | dict):
        return f"<{type(value).__name__}>"
    return str(value)


def _seconds(duration: timedelta | np.timedelta64) -> str:
    if hasattr(duration, "to_timedelta64"):  # pandas's has nanoseconds
        duration = duration.to_timedelta64()
    exact = np.timedelta64(duration)
    if np.isnat(exact):
        return "NaT"
    nanoseconds = int(exact.astype("timedelta64[ns]").astype(np.int64))
    return f"{Decimal(nanoseconds).scaleb(-9):f}"


def _spellings(value: object) -> set[str]:
    return {str(value).strip(), _as_text(value).strip()}
