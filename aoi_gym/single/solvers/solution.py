"""What `solve` returns."""

import math
from dataclasses import dataclass
from functools import cached_property

from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.thresholds import ThresholdPolicy

_ROUNDING = 1e-12
_NOTHING = 1e-13  # a share of late slots can be 0, so its bounds cannot always be relative


@dataclass(frozen=True)
class Solution:
    """What `solve` returns for a `Link`.

    Attributes:
        aoi: The exact AoI of `policy` on the real, uncapped link.
        thresholds: The policy as thresholds, or None where it has another form, as off the paper's
            link.
        policy: The policy found.
        bounds: A lower and an upper bound on the true optimal cost.
        gain: The value of the process that was solved. With `max_age` no policy need reach it.
        method: The method that ran.
        iterations: Its rounds, sweeps or policy evaluations.
        cost: The exact average cost of `policy`, which is `aoi` unless the link says otherwise.
    """

    aoi: float
    thresholds: tuple[int, ...] | None
    policy: Policy
    bounds: tuple[float, float]
    gain: float
    method: str
    iterations: int
    cost: float = math.nan

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"cost": state["aoi"]} | state)  # in 0.1 the cost was always the AoI

    @cached_property
    def send_rate(self) -> float:
        """The share of slots that `policy` spends sending."""
        return performance(self.policy).send_rate


def solution_of(
    policy: Policy, aoi: float, cost: float, lower: float, gain: float, method: str, iterations: int
) -> Solution:
    thresholds = policy.thresholds if isinstance(policy, ThresholdPolicy) else None
    bounds = max(min(lower, cost), 0) * (1 - _ROUNDING), cost * (1 + _ROUNDING)
    return Solution(aoi, thresholds, policy, bounds, gain, method, iterations, cost)


def is_tight(solution: Solution) -> bool:
    lower, upper = solution.bounds
    tolerance = 5e-10 if solution.policy.link.is_paper_link else 9e-9
    return upper - lower <= max(tolerance * lower, _NOTHING)
