"""A run's regret, found from the log of its decisions once it has ended."""

import numpy as np

from aoi_bench.records import Record
from aoi_gym import SharedLink, TooLargeError
from aoi_gym.envs.meters import SharedMeter
from aoi_gym.scoring.losses import loss, losses_of
from aoi_gym.shared.link import AnyLink
from aoi_gym.slot import typical_epoch

_FIRST_POINT = 64  # slots; the curve has a point at each doubling, and one at the end
_FEWEST_EPOCHS = 2  # from each start; a link that is restarted sooner meets few real decisions


def regret_fields(link: AnyLink, meter: SharedMeter, slots: int) -> Record:
    """`regret` is None if no slot was played, or the link is shared or too large."""
    if isinstance(link, SharedLink):
        return {"regret": None, "regret_curve": []}
    points = [2**power for power in range(slots.bit_length()) if _FIRST_POINT <= 2**power < slots]
    by_stretch = np.zeros(len(points) + 1)
    try:
        for before, states, switched in meter.decisions():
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
    fields = {"regret": sums[-1], "regret_curve": curve}
    if slots < meter.starts * _FEWEST_EPOCHS * typical_epoch(link):
        fields["has_short_episodes"] = True
    return fields
