"""The one test of a column of times: a clock runs one way, apart from neighbours out of order."""

import math

import numpy as np

from aoi_gym.support.arrays import Floats, Ints

DAY = 86_400  # seconds
_NEIGHBOURS = 8  # the places by which a row may be out of order
_SLACK = 0.1  # rows closer than this share of the usual step are simultaneous


def is_newest_first(times: Floats) -> bool:
    if _first_step_back(times) is None:
        return False
    return _first_step_back(-times) is None or bool(np.sign(np.diff(times)).sum() < 0)


def first_break(times: Floats) -> int | None:
    """The index of the first time that is against the log's direction; None for a clock."""
    return _first_step_back(-times if is_newest_first(times) else times)


def only_jump(times: Floats) -> int | None:
    """The index at which times that otherwise run one way jump back past their start.

    That is a wrap, which `first_break` takes for a pause if the log is short.
    """
    steps = np.diff(times)
    if np.count_nonzero(steps) < 3:
        return None
    longest = int(np.abs(steps).argmax())
    along = np.delete(steps, longest) * np.sign(steps[longest])
    return longest + 1 if along.max() <= 0 and -along.sum() < abs(steps[longest]) else None


def midnights(times: Floats) -> Ints:
    """The days to add to times of day, so that each step goes the short way round the dial.

    They are all 0 unless the times need that to be a clock, and then are one.
    """
    steps = np.diff(times, prepend=times[0])
    days = -np.rint(steps / DAY).astype(np.int64).cumsum()
    counted = times + DAY * days
    runs_one_way = steps.min() >= 0 or steps.max() <= 0
    # A pause of over half a day would become a step against all the others.
    follows_most_steps = np.sign(np.diff(counted)).sum() * (counted[-1] - counted[0]) > 0
    if runs_one_way or not follows_most_steps or first_break(counted) is not None:
        return np.zeros_like(days)
    return days


def resolution(seconds: Floats) -> float:
    """The tick of the clock that these times were read from; 0 if it never moved."""
    steps = np.diff(np.unique(seconds))
    if not len(steps):
        return 0.0
    # Some clocks are written more finely than they tick. Then one step is shortest, and common.
    shortest = float(np.quantile(steps, 0.01, method="lower"))
    single_ticks = steps[np.abs(steps - shortest) <= 0.1 * shortest]
    if len(single_ticks) >= max(0.1 * len(steps), 3):
        return float(single_ticks.mean())
    return math.gcd(*(round(step * 1e9) for step in np.unique(steps).tolist())) / 1e9


def sorting_warning(what: str, where: str) -> str:
    return (
        f"{what} are not in order, first at {where}, and were sorted. That is right for logs of "
        "one clock that were joined or shuffled. It is wrong if the logger restarted, a counter "
        "wrapped, or these are gaps or measurements"
    )


def _first_step_back(times: Floats) -> int | None:
    if (times[1:] >= times[:-1]).all():
        return None
    reach = 1 + min(_NEIGHBOURS, len(times) // 5)  # in a short log, every row is a neighbour
    steps = np.diff(np.sort(times))
    usual_step = np.minimum(steps, np.quantile(steps, 0.99)).mean()  # long pauses do not count
    latest_before = np.maximum.accumulate(times)[:-reach]
    is_back = times[reach:] < latest_before - _SLACK * usual_step
    return reach + int(is_back.argmax()) if is_back.any() else None
