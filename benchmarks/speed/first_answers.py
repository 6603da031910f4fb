"""What a user waits for after installing: a new process, with nothing compiled yet."""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from aoi_bench.scenarios import SCENARIOS
from speed.timing import Result, duration, timed_process

_COMMAND = [sys.executable, "-m", "aoi_bench"]
_README = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
_DUTY_CYCLE = "solve --gaps 10 --d 4 --success 0.4 --max-send-rate 0.5"


def results() -> Iterator[Result]:
    for line in re.findall("^aoi-gym ((?:solve|fit) .*)", _README, re.MULTILINE):
        yield _against(f"`{line}`", _first_time([*_COMMAND, *line.split()])[1], seconds=3)
    yield _against("scoring in the README's Python example", _scoring_in_the_readme(), seconds=3)
    times = {name: _first_time([*_COMMAND, "solve", "--scenario", name])[1] for name in SCENARIOS}
    slowest = max(times, key=times.__getitem__)
    yield _against("`solve --scenario lossy`", times["lossy"], seconds=3)
    yield _against(f"the slowest scenario, `{slowest}`", times[slowest], seconds=5)

    with tempfile.TemporaryDirectory() as folder:
        command, cache = [*_COMMAND, *_DUTY_CYCLE.split()], Path(folder, "cache")
        first, later = (timed_process(command, cache)[1] for _ in range(2))
    measured = f"{duration(first)} with compiling, then {duration(later)}"
    yield Result(f"`{_DUTY_CYCLE}`", measured, first / later)


def _against(work: str, taken: float, seconds: float) -> Result:
    return Result(f"{work}, against {seconds} s", duration(taken), taken / seconds, 1, at_most=True)


def _first_time(command: list[str]) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        return timed_process(command, Path(folder, "cache"))


def _scoring_in_the_readme() -> float:
    """Its last line, without the training before it."""
    *training, scoring = re.findall("```python\n(.*?)```", _README, re.DOTALL)[0].splitlines()
    timed = ["import time", "started = time.time()", scoring, "print(time.time() - started)"]
    printed, _ = _first_time([sys.executable, "-c", "\n".join(training + timed)])
    return float(printed.split()[-1])
