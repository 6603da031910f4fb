"""How time and memory grow with size. A ratio is the cost per unit, against the smallest size."""

import sys
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import gymnasium
import numpy as np

from aoi_gym import Link, policies, score, solve, wrappers
from speed.environments import vector_steps
from speed.timing import Result, best_times, duration, forget, in_new_process

_LINKS = [Link(1e-3, 100), Link(1e-4, 1_000), Link(1e-5, 10_000)]
_SIZES = "p=1e-3, d=100 at 1, 10 and 100 times the size"
_LINEAR = 2  # a quadratic cost would give 100
_PEAK_MEMORY = """
import aoi_gym
link = aoi_gym.Link(1e-5, 10_000)
aoi_gym.score(link, aoi_gym.solve(link).policy)
"""


def results() -> Iterator[Result]:
    epochs = [1 / link.p + link.max_size for link in _LINKS]
    solving = [partial(solve, link) for link in _LINKS]
    scoring = [partial(_score_afresh, link, solve(link).thresholds or ()) for link in _LINKS]
    for name, works in (("renewal solver", solving), ("scoring thresholds", scoring)):
        yield per_unit(f"{name}, time: {_SIZES}", best_times(*works), epochs, duration)
        peaks = [_peak_bytes(work) for work in works]
        yield per_unit(f"{name}, memory: the same", peaks, epochs, lambda n: f"{n / 1e6:.2g} MB")
    if sys.platform == "linux":
        _, megabytes = in_new_process(_PEAK_MEMORY)
        work = "the whole process at p=1e-5, d=10,000, against 300 MB"
        yield Result(work, f"{megabytes:.0f} MB", megabytes / 300, 1, at_most=True)

    counts = [10_000, 100_000, 1_000_000]
    steps = best_times(*(vector_steps("AoISkipSwitch-v0", count, steps=5) for count in counts))
    work = "vector step: 10,000, 100,000 and 1,000,000 environments"
    yield per_unit(work, [seconds / 5 for seconds in steps], counts, duration)

    links = [Link(0.07, 10), Link(0.007, 100), Link(0.0007, 1_000)]
    for name, stepper in (("scalar", _scalar_decisions), ("vector", _vector_decisions)):
        times = [seconds / _DECISIONS for seconds in best_times(*map(stepper, links))]
        work = f"one decision, {name}: `paper` at 1, 10 and 100 times the size"
        yield per_unit(work, times, [1, 1, 1], duration)


def per_unit(
    work: str, costs: Sequence[float], sizes: Sequence[float], show: Callable[[float], str]
) -> Result:
    each = np.divide(costs, sizes)
    ratio = each[1:].max() / each[0]
    return Result(work, ", ".join(map(show, costs)), ratio, _LINEAR, at_most=True)


def _score_afresh(link: Link, thresholds: Sequence[int]) -> None:
    forget()
    score(link, policies.threshold(link, thresholds))


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


_DECISIONS = 4_096


def _scalar_decisions(link: Link) -> Callable[[], object]:
    base = gymnasium.make("AoISkipSwitch-v0", p=link.p, d=link.d, max_episode_steps=-1)
    env = wrappers.DecisionSteps(base)
    env.reset(seed=0)
    return lambda: [env.step(0) for _ in range(_DECISIONS)]


def _vector_decisions(link: Link) -> Callable[[], object]:
    base = gymnasium.make_vec(
        "AoISkipSwitch-v0", _DECISIONS, p=link.p, d=link.d, max_episode_steps=None
    )
    envs = wrappers.VectorDecisionSteps(base)
    envs.reset(seed=0)
    return partial(envs.step, np.zeros(_DECISIONS, dtype=int))
