"""The exact score of a policy on a shared link."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from aoi_gym.scoring.exact import excess, gap_closed
from aoi_gym.shared.caps import TOLERANCE, caps_for, check_fits
from aoi_gym.shared.chains.performance import Performance
from aoi_gym.shared.chains.settling import USE_SIMULATE, performance
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.rules import Myopic
from aoi_gym.shared.scoring.functions import FunctionPolicy, check_policy, model_of
from aoi_gym.shared.solver import optimum_of
from aoi_gym.shared.starving import reason_of, warn_if_hidden
from aoi_gym.support.checks import NeedsSimulationError, NotConvergedError, TooLargeError

_WAITING_LINK = "_waiting_link"
_OVERFLOW = "deliveries are so rare that the cost overflows a float"


@dataclass(frozen=True)
class SharedScore:
    """What a policy achieves on a shared link in the long run. Nothing is simulated.

    Myopic can take far longer to score than the policy. So `myopic_cost` and `gap_closed` are found
    when one of them is first read, as printing the score does.

    Attributes:
        cost: The average cost. Infinite if the policy starves a source that has no deadline.
        optimal_cost: The least that any policy has, within 1e-6.
        myopic_cost: That of the myopic policy, or None if that is too large to score.
        excess: `cost / optimal_cost - 1`.
        gap_closed: 1 at the optimum and 0 at myopic; None where myopic is optimal, or its cost is
            infinite or unknown.
        aoi: The sum of weight times mean age, which is `cost` without a power or a deadline.
        ages: Each source's mean age. They and the rates can be nan beside an infinite cost, where
            far ages decide which sources starve.
        delivery_rate: Deliveries per slot, of all sources.
        preemption_rate: Updates dropped in flight, per slot.
        send_rate: The share of slots spent sending.
        starved: The numbers of the sources that it can stop delivering for ever.
        reason: The same in words, or None.
    """

    cost: float
    optimal_cost: float
    myopic_cost: float | None
    excess: float
    gap_closed: float | None
    aoi: float
    ages: tuple[float, ...]
    delivery_rate: float
    preemption_rate: float
    send_rate: float
    starved: tuple[int, ...]
    reason: str | None

    def __getstate__(self) -> dict[str, object]:
        return vars(self)  # which makes a pickle whole

    if not TYPE_CHECKING:  # where it would let every misspelt name pass

        def __getattribute__(self, name: str) -> object:
            if name in ("myopic_cost", "gap_closed", "__dict__"):
                _add_myopic(object.__getattribute__(self, "__dict__"))
            return object.__getattribute__(self, name)


def _add_myopic(fields: dict[str, Any]) -> None:
    """To those of a score that has waited for it."""
    if link := fields.get(_WAITING_LINK):
        yardsticks = yardsticks_of(link)
        fields["myopic_cost"] = yardsticks.myopic_cost
        fields["gap_closed"] = yardsticks.gap_closed(fields["cost"])
        fields.pop(_WAITING_LINK, None)


class Yardsticks(NamedTuple):
    optimal_cost: float
    myopic_cost: float | None

    def gap_closed(self, cost: float) -> float | None:
        if self.myopic_cost is None or math.isinf(self.myopic_cost):
            return None
        return gap_closed(cost, self.optimal_cost, self.myopic_cost)


@lru_cache(maxsize=16)
def _myopic_of(link: SharedLink) -> Performance:
    return performance(link, Myopic(link), caps_for(link, TOLERANCE))


@lru_cache(maxsize=16)
def yardsticks_of(link: SharedLink) -> Yardsticks:
    best = optimum_of(link).solution
    with suppress(TooLargeError, NotConvergedError):
        myopic = _myopic_of(link).cost
        # A gap that the bounds cannot tell from none must not be divided by.
        is_optimal = myopic <= max(best.bounds[0] * (1 + TOLERANCE), best.bounds[1])
        return Yardsticks(myopic if is_optimal else best.cost, myopic)
    return Yardsticks(best.cost, None)


def score(link: SharedLink, policy: Any, env: object = None) -> SharedScore:
    check_policy(link, policy)
    model = model_of(policy)
    if env is not None or not (model is None or isinstance(model, SharedPolicy)):
        raise NeedsSimulationError(
            "on a shared link, only our policies and functions of raw observations have an exact "
            "score; simulate(link, model) runs a model in its own environment, or in env="
        )
    caps = caps_for(link, TOLERANCE)
    check_fits(link, caps, "score exactly", f"{USE_SIMULATE}, beside the index policy's")
    is_myopic = isinstance(model, Myopic)
    if model is None:
        achieved = performance(link, FunctionPolicy(link, policy), caps)
    elif is_myopic:
        achieved = _myopic_of(link)
    elif model is optimum_of(link).solution.policy:
        achieved = optimum_of(link).performance
    else:
        achieved = performance(link, model, model.caps or caps)
    warn_if_hidden("the policy", achieved.cost, achieved.starved)
    optimal = yardsticks_of(link).optimal_cost if is_myopic else optimum_of(link).solution.cost
    scored = SharedScore(
        **achieved._asdict(),
        optimal_cost=optimal,
        myopic_cost=None,
        excess=excess(achieved.cost, optimal),
        gap_closed=None,
        reason=reason_of(achieved.starved) or (_OVERFLOW if math.isinf(achieved.cost) else None),
    )
    object.__setattr__(scored, _WAITING_LINK, link)
    return scored
