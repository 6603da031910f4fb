"""Statistics over seeds. Infinite values take part like any other."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from aoi_gym.support.arrays import Floats

RESAMPLES = 2_000


def interquartile_mean(values: ArrayLike) -> float:
    """The mean of n values, in any shape, without the n // 4 lowest and the n // 4 highest."""
    return float(stats.trim_mean(np.ravel(values), 0.25))


def stratified_interval(values: Floats, seed: int = 0) -> tuple[float, float] | None:
    """The 95% percentile interval of the interquartile mean of (scenarios, seeds) values.

    Seeds are drawn again within each scenario. None for fewer than two seeds.
    """
    if values.shape[1] < 2:
        return None
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # SciPy's own interval interpolates, which turns infinite values into NaN and warns.
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        means = stats.bootstrap(
            tuple(np.sort(values)),
            lambda *samples, axis: stats.trim_mean(np.concatenate(samples, axis), 0.25, axis=axis),
            n_resamples=RESAMPLES,
            method="percentile",
            rng=np.random.default_rng(seed),
        ).bootstrap_distribution
    low, high = np.quantile(means, [0.025, 0.975], method="inverted_cdf")
    return float(low), float(high)


def interval_of_ranges(lows: Floats, highs: Floats) -> tuple[float, float] | None:
    """The same where each value is only known to lie in a range: from its lows up to its highs."""
    if np.array_equal(lows, highs):
        return stratified_interval(lows)
    low, _ = stratified_interval(lows) or (interquartile_mean(lows), None)
    _, high = stratified_interval(highs) or (None, interquartile_mean(highs))
    return low, high


def performance_profile(values: Floats, thresholds: Floats) -> Floats:
    """For each threshold, the share of the (scenarios, seeds) values that are above it."""
    return np.asarray((values.ravel() > thresholds[:, None]).mean(axis=1))
