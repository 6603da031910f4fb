"""`solve` against general-purpose solvers."""

import math
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from aoi_bench.scenarios import SCENARIOS
from aoi_gym import Link, Matrices, policies, solve, to_matrices
from aoi_gym.single.chains.sweep.layout import SWEEP
from speed.peers import PEERS, TOLERANCE, write_storm_model
from speed.timing import Result, best_times, check_same, duration, forget, timed_process

_LARGE_LINK = Link(0.02, 20, success=0.9)
_LINKS = Link(), Link(0.01, 50), SCENARIOS["lossy"], SCENARIOS["mixed"], _LARGE_LINK
_ROUNDS = 3
_STORM = """
import sys, stormpy
(formula,) = stormpy.parse_properties("Rmin=? [LRA]")
print(stormpy.model_checking(stormpy.build_model_from_drn(sys.argv[1]), formula).get_value(0))
"""


def results() -> Iterator[Result]:
    SWEEP.expect(math.inf)  # the warm times are those of compiled code
    for link in _LINKS:
        optimum = solve(link).aoi
        matrices = smallest_matrices(link, optimum)
        code = f"from aoi_gym import Link, solve; print(solve({link!r}).aoi)"
        with tempfile.TemporaryDirectory() as folder:
            model = write_storm_model(matrices, Path(folder))
            first, later, storm = (math.inf,) * 3
            for round_ in range(_ROUNDS):
                cache = Path(folder, f"cache-{round_}")
                first = min(first, _seconds_to_print(optimum, cache, code))
                later = min(later, _seconds_to_print(optimum, cache, code))
                storm = min(storm, _seconds_to_print(optimum, cache, _STORM, str(model)))
        measured = f"ours {duration(first)} the first time, then {duration(later)}; "
        measured += f"Storm {duration(storm)} on {len(matrices.states):,} states"
        yield Result(f"from process start: {link}", measured, storm / first)
        yield _warm_times(link, matrices, optimum)


def _seconds_to_print(optimum: float, cache: Path, code: str, *arguments: str) -> float:
    printed, seconds = timed_process([sys.executable, "-c", code, *arguments], cache)
    check_same("a new process", float(printed), optimum, 3 * TOLERANCE)
    return seconds


def _warm_times(link: Link, matrices: Matrices, optimum: float) -> Result:
    peers = {
        name: build(matrices, optimum)
        for name, build in PEERS.items()
        if link != _LARGE_LINK or name == "Storm"
    }
    ours, theirs = math.inf, dict.fromkeys(peers, math.inf)
    for _ in range(1 if link == _LARGE_LINK else _ROUNDS):
        for name, peer in peers.items():
            gain, seconds = peer()
            check_same(name, gain, optimum, 3 * TOLERANCE)  # the cap's error, and its own
            theirs[name] = min(theirs[name], seconds)
        ours = min(ours, *best_times(partial(_solve_afresh, link), rounds=3))
    listed = ", ".join(f"{name} {duration(seconds)}" for name, seconds in theirs.items())
    return Result("the same, warm", f"ours {duration(ours)}; {listed}", min(theirs.values()) / ours)


def smallest_matrices(link: Link, optimum: float) -> Matrices:
    """With the least age cap that loses at most the tolerance, and then the least elapsed cap."""
    most_age, most_elapsed = policies.reading_limits(link)
    enough = optimum * (1 - TOLERANCE)
    ages = range(2 * link.max_size, most_age)
    age = ages[bisect_left(ages, True, key=lambda age: solve(link, max_age=age).gain >= enough)]

    def suffices(elapsed: int) -> bool:
        return capped_gain(to_matrices(link, age, max_elapsed=elapsed)) >= enough

    caps = range(link.max_size - 1, min(age - 1, most_elapsed) + 1)
    elapsed = caps[bisect_left(caps, True, hi=len(caps) - 1, key=suffices)]
    return to_matrices(link, age, max_elapsed=elapsed)


def capped_gain(matrices: Matrices) -> float:
    """By value iteration, to far within the tolerance."""
    values = np.zeros(len(matrices.states))
    while True:
        options = (
            cost + move @ values
            for move, cost in zip(matrices.transitions, matrices.costs.T, strict=True)
        )
        growth = np.minimum(*options) - values
        if np.ptp(growth) < 0.02 * TOLERANCE * growth.max():
            return float(growth.mean())
        values += 0.9 * (growth - growth[0])


def _solve_afresh(link: Link) -> None:
    forget()
    solve(link)
