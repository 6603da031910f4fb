"""DataFrames and mappings of columns, in place of a path."""

import subprocess
import sys
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from aoi_gym import load_trace

pytestmark = pytest.mark.filterwarnings("error")
MICROS = np.array([0, 400, 3_000, 1_250_700])
BYTES = [60, 1500, 251, 250]
EXPECTED = [0, 3, 1_250], [6, 2, 1]
DURATIONS = pd.to_timedelta(MICROS, "us")
DATES = pd.Timestamp("2024-03-31 01:59:59", tz="Europe/Berlin") + DURATIONS  # into summer time
TIMES = {
    "floats": MICROS / 1e6,
    "float32": (MICROS / 1e6).astype(np.float32),
    "decimals": [Decimal(int(t)) / 10**6 for t in MICROS],
    "text": [f"{t}e-6" for t in MICROS],
    "unix nanoseconds": 1_700_000_000_123_456_789 + 1000 * MICROS,
    "nullable integers": pd.array(1_700_000_000_123_456_789 + 1000 * MICROS, "Int64"),
    "datetime64": np.datetime64("2024-01-31T12:00:00.000000001") + MICROS.astype("m8[us]"),
    "dates in a zone": DATES,
    "datetimes": [datetime(2024, 1, 31) + timedelta(microseconds=int(t)) for t in MICROS],
    "durations": DURATIONS,
    "timedeltas": [timedelta(microseconds=int(t)) for t in MICROS],
}


def read(frame, **options):
    trace = load_trace(frame, "1ms", "2Mbit", **options)
    return trace.arrival_slots.tolist(), trace.arrival_sizes.tolist()


@pytest.mark.parametrize("make", [dict, pd.DataFrame])
@pytest.mark.parametrize("kind", TIMES)
def test_every_kind_of_column_gives_the_same_trace(kind, make):
    assert read(make({"time": TIMES[kind], "bytes": BYTES})) == EXPECTED


def test_other_shapes_of_frame():
    assert read(pd.DataFrame({"bytes": BYTES}, index=DATES)) == EXPECTED
    assert read(pd.DataFrame({"t_us": MICROS, "len": BYTES}).set_index("t_us")) == EXPECTED
    assert read(pd.DataFrame({"bytes": BYTES}, index=TIMES["unix nanoseconds"])) == EXPECTED
    assert read(pd.Series(BYTES, DATES, name="size")) == EXPECTED
    assert read(pd.DataFrame(np.column_stack([MICROS / 1e6, BYTES]))) == EXPECTED
    assert read(np.rec.fromarrays([MICROS, BYTES], names="micros,size")) == EXPECTED
    assert read({"micros": MICROS, "size": BYTES, "image": np.zeros((4, 9, 9))}) == EXPECTED


def test_options_apply_to_a_frame():
    frame = pd.DataFrame({"a": [*MICROS, 9], "b": [*BYTES, np.nan], "port": [5.0] * 4 + [6.0]})
    assert read(frame, time="a", unit="us", size="b", where={"port": 5}) == EXPECTED


def test_a_frame_gets_the_checks_of_a_file():
    with pytest.warns(match="first at row 41"):
        load_trace({"time": np.arange(100) % 40 / 10}, "1ms", d=3)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ({"time": [0.1, np.nan, 0.3], "size": [1, 1, 1]}, "row 2: 'nan' in column 'time'"),
        (pd.DataFrame({"time": [*DATES, pd.NaT], "size": 1}), "row 5: 'NaT'"),
        ({"time": [0.1, 0.2], "size": [1, 1.5]}, "row 2: '1.5' in column 'size'"),
        ({"time": [0.1, 0.2], "size": [1]}, "'size' has 1 rows"),
        ({"time": 0.1}, "no sequence"),
        ({"time": []}, "no rows"),
        ({}, "no columns"),
        ([0.1, 0.2], "mapping of columns.*not list"),
    ],
)
def test_a_bad_frame_is_named(frame, cause):
    with pytest.raises(ValueError, match=cause):
        read(frame)


def test_pandas_is_not_needed():
    code = "import sys, aoi_gym; aoi_gym.load_trace({'t': [0.5]}, 1, d=1); print(*sys.modules)"
    assert "pandas" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
