"""A run's regret, found from the log of its decisions once it has ended."""

from collections.abc import Iterable

import numpy as np

from aoi_bench.records import Record
from aoi_gym import Link, TooLargeError
from aoi_gym.envs.decision_logs import Logged
from aoi_gym.scoring.losses import loss, losses_of

_FIRST_POINT = 64  # slots; the curve has a point at each doubling, and one at the end


def regret_fields(link: Link, decisions: Iterable[Logged], slots: int) -> Record:
    """`regret` is None if no slot was played, or the link is too large."""
    points = [2**power for power in range(slots.bit_length()) if _FIRST_POINT <= 2**power < slots]
    by_stretch = np.zeros(len(points) + 1)
    try:
        for before, states, switched in decisions:
            losses = loss(losses_of(link).savings(states), switched)
            stretch = np.searchsorted(points, before, side="right")
            by_stretch += np.bincount(stretch, losses, len(by_stretch))
    except TooLargeError:
        slots = 0
    if not slots:
        return {"regret": None, "regret_curve": []}
    sums = by_stretch.cumsum().tolist()
    curve = [
        {"slots": point, "regret": float(f"{regret:.6g}")}
        for point, regret in zip([*points, slots], sums, strict=True)
    ]
    return {"regret": sums[-1], "regret_curve": curve}
