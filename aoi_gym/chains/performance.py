"""What a policy achieves in the long run."""

import math
from typing import NamedTuple


class Performance(NamedTuple):
    aoi: float
    peak_aoi: float
    delivery_rate: float
    preemption_rate: float
    reason: str | None = None  # why `aoi` is infinite


TOO_RARE = Performance(
    math.inf, math.inf, 0.0, math.nan, "deliveries are so rare that the AoI overflows a float"
)
