"""Long logs: the time and memory to load, fit and replay them."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from speed.growth import per_unit
from speed.timing import Result, duration, in_new_process

_ROWS = 1_000_000, 10_000_000
_WHOLE_WAY = """
import sys, time, warnings
import aoi_gym
warnings.simplefilter("ignore")
started = time.time()
trace = aoi_gym.load_trace(sys.argv[1], "1ms", "2Mbit")
link = aoi_gym.fit(trace)
result = aoi_gym.replay(link, aoi_gym.solve(link).policy, trace)
assert result.hindsight_aoi <= result.aoi < result.myopic_aoi
results = [time.time() - started]
"""


def results() -> Iterator[Result]:
    if sys.platform != "linux":
        return
    _, *measured = map(_seconds_and_megabytes, (_ROWS[0], *_ROWS))  # the first one compiles
    seconds, megabytes = zip(*measured, strict=True)
    yield per_unit("load, fit and replay 1 and 10 million rows", seconds, _ROWS, duration)
    sizes = ", ".join(f"{size:.0f} MB" for size in megabytes)
    yield Result(
        "the same: memory, the first against 1 GB", sizes, megabytes[0] / 1000, 1, at_most=True
    )


def _seconds_and_megabytes(rows: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    times, lengths = 1.7e9 + rng.exponential(0.005, rows).cumsum(), rng.integers(60, 1_500, rows)
    with tempfile.TemporaryDirectory() as folder:
        with (log := Path(folder, "log.csv")).open("w") as file:
            file.write("time,length\n")
            file.writelines(map("{:.6f},{}\n".format, times.tolist(), lengths.tolist()))
        (seconds,), megabytes = in_new_process(_WHOLE_WAY, log)
    return seconds, megabytes
