"""Timing rivals fairly, and reporting the outcome."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from aoi_gym.arrivals import arrival_table
from aoi_gym.single.policies.exact import myopic_of
from aoi_gym.single.samples import read_flights
from aoi_gym.single.solvers import optimum_of
from aoi_gym.single.states.grid import slots_to_send

_REPORT = """
import json, re
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([*results, int(peak) / 1000]))
"""


@dataclass(frozen=True)
class Result:
    work: str
    measured: str
    ratio: float
    target: float | None = None
    at_most: bool = False  # whether the target is a ceiling

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    def line(self) -> str:
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        cells = [self.work, self.measured, ratio, "", ""]
        if self.target is not None:
            cells[3:] = (
                f"{'≤' if self.at_most else '≥'} {self.target:,g}",
                "yes" if self.met else "NO",
            )
        return f"| {' | '.join(cells)} |"


def best_times(*works: Callable[[], object], rounds: int = 7, seconds: float = 0.05) -> list[float]:
    """Each work's least time. They take turns, so that a busy spell slows them all alike."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            turn_ends = time.perf_counter() + seconds
            while True:
                started = time.perf_counter()
                work()
                ended = time.perf_counter()
                best[index] = min(best[index], ended - started)
                if ended > turn_ends:
                    break
    return best


def timed_process(command: list[str], cache: Path) -> tuple[str, float]:
    """What a command prints, and its seconds from start to end, with that cache for Numba."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    started = time.perf_counter()
    done = subprocess.run(
        command, env=variables, cwd=cache.parent, capture_output=True, text=True, check=True
    )
    return done.stdout, time.perf_counter() - started


def in_new_process(code: str, *arguments: object) -> tuple[list[float], float]:
    """The numbers that `code` leaves in `results`, and the process's peak megabytes (on Linux)."""
    command = [sys.executable, "-c", f"results = []\n{code}\n{_REPORT}", *map(str, arguments)]
    *results, megabytes = json.loads(subprocess.check_output(command))
    return results, megabytes


def forget() -> None:
    """Empty every cache of the library, so that a repeated call does all its work again."""
    for cache in (optimum_of, myopic_of, arrival_table, slots_to_send, read_flights):
        cache.cache_clear()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def check_same(what: str, value: float, expected: float, tolerance: float) -> None:
    if not math.isclose(value, expected, rel_tol=tolerance):
        raise RuntimeError(f"{what} gave {value}, where {expected} was expected")
