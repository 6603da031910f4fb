"""`solve` against general-purpose solvers."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

from aoi_bench.scenarios import SCENARIOS
from aoi_gym import Link, Matrices, policies, solve, to_matrices
from speed.peers import PEERS, TOLERANCE
from speed.timing import Result, best_times, check_same, duration

_SLOW_LINK = Link(0.01, 50)
_TARGETS = {
    Link(): {"auto": 100},
    _SLOW_LINK: {"auto": 2_000, "structured-vi": 3},
    SCENARIOS["lossy"]: {"auto": 2},
    SCENARIOS["mixed"]: {"auto": 2},
}
_ROUNDS = 3


def results() -> Iterator[Result]:
    for link, targets in _TARGETS.items():
        optimum = solve(link).aoi
        matrices = smallest_matrices(link, optimum)
        peers = {name: build(matrices, optimum) for name, build in PEERS.items()}
        seconds = dict.fromkeys([*peers, *targets], math.inf)
        for _ in range(_ROUNDS):
            for name, peer in peers.items():
                gain, taken = peer()
                check_same(name, gain, optimum, 3 * TOLERANCE)  # the cap's error, and its own
                seconds[name] = min(seconds[name], taken)
            for method in targets:
                check_same(method, solve(link, method).aoi, optimum, 1e-8)
                (taken,) = best_times(partial(solve, link, method), rounds=3)
                seconds[method] = min(seconds[method], taken)
        theirs = ", ".join(f"{name} {duration(seconds[name])}" for name in peers)
        for method, target in targets.items():
            yield Result(
                f"`{'solve' if method == 'auto' else method}`, {link}",
                f"ours {duration(seconds[method])}; {theirs} on {len(matrices.states):,} states",
                min(seconds[name] for name in peers) / seconds[method],
                target,
            )
    structured, plain = best_times(
        *(partial(solve, _SLOW_LINK, m) for m in ("structured-vi", "vi"))
    )
    measured = f"`structured-vi` {duration(structured)}, `vi` {duration(plain)}"
    yield Result(f"`structured-vi` against our `vi`, {_SLOW_LINK}", measured, plain / structured, 1)


def smallest_matrices(link: Link, optimum: float) -> Matrices:
    """With the least age cap that loses at most the tolerance."""
    ages = range(2 * link.max_size, policies.reading_limits(link)[0])
    enough = optimum * (1 - TOLERANCE)
    index = bisect_left(ages, True, key=lambda age: solve(link, max_age=age).gain >= enough)
    return to_matrices(link, ages[index])
