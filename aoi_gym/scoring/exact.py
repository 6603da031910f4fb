"""The exact score of a policy against the optimum."""

import math
from dataclasses import InitVar, dataclass, field
from functools import lru_cache

from aoi_gym.chains.performance import Performance
from aoi_gym.envs.types import UsersEnv
from aoi_gym.link import Link
from aoi_gym.policies.base import RAW, Policy
from aoi_gym.policies.exact import performance
from aoi_gym.policies.rules import myopic
from aoi_gym.policies.table import TablePolicy
from aoi_gym.reading.tabulation import Reading, read_policy
from aoi_gym.scoring.mistakes import Mistake, costliest_mistakes
from aoi_gym.solvers import solve
from aoi_gym.solvers.solution import Solution
from aoi_gym.support.checks import TooLargeError, whole_number

_NO_GAP = 1e-11  # relative; anything less is rounding
_DECISION_STEPS_HINT = (
    "It would deliver if it started when idle. If it was trained behind decision steps, which "
    "never ask an idle link, pass env= with DecisionSteps"
)


@dataclass(frozen=True)
class Score:
    """What a policy achieves in the long run. Nothing is simulated and nothing is clipped.

    A slot's cost is its age unless the link has a power, a deadline or a price. Where the link is
    too large to solve, everything that needs the optimum is None.

    Attributes:
        aoi: The average age. Infinite if the policy can stop delivering for ever.
        optimal_aoi: That of the policy with the least cost.
        myopic_aoi: That of the myopic policy.
        excess: `cost / optimal_cost - 1`.
        gap_closed: In cost, 1 at the optimum and 0 at myopic; None where myopic is optimal.
        peak_aoi: The mean, over deliveries, of the age just before.
        delivery_rate: Deliveries per slot.
        preemption_rate: Updates dropped in flight, per slot.
        reason: Why `aoi` or `cost` is infinite, or None.
        read_through: The wrappers that the policy was read behind, or "raw observations".
        cost: The average cost, beside `optimal_cost` and `myopic_cost`.
        send_rate: The share of slots spent sending.
        scored: Only an argument: the policy that `mistakes` looks at.
    """

    aoi: float
    optimal_aoi: float | None
    myopic_aoi: float
    excess: float | None
    gap_closed: float | None
    peak_aoi: float
    delivery_rate: float
    preemption_rate: float
    reason: str | None
    scored: InitVar[Policy | None] = None
    read_through: str = field(default=RAW, compare=False)
    cost: float = math.nan
    optimal_cost: float | None = None
    myopic_cost: float = math.nan
    send_rate: float = math.nan

    def __post_init__(self, scored: Policy | None) -> None:
        object.__setattr__(self, "_policy", scored)

    def __setstate__(self, state: dict[str, object]) -> None:
        # In 0.1 the cost was always the AoI.
        costs = {f"{whose}cost": state[f"{whose}aoi"] for whose in ("", "optimal_", "myopic_")}
        vars(self).update(costs | state)

    def mistakes(self, count: int | None = 10) -> list[Mistake]:
        """The `count` states where the policy loses most (None for all), costliest first.

        The losses of all of them sum to `cost - optimal_cost`. An infinite AoI has a `reason`
        instead. This solves the link again, state by state, so it is only done when asked.
        """
        limit = None if count is None else whole_number("count", count, 0)
        policy: Policy | None = vars(self)["_policy"]
        if self.reason is not None or policy is None:
            return []
        return costliest_mistakes(policy, optimum_of(policy.link), limit)


@lru_cache(maxsize=16)
def optimum_of(link: Link) -> Solution:
    return solve(link)


@lru_cache(maxsize=16)
def myopic_of(link: Link) -> Performance:
    return performance(myopic(link))


def excess(cost: float, optimal_cost: float) -> float:
    """A deadline can always be met, and then any miss is infinitely worse."""
    if optimal_cost:
        return cost / optimal_cost - 1
    return math.inf if cost else 0.0


def gap_closed(cost: float, optimal_cost: float, myopic_cost: float) -> float | None:
    gap = myopic_cost - optimal_cost
    return (myopic_cost - cost) / gap if gap > _NO_GAP * optimal_cost else None


def score(
    link: Link, policy: object, *, env: UsersEnv | None = None, deterministic: bool = True
) -> Score:
    reading = read_policy(link, policy, env=env, deterministic=deterministic, link_must_stay=True)
    return score_of(reading)


def score_of(reading: Reading) -> Score:
    table, link = reading.policy, reading.policy.link
    achieved, baseline = performance(table), myopic_of(link)
    try:
        best = optimum_of(link)
    except TooLargeError:
        best = None
    if achieved.reason and reading.may_lack_decision_steps and _only_lacks_starting(table):
        achieved = achieved._replace(reason=f"{achieved.reason}. {_DECISION_STEPS_HINT}")
    return Score(
        optimal_aoi=best.aoi if best else None,
        myopic_aoi=baseline.aoi,
        optimal_cost=best.cost if best else None,
        myopic_cost=baseline.cost,
        excess=excess(achieved.cost, best.cost) if best else None,
        gap_closed=gap_closed(achieved.cost, best.cost, baseline.cost) if best else None,
        scored=table,
        read_through=table.read_through,
        **achieved._asdict(),
    )


def _only_lacks_starting(policy: Policy) -> bool:
    if policy.link.send_cost or not isinstance(policy, TablePolicy) or policy.starts_when_idle():
        return False
    return performance(policy.starting_when_idle()).reason is None
