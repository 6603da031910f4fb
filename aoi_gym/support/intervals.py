"""The confidence interval of a simulated mean."""

import math

from aoi_gym.support.arrays import Floats


def half_width(means: Floats, confidence: float) -> float:
    """Of Student's interval for the mean of independent `means`."""
    from scipy.special import stdtrit

    error = means.std(ddof=1) / math.sqrt(len(means))
    return float(stdtrit(len(means) - 1, 0.5 + confidence / 2) * error)


def unseen_share(one_event: float, confidence: float) -> float:
    """The most that events which a run never met may add to a mean, if one adds `one_event`."""
    return -math.log((1 - confidence) / 2) * one_event


def rare_event_interval(means: Floats, one_event: float, confidence: float) -> tuple[float, float]:
    """For a mean that is never negative, and may rest on a few events or none.

    This is Fay and Feuer's gamma interval. Its upper end allows for one more event, which would add
    `one_event` to the mean. With many events it tends to Student's.
    """
    from scipy.special import gammaincinv, ndtri

    tail = (1 - confidence) / 2
    variance = (half_width(means, confidence) / ndtri(1 - tail)) ** 2 + one_event**2

    def quantile(mean: float, share: float) -> float:
        if not mean or not variance:
            return mean
        return float(gammaincinv(mean**2 / variance, share) * variance / mean)

    mean = float(means.mean())
    return quantile(mean, tail), quantile(mean + one_event, 1 - tail)
