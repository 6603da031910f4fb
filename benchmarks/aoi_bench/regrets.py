"""A run's regret, found from the log of its decisions once it has ended."""

import numpy as np

from aoi_bench.records import Record
from aoi_gym import NotConvergedError, TooLargeError
from aoi_gym.envs.meters import SharedMeter
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import oracle_of

_FIRST_POINT = 64  # slots; the curve has a point at each doubling, and one at the end
_FEWEST_EPOCHS = 2  # from each start; a run that is restarted sooner meets few real decisions


def regret_fields(link: AnyProblem, meter: SharedMeter, slots: int) -> Record:
    """`regret` is None if no slot was played, or the problem is too large."""
    oracle = oracle_of(link)
    if not oracle.has_optimum():
        return {"regret": None, "regret_curve": []}
    points = [2**power for power in range(slots.bit_length()) if _FIRST_POINT <= 2**power < slots]
    by_stretch = np.zeros(len(points) + 1)
    try:
        for before, actions, states in meter.decisions():
            losses = oracle.losses().of_actions(states, actions)
            stretch = np.searchsorted(points, before, side="right")
            by_stretch += np.bincount(stretch, losses, len(by_stretch))
    except (TooLargeError, NotConvergedError):
        slots = 0
    if not slots:
        return {"regret": None, "regret_curve": []}
    sums = by_stretch.cumsum().tolist()
    curve = [
        {"slots": point, "regret": float(f"{regret:.6g}")}
        for point, regret in zip([*points, slots], sums, strict=True)
    ]
    fields = {"regret": sums[-1], "regret_curve": curve}
    if slots < meter.starts * _FEWEST_EPOCHS * oracle.dynamics.typical_epoch():
        fields["has_short_episodes"] = True
    return fields
