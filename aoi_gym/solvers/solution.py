"""What `solve` returns."""

from dataclasses import dataclass

from aoi_gym.policies.base import Policy

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Solution:
    """A solved link.

    Attributes:
        aoi: The exact AoI of `policy` on the real, uncapped link.
        thresholds: The policy as thresholds, or None off the paper's link.
        policy: The policy found.
        bounds: A lower and an upper bound on the true optimal AoI.
        gain: The value of the process that was solved. With `max_age` no policy need reach it.
        method: The method that ran.
        iterations: Its rounds, sweeps or policy evaluations.
    """

    aoi: float
    thresholds: tuple[int, ...] | None
    policy: Policy
    bounds: tuple[float, float]
    gain: float
    method: str
    iterations: int


def rounded_outwards(lower: float, upper: float) -> tuple[float, float]:
    return min(lower, upper) * (1 - _ROUNDING), upper * (1 + _ROUNDING)
