"""The one test of a column of times: a clock runs one way, apart from neighbours out of order."""

import numpy as np

from aoi_gym.support.arrays import Floats

_NEIGHBOURS = 8  # the places by which a row may be out of order
_SLACK = 0.1  # rows closer than this share of the usual step are simultaneous


def is_newest_first(times: Floats) -> bool:
    if _first_step_back(times) is None:
        return False
    return _first_step_back(-times) is None or bool(np.sign(np.diff(times)).sum() < 0)


def first_break(times: Floats) -> int | None:
    """The index of the first time that is against the log's direction; None for a clock."""
    return _first_step_back(-times if is_newest_first(times) else times)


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
