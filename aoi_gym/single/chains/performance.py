"""What a policy achieves in the long run."""

import math
from typing import NamedTuple

from aoi_gym.link import Link


class Performance(NamedTuple):
    aoi: float
    peak_aoi: float
    delivery_rate: float
    preemption_rate: float
    cost: float
    send_rate: float
    reason: str | None = None  # why `aoi` or `cost` is infinite


def too_rare(link: Link) -> Performance:
    """Nearly every slot is spent on an update that the next arrival preempts."""
    cost = math.inf if link.deadline is None else 1 + link.send_cost
    reason = "deliveries are so rare that the AoI overflows a float"
    return Performance(math.inf, math.inf, 0.0, link.p, cost, 1.0, reason)
