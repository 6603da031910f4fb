"""The confidence interval of a simulated mean."""

import math

import numpy as np

from aoi_gym.support.arrays import Floats, Ints


def pauses(seed: int | None, blocks: int, runs: int, warm_up: int, most_slots: int) -> Ints:
    """(blocks, runs): the slots to pass before counting each batch.

    All runs start alike, and on a periodic link they stay in step for ever. Batches that began
    together would share one error, which their spread does not show. A triangle over the length of
    the `warm_up` spreads them evenly over any cycle that it held a few times. In all they come to
    about `most_slots` for each run, at most.
    """
    longest = max(min(warm_up, 2 * most_slots / blocks), 1)
    rng = np.random.default_rng(seed).spawn(2)[1]  # the first draws a policy's actions
    return rng.triangular(0, longest / 2, longest, (blocks, runs)).astype(np.int64)


def reach_of(means: Floats, confidence: float, slots: int) -> float:
    """Of the interval from batches with so many `slots` in all.

    With little or no luck they may all agree, and have missed a rare slot that is unlike the rest.
    """
    unseen = unseen_share(float(means.mean()) / slots, confidence)
    return math.hypot(half_width(means, confidence), unseen)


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
