"""Shared links: the solver, beside Storm on `pair`; the bound; and the step's growth."""

import math
import sys
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import stormpy

from aoi_bench.scenarios import SHARED_SCENARIOS
from aoi_gym import Link, SharedLink, lower_bound, solve
from aoi_gym.shared.caps import Caps
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.solver import optimum_of
from aoi_gym.shared.value_iteration import iterate
from speed.growth import per_unit
from speed.peers import TOLERANCE
from speed.timing import Result, best_times, check_same, duration, in_new_process

_PAIR = SHARED_SCENARIOS["pair"]
_TIMED = """
import time
from aoi_gym import Link, SharedLink, lower_bound, solve
link = {link!r}
started = time.perf_counter()
{function}(link)
results = [time.perf_counter() - started]
"""


def results() -> Iterator[Result]:
    yield from _pair_beside_storm()
    lower_bound(different_sources(20))  # so that its loops are compiled
    if sys.platform == "linux":
        seconds, megabytes = _afresh("solve", SHARED_SCENARIOS["trio"])
        measured, ratio = (
            f"{duration(seconds)}; {megabytes:.0f} MB",
            max(seconds / 30, megabytes / 1e3),
        )
        yield Result("`solve` on `trio`, against 30 s and 1 GB", measured, ratio, 1, at_most=True)
        seconds, _ = _afresh("lower_bound", different_sources(100))
        work = "`lower_bound` for 100 different sources, against 60 s"
        yield Result(work, duration(seconds), seconds / 60, 1, at_most=True)
    counts = [10, 100, 1_000]
    for name, links in (("scalar step", None), ("vector step of 64", 64)):
        times = best_times(*(_stepper(different_sources(count), links) for count in counts))
        yield per_unit(f"{name}: 10, 100 and 1,000 sources", times, counts, duration)


def different_sources(count: int) -> SharedLink:
    """With p from 0.1 to 0.9, d from 1 to 8, weights from 1 to 4, and loss on every other one."""
    rng = np.random.default_rng(0)
    sources = [
        Link(rng.uniform(0.1, 0.9), int(rng.integers(1, 9)), rng.uniform(0.6, 1) if lossy else 1)
        for lossy in np.arange(count) % 2
    ]
    return SharedLink(sources, rng.uniform(1, 4, count))


def _afresh(function: str, link: SharedLink) -> tuple[float, float]:
    """Its seconds in a new process, and that process's peak megabytes."""
    (seconds,), megabytes = in_new_process(_TIMED.format(link=link, function=function))
    return seconds, megabytes


def _stepper(link: SharedLink, links: int | None) -> Callable[[], object]:
    options = {"id": "AoISkipSwitchShared-v0", "sources": link, "max_episode_steps": -1}
    make: Callable[..., Any] = (
        partial(gymnasium.make_vec, num_envs=links) if links else gymnasium.make
    )
    env = make(**options)
    env.reset(seed=0)
    return partial(env.step, env.action_space.sample())


def _pair_beside_storm() -> Iterator[Result]:
    optimum = solve(_PAIR).cost
    (formula,) = stormpy.parse_properties("Rmin=? [LRA]")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "pair.prism")).write_text(_prism(_PAIR, _smallest_caps(optimum)))
        started = time.perf_counter()
        model = stormpy.build_model(stormpy.parse_prism_program(str(path)), [formula])
        building = time.perf_counter() - started

    def storm() -> None:
        gain = stormpy.model_checking(model, formula).get_value(0)
        check_same("Storm", gain, optimum, 3 * TOLERANCE)  # the caps' error, and its own

    def ours() -> None:
        optimum_of.cache_clear()
        solve(_PAIR)

    own, theirs = best_times(ours, storm, rounds=5)
    yield Result("`solve` on `pair`, against 1 s", duration(own), own, 1, at_most=True)
    measured = f"ours {duration(own)}; Storm {duration(theirs)} on {model.nr_states:,} states"
    yield Result(
        "the same, beside Storm", f"{measured}, built in {duration(building)}", theirs / own
    )


def _smallest_caps(optimum: float) -> list[int]:
    """For each source, the least that loses at most its share of the tolerance."""
    high = solve(_PAIR).policy.caps
    assert high is not None

    def suffices(source: int, cap: int) -> bool:
        ages = (*high.age[:source], cap, *high.age[source + 1 :])
        grid = Grid(_PAIR, Caps(ages, high.elapsed))
        gain = iterate(grid, np.zeros(grid.shape), TOLERANCE / 50, 0).bounds[0]
        return gain >= optimum * (1 - TOLERANCE / len(ages))

    return [
        bisect_left(range(cap), True, lo=20, key=partial(suffices, source))
        for source, cap in enumerate(high.age)
    ]


def _prism(link: SharedLink, caps: list[int]) -> str:
    """Sources of one size without loss, in PRISM's language, as Storm's users would write them."""
    numbers = range(1, len(caps) + 1)
    sizes = {k: source.max_size for k, source in zip(numbers, link.sources, strict=True)}
    lines = [
        "mdp",
        "module link",
        f"sender : [0..{len(caps)}];",
        f"left : [0..{max(sizes.values())}];",
    ]
    for k, cap in zip(numbers, caps, strict=True):
        lines += [f"age{k} : [1..{cap}] init {sizes[k]};", f"arrived{k} : bool;"]
    for action in (0, *numbers):
        sender, left = (str(action), str(sizes[action])) if action else ("sender", "left")
        changes = [f"(sender'={left}>1 ? {sender} : 0)", f"(left'=max({left}-1, 0))"]
        for k, cap in zip(numbers, caps, strict=True):
            changes.append(f"(age{k}'={sender}={k} & {left}=1 ? {sizes[k]} : min(age{k}+1, {cap}))")
        outcomes = []
        for arrivals in product((True, False), repeat=len(caps)):
            own = zip(link.sources, arrivals, strict=True)
            chance = math.prod(source.p if arrives else 1 - source.p for source, arrives in own)
            drawn = (f"(arrived{k}'={str(x).lower()})" for k, x in enumerate(arrivals, start=1))
            outcomes.append(f"{chance:.12g} : {' & '.join([*changes, *drawn])}")
        lines.append(f"[] {f'arrived{action}' if action else 'true'} -> {' + '.join(outcomes)};")
    cost = " + ".join(f"{weight} * age{k}" for k, weight in enumerate(link.weights, start=1))
    return "\n".join([*lines, "endmodule", f"rewards true : {cost}; endrewards", ""])
