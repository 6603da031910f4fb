"""Estimating a policy's cost on a shared link, against the optimum or else the index policy."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from aoi_gym.envs.types import UsersEnv
from aoi_gym.reading.copies import seeded_globals
from aoi_gym.scoring.simulation import (
    MIN_BATCHES,
    WARM_UP_EPOCHS,
    WARM_UP_SHARE,
    Estimate,
    Sampling,
    check_episodes,
)
from aoi_gym.shared.bound import lower_bound
from aoi_gym.shared.link import SharedLink, typical_epochs
from aoi_gym.shared.scoring.functions import check_policy
from aoi_gym.shared.scoring.runs import Runs, environment_for
from aoi_gym.shared.scoring.tally import Comparison, Regret, Rivals, Stretch, play
from aoi_gym.shared.starving import StarvedSourceWarning, named
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.intervals import pauses, reach_of, unseen_share

_EPOCHS_IN_A_RUN = 50  # of the slowest source, at least, unless there is only one run
_WARM_UP_DELIVERIES = 10
_FEWEST_DELIVERIES = 20  # of each source, over all runs
_STARVING = 25  # an age of so many times between deliveries
Interval = tuple[float, float]


@dataclass(frozen=True)
class SharedEstimate(Estimate):
    """What `simulate` returns on a shared link. Only `optimal_cost` and `lower_bound` are exact.

    Attributes:
        cost: The mean cost, and `cost_interval` its interval. Where there is an optimum, they come
            from the regret.
        aoi: The sum of weight times mean age, and `interval` its interval.
        slots: Those that were counted.
        gap_closed: 0 at myopic and 1 at the policy that it was `compared_with`, with
            `gap_closed_interval`. None where the two cannot be told apart.
        ages: Each source's mean age.
        compared_with: "optimum" where the link can be solved, and otherwise "index".
        optimal_cost: None without an optimum. Only then are the bound and the index given.
        lower_bound: A cost that no policy can beat.
        index_cost: The index policy's, on the same arrivals and losses, with `index_interval`.
        over_index: `cost - index_cost`, and `over_index_interval` its paired interval.
        myopic_cost: Exact where there is an optimum, and otherwise like `index_cost`.
        starved: The numbers of the sources that it hardly delivered. The true cost may then be
            far higher, or infinite.
    """

    ages: tuple[float, ...] = ()
    compared_with: str | None = None
    optimal_cost: float | None = None
    lower_bound: float | None = None
    index_cost: float | None = None
    index_interval: Interval | None = None
    over_index: float | None = None
    over_index_interval: Interval | None = None
    myopic_cost: float | None = None
    starved: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Intervals:
    """For the means of independent batches."""

    confidence: float
    slots: int  # in all
    unseen: float  # what spells of lateness may add, of which a run can meet few or none

    def reach(self, means: Floats) -> float:
        return math.hypot(reach_of(means, self.confidence, self.slots), self.unseen)

    def around(self, means: Floats, least: float = 0.0) -> tuple[float, Interval]:
        mean, reach = float(means.mean()), self.reach(means)
        return mean, (max(mean - reach, least), mean + reach)


def simulate(
    link: SharedLink,
    policy: object,
    sampling: Sampling,
    env: UsersEnv | None,
    deterministic: bool,
    with_regret: bool,
) -> SharedEstimate:
    check_policy(link, policy)
    epoch = max(typical_epochs(link))
    count = min(sampling.runs, max(int(sampling.slots / epoch / _EPOCHS_IN_A_RUN), 1))
    with seeded_globals(sampling.seed), environment_for(link, policy, env, count) as stack:
        runs = Runs(stack, policy, deterministic, sampling.seed)
        comparison = _comparison(link, runs.count) if with_regret else Comparison()
        blocks = math.ceil(MIN_BATCHES / runs.count)
        length = math.ceil(sampling.slots / runs.count / blocks)
        most_slots = max(2 * blocks * length, 2_000)
        least_slots = max(WARM_UP_EPOCHS * epoch, WARM_UP_SHARE * blocks * length)
        warm_up = _warm_up(runs, comparison, least_slots, most_slots)
        waits = pauses(sampling.seed, blocks, runs.count, warm_up, most_slots)
        stretches = [play(runs, length, comparison, own) for own in waits]
    counted = runs.count * blocks * length
    check_episodes(epoch, counted, sum(stretch.starts for stretch in stretches))
    intervals = _intervals_for(link, sampling.confidence, counted)

    costs = np.hstack([stretch.cost for stretch in stretches])
    ages = np.vstack([stretch.ages for stretch in stretches])
    figures = np.hstack([stretch.figures for stretch in stretches])
    cost, cost_interval = intervals.around(costs)
    aoi, interval = intervals.around(ages @ link.weights)
    estimate = SharedEstimate(
        aoi=aoi,
        interval=interval,
        slots=counted,
        cost=cost,
        cost_interval=cost_interval,
        ages=tuple(ages.mean(axis=0).tolist()),
        starved=_starved(link, stretches, blocks * length),
    )
    if isinstance(comparison, Regret):
        estimate = _against_optimum(estimate, comparison, figures[0], intervals)
    elif isinstance(comparison, Rivals):
        estimate = _against_index(estimate, costs, *figures, intervals=intervals)
        estimate = replace(estimate, lower_bound=lower_bound(link))
    if link.cost_is_aoi:
        return replace(estimate, aoi=estimate.cost, interval=estimate.cost_interval)
    return estimate


def _intervals_for(link: SharedLink, confidence: float, slots: int) -> _Intervals:
    epochs = typical_epochs(link)
    spell = max(
        weight * epoch * bool(source.deadline)
        for (source, weight), epoch in zip(link.weighted_sources, epochs, strict=True)
    )
    unseen = unseen_share(spell / slots, confidence)
    return _Intervals(confidence, slots, unseen)


def _warm_up(runs: Runs, comparison: Comparison, least_slots: float, most_slots: int) -> int:
    """Until the average run has delivered every source a few times. Returns its slots."""
    step, at_once = min(math.ceil(least_slots), most_slots), np.zeros(runs.count, dtype=np.int64)
    slots, deliveries = 0, np.zeros(1)
    while deliveries.min() < _WARM_UP_DELIVERIES and slots + step <= most_slots:
        deliveries = deliveries + play(runs, step, comparison, at_once).deliveries.mean(axis=0)
        slots += step
    return slots


def _comparison(link: SharedLink, runs: int) -> Comparison:
    with suppress(TooLargeError, NotConvergedError):
        return Regret(link, runs)
    with suppress(TooLargeError):
        return Rivals(link, runs)
    return Comparison()


def _against_optimum(
    estimate: SharedEstimate, regret: Regret, means: Floats, intervals: _Intervals
) -> SharedEstimate:
    (optimal, myopic), mean = regret.yardsticks, float(means.mean())
    least, most = regret.evidence.interval(means, estimate.slots, intervals.confidence)
    cost, low, high = optimal + mean, optimal + least, optimal + most
    closed, worst, best = map(regret.yardsticks.gap_closed, (cost, high, low))
    return replace(
        estimate,
        cost=cost,
        cost_interval=(low, high),
        gap_closed=closed,
        gap_closed_interval=None if worst is None or best is None else (worst, best),
        compared_with="optimum",
        optimal_cost=optimal,
        myopic_cost=myopic,
    )


def _against_index(
    estimate: SharedEstimate, costs: Floats, index: Floats, myopic: Floats, *, intervals: _Intervals
) -> SharedEstimate:
    index_cost, index_interval = intervals.around(index)
    over, over_interval = intervals.around(costs - index, least=-math.inf)
    gap, (least_gap, _) = intervals.around(myopic - index)
    estimate = replace(
        estimate,
        compared_with="index",
        index_cost=index_cost,
        index_interval=index_interval,
        over_index=over,
        over_index_interval=over_interval,
        myopic_cost=float(myopic.mean()),
    )
    if least_gap <= 0:
        return estimate
    # The delta method for a ratio of two means. The least gap keeps it on the safe side.
    left = over / gap
    reach = intervals.reach(costs - index - left * (myopic - index)) / least_gap
    closed = 1 - left
    return replace(
        estimate, gap_closed=closed, gap_closed_interval=(closed - reach, closed + reach)
    )


def _starved(link: SharedLink, stretches: list[Stretch], length: int) -> tuple[int, ...]:
    """Those that were seldom delivered, or that some run has not delivered for a long time."""
    deliveries = np.sum([stretch.deliveries for stretch in stretches], axis=(0, 1))
    epochs = np.array(typical_epochs(link))
    last_age = stretches[-1].last_age
    apart = length * len(last_age) / np.maximum(deliveries, 1)
    too_old = np.maximum(_STARVING * epochs, np.minimum(_STARVING * apart, length / 2))
    is_starved = (deliveries < _FEWEST_DELIVERIES) | (last_age > too_old).any(axis=0)
    starved = tuple((np.flatnonzero(is_starved) + 1).tolist())
    if starved:
        warnings.warn(
            f"the policy hardly delivered {named(starved)} in these runs. If it starves a source, "
            "the true cost is far higher than the estimate, or infinite; otherwise use more slots",
            StarvedSourceWarning,
            stacklevel=4,
        )
    return starved
