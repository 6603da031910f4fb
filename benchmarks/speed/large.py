"""Links of real size: the time to solve them, and the memory of the whole round trip."""

import sys
from collections.abc import Iterator
from functools import partial

from aoi_gym import Link, solve
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import first_caps
from speed.growth import per_unit
from speed.timing import Result, best_times, duration, in_new_process


def _evenly(sizes: int) -> dict[int, float]:
    return dict.fromkeys(range(1, sizes + 1), 1 / sizes)


LINKS = {
    **{str(link): link for link in (Link(0.01, 50, 0.9), Link(0.005, 100, 0.9))},
    **{str(link): link for link in (Link(0.3, 2, 0.02), Link(0.001, 10, 0.8))},
    "p=0.01, sizes 1 to 100": Link(0.01, _evenly(100)),
    "p=0.002, sizes 40, 576 and 1,500 as 7:4:1": Link(
        0.002, {40: 7 / 12, 576: 4 / 12, 1500: 1 / 12}
    ),
    "p=0.02, sizes 1 to 20, success=0.8": Link(0.02, _evenly(20), 0.8),
    **{str(link): link for link in (Link(0.001, 100, burstiness=0.9), Link(0.001, 500))},
}
_SECONDS, _MEGABYTES = 5, 1_000
_ROUND_TRIP = """
import tempfile, time
from aoi_gym import Link, load_policy, policies, score, solve
link, times = {link!r}, [time.time()]
best = solve(link)
times.append(time.time())
with tempfile.TemporaryDirectory() as folder:
    best.policy.save(folder + "/best.json")
    score(link, load_policy(folder + "/best.json")).mistakes()
score(link, policies.random(link)).mistakes()
times.append(time.time())
score(link, lambda shown: shown[:, 1] == 0).mistakes()
times.append(time.time())
results = [times[1] - times[0], times[3] - times[2]]
"""


def results() -> Iterator[Result]:
    for link in LINKS.values():
        solve(link)  # so that everything is compiled
    for name, link in LINKS.items() if sys.platform == "linux" else ():
        (solving, reading), megabytes = in_new_process(_ROUND_TRIP.format(link=link))
        measured = (
            f"`solve` {duration(solving)}; a function {duration(reading)}; {megabytes:.0f} MB"
        )
        ratio = max(solving / _SECONDS, megabytes / _MEGABYTES)
        yield Result(f"{name}, against 5 s and 1 GB", measured, ratio, 1, at_most=True)
    for work, links in {
        "ages (p)": [Link(0.005, 20, 0.9), Link(0.0005, 20, 0.9)],
        "ages × flights (p and d)": [Link(0.01, 50, 0.9), Link(0.004, 125, 0.9)],  # noqa: RUF001
    }.items():
        sizes = [
            first_caps(link).age * len(Flights(link, first_caps(link).elapsed)) for link in links
        ]
        times = best_times(*(partial(solve, link) for link in links), rounds=3)
        yield per_unit(
            f"`solve` at {sizes[1] / sizes[0]:.0f} times the {work}", times, sizes, duration
        )
