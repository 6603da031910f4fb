"""The optimum of a shared link, with bounds that prove it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.shared.caps import TOLERANCE, Caps, caps_for, check_fits, first_tolerance, fits
from aoi_gym.shared.chains.performance import LongRun, Performance
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.table import TablePolicy
from aoi_gym.shared.slot import Sources
from aoi_gym.shared.value_iteration import Values, greedy_ranks, iterate
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError

_ROUNDING = 1e-11
# Of the weights. A share of late slots can be 0, so the bounds cannot always be relative.
_NOTHING = 1e-12
_MOST_ROUNDS = 12
_ADVICE = "lower_bound(link) and policies.index(link) work for any number of sources"


@dataclass(frozen=True)
class SharedSolution:
    """What `solve` returns for a `SharedLink`.

    Attributes:
        cost: The exact average cost of `policy` on the real, uncapped link.
        bounds: A lower and an upper bound on the optimal cost, within 1e-6 of it.
        policy: The policy found.
        aoi: The sum of weight times mean age, which is `cost` without a power or a deadline.
        ages: Each source's mean age. With a deadline the optimum may starve one, whose age is inf.
        send_rate: The share of slots spent sending.
        states: Those that value iteration ran over.
        iterations: Its sweeps.
    """

    cost: float
    bounds: tuple[float, float]
    policy: SharedPolicy
    aoi: float
    ages: tuple[float, ...]
    send_rate: float
    states: int
    iterations: int


class Optimum(NamedTuple):
    """A solution, with what scores and regrets need of the work behind it."""

    solution: SharedSolution
    performance: Performance
    grid: Grid
    found: Values


@lru_cache(maxsize=3)
def optimum_of(link: SharedLink) -> Optimum:
    tolerance = first_tolerance(link)
    caps, nothing = caps_for(link, tolerance), _NOTHING * sum(link.weights)
    check_fits(link, caps, "solve", _ADVICE)
    grid = Grid(link, caps)
    values, sweeps = np.zeros(grid.shape), 0
    for _ in range(_MOST_ROUNDS):
        found = iterate(grid, values, tolerance / 4, nothing / 4)
        sweeps += found.sweeps
        policy = TablePolicy(grid, greedy_ranks(grid, found.values))
        run = LongRun(grid, policy)
        costs, ages = run.costs_and_ages()
        achieved, lower = run.performance(costs, ages), max(found.bounds[0], 0)
        caps = _next_caps(run, costs, tolerance, max(tolerance * lower, nothing))
        enough = tolerance if fits(link, caps) else TOLERANCE
        is_tight = achieved.cost - lower <= max(enough * lower, nothing)
        if is_tight and _knows_its_flights(run, enough):
            bounds = min(lower, achieved.cost) * (1 - _ROUNDING), achieved.cost * (1 + _ROUNDING)
            solution = SharedSolution(
                cost=achieved.cost,
                bounds=bounds,
                policy=policy,
                aoi=achieved.aoi,
                ages=achieved.ages,
                send_rate=achieved.send_rate,
                states=grid.size,
                iterations=sweeps,
            )
            return Optimum(solution, achieved, grid, found)
        check_fits(link, caps, "solve", _ADVICE)
        smaller, grid = grid, Grid(link, caps)
        values = carried_over(smaller, found.values, grid)
    raise NotConvergedError(
        f"the optimal cost is from {lower} to {achieved.cost}, but higher caps do not narrow that"
    )


def _knows_its_flights(run: LongRun, tolerance: float) -> bool:
    caps = run.chain.grid.caps.elapsed
    return all(run.elapsed_cap_for(index, tolerance / 10) == cap for index, cap in enumerate(caps))


def _next_caps(run: LongRun, costs: Floats, tolerance: float, allowed: float) -> Caps:
    """Those at which the sources lose under half of the `allowed` cost to their caps."""
    grid = run.chain.grid
    lost = costs - run.shares @ Sources(grid.link).penalties(run.states.age)
    each = allowed / 2 / len(lost)
    ages, elapsed = list(grid.caps.age), []
    for index, source in enumerate(grid.link.sources):
        shrink = min(each / 2 / lost[index], 1) if lost[index] > each else 1
        if shrink < 1 and not source.deadline:
            at_cap = run.shares[run.is_at_cap(index)].sum()
            is_starved = math.isinf(lost[index])
            ages[index] = 2 * ages[index] if is_starved else run.age_cap_for(index, at_cap * shrink)
        elapsed.append(run.elapsed_cap_for(index, tolerance / 100 * min(shrink or 1, 1)))
    return Caps(tuple(ages), tuple(elapsed))


def carried_over(smaller: Grid, values: Floats, grid: Grid) -> Floats:
    """A start for the larger `grid`: each state gets the value of the nearest that was solved."""
    cells = math.prod(grid.shape[1:])
    flights = smaller.positions(grid.states(np.arange(grid.shape[0]) * cells)) // values[0].size
    ages = (
        np.minimum(np.arange(new), old - 1)
        for new, old in zip(grid.shape[1:], smaller.shape[1:], strict=True)
    )
    return np.asarray(values[np.ix_(flights, *ages)])
