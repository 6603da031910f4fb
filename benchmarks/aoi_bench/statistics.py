"""Statistics over seeds. Infinite values take part like any other.

docs/maths/intervals.md has the method, and how often its intervals cover.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from aoi_gym.support.arrays import Floats

RESAMPLES = 2_000
FEWEST_SEEDS = 5  # for an interval. Fewer too often all miss a way in which a learner fails.
QUARTER = 0.25  # the usual `trim`: the share of the values that is left out at each end
Interval = tuple[float, float]


def interquartile_mean(values: ArrayLike) -> float:
    """The mean of n values, in any shape, without the n // 4 lowest and the n // 4 highest."""
    return trimmed_mean(values, QUARTER)


def trimmed_mean(values: ArrayLike, trim: float) -> float:
    return float(stats.trim_mean(np.ravel(values), trim))


def stratified_interval(values: Floats, trim: float = QUARTER) -> Interval | None:
    """The 95% interval of the trimmed mean of (scenarios, seeds) values, if seeds suffice."""
    seeds = values.shape[1]
    if seeds < FEWEST_SEEDS:
        return None
    return _stretched(trimmed_mean(values, trim), _resampled(np.sort(values), trim), seeds)


def interval_of_ranges(lows: Floats, highs: Floats, trim: float = QUARTER) -> Interval | None:
    """The same where each value is only known to lie in a range: from its lows up to its highs.

    With too few seeds it is the mean of those ranges alone, if they have any width.
    """
    if np.array_equal(lows, highs):
        return stratified_interval(lows, trim)
    low, _ = stratified_interval(lows, trim) or (trimmed_mean(lows, trim), None)
    _, high = stratified_interval(highs, trim) or (None, trimmed_mean(highs, trim))
    return low, high


def interval_over(seeds: int) -> str:
    """What an `interval_of_ranges` of so many seeds allows for."""
    return "seeds" if seeds >= FEWEST_SEEDS else "simulation"


def paired_interval(first: Floats, second: Floats, trim: float = QUARTER) -> Interval:
    """Of `difference`, for two (scenarios, seeds) arrays with the same seeds drawn in both.

    With fewer than `FEWEST_SEEDS` it is only good for telling whether two agents differ.
    """
    seeds = first.shape[1]
    if seeds < 2:
        return -math.inf, math.inf
    resampled = _less(_resampled(first, trim), _resampled(second, trim))
    return _stretched(difference(first, second, trim), resampled, seeds)


def difference(first: Floats, second: Floats, trim: float) -> float:
    """Between their trimmed means."""
    return float(_less(trimmed_mean(first, trim), trimmed_mean(second, trim)))


def performance_profile(values: Floats, thresholds: Floats) -> Floats:
    """For each threshold, the share of the (scenarios, seeds) values that are above it."""
    return np.asarray((values.ravel() > thresholds[:, None]).mean(axis=1))


def _resampled(values: Floats, trim: float) -> Floats:
    """The trimmed means, with the seeds drawn again within each scenario."""
    scenarios, seeds = values.shape
    drawn = np.random.default_rng(0).integers(seeds, size=(RESAMPLES, scenarios, seeds))
    samples = np.take_along_axis(values[None], drawn, axis=2).reshape(RESAMPLES, -1)
    with np.errstate(invalid="ignore"):
        return np.asarray(stats.trim_mean(samples, trim, axis=1))


def _stretched(middle: float, resampled: Floats, seeds: int) -> Interval:
    """The percentile interval, as much wider as Student's would be for a mean of so many seeds."""
    low, high = np.quantile(resampled, [0.025, 0.975], method="inverted_cdf").tolist()
    if math.isinf(middle):  # there is nothing to stretch from
        return float(resampled.min()), float(resampled.max())
    stretch = math.sqrt(seeds / (seeds - 1)) * stats.t.ppf(0.975, seeds - 1) / stats.norm.ppf(0.975)
    reach = float(stretch) * max(middle - low, 0), float(stretch) * max(high - middle, 0)
    return middle - reach[0], middle + reach[1]


def _less(first: ArrayLike, second: ArrayLike) -> Floats:
    """Two infinite scores do not differ."""
    with np.errstate(invalid="ignore"):
        return np.where(np.equal(first, second), 0.0, np.subtract(first, second))
