"""Statistics over seeds. Infinite values take part like any other."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import stats

RESAMPLES = 2_000


def interquartile_mean(values: Sequence[float]) -> float:
    """The mean of n values without the n // 4 lowest and the n // 4 highest."""
    return float(stats.trim_mean(values, 0.25))


def bootstrap_interval(values: Sequence[float], seed: int = 0) -> tuple[float, float] | None:
    """The 95% percentile interval of the interquartile mean; None for fewer than two values."""
    if len(values) < 2:
        return None
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # SciPy's own interval interpolates, which turns infinite values into NaN and warns.
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        means = stats.bootstrap(
            (np.sort(values),),
            lambda sample, axis: stats.trim_mean(sample, 0.25, axis=axis),
            n_resamples=RESAMPLES,
            method="percentile",
            rng=np.random.default_rng(seed),
        ).bootstrap_distribution
    low, high = np.quantile(means, [0.025, 0.975], method="inverted_cdf")
    return float(low), float(high)
