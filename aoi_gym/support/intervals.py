"""The confidence interval of a simulated mean."""

import math

from aoi_gym.support.arrays import Floats


def half_width(means: Floats, confidence: float) -> float:
    """Of Student's interval for the mean of independent `means`."""
    from scipy.special import stdtrit

    error = means.std(ddof=1) / math.sqrt(len(means))
    return float(stdtrit(len(means) - 1, 0.5 + confidence / 2) * error)
