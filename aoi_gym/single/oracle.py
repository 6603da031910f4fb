"""The `Oracle` of a link with one source, and the figures of its scores."""

import math
import warnings
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field
from functools import partial
from typing import Any

from aoi_gym.interfaces.dynamics import Numbering
from aoi_gym.interfaces.oracle import Asked, Losses, Oracle, Request, Visits
from aoi_gym.interfaces.policy import RAW, BasePolicy
from aoi_gym.interfaces.results import (
    BaseScore,
    Estimate,
    FewDeliveriesWarning,
    Findings,
    Mistake,
    Yardsticks,
)
from aoi_gym.link import Link
from aoi_gym.single import solvers, tabulation
from aoi_gym.single.chains.sweep.layout import SWEEP
from aoi_gym.single.dynamics import LinkDynamics
from aoi_gym.single.losses import losses_of
from aoi_gym.single.mistakes import costliest_mistakes
from aoi_gym.single.numbering import LinkNumbering
from aoi_gym.single.policies import rules, thresholds
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.exact import myopic_of, performance
from aoi_gym.single.policies.start_age import best_start_age
from aoi_gym.single.policies.table import TablePolicy
from aoi_gym.single.solvers.solution import Solution
from aoi_gym.single.states.flights import min_elapsed_cap
from aoi_gym.single.states.limits import Caps
from aoi_gym.support.checks import TooLargeError, whole_number

_FEWEST_DELIVERIES = 5  # in the warm-up of the average run
_DECISION_STEPS_HINT = (
    "It would deliver if it started when idle. If it was trained behind decision steps, which "
    "never ask an idle link, pass env= with DecisionSteps"
)


@dataclass(frozen=True)
class Score(BaseScore):
    """What a policy achieves on a `Link` in the long run.

    Nothing is simulated and nothing is clipped. A slot's cost is its age unless the link has a
    power, a deadline or a price. Where the link is too large to solve, everything that needs the
    optimum is None.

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
        cost: The average cost.
        optimal_cost: The least that any policy has.
        myopic_cost: That of the myopic policy.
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
        super().__setstate__(costs | state)

    def _oracle_of(self, problem: Link) -> Oracle:
        return LinkOracle(LinkDynamics(problem))


class LinkOracle(Oracle):
    problem: Link
    score_type = Score

    def expect_much_work(self) -> None:
        SWEEP.expect(math.inf)

    def solve(self, request: Request) -> Solution:
        request.check_only("a Link", "method", "max_age", "max_send_rate")
        method, max_age, max_send_rate, *_ = request
        return solvers.solve(self.problem, method, max_age, max_send_rate=max_send_rate)

    def optimum(self) -> Solution:
        return solvers.optimum_of(self.problem)

    def yardsticks(self) -> Yardsticks:
        myopic = myopic_of(self.problem)
        try:
            best = self.optimum()
        except TooLargeError:
            return Yardsticks(None, None, myopic.cost, myopic.aoi)
        return Yardsticks(best.cost, best.aoi, myopic.cost, myopic.aoi)

    def losses(self) -> Losses:
        return losses_of(self.problem)

    def truncation(self, max_age: int, max_elapsed: int | None) -> Numbering:
        link = self.problem
        max_age = whole_number("max_age", max_age, link.max_size)
        if max_elapsed is not None:
            max_elapsed = whole_number("max_elapsed", max_elapsed, min_elapsed_cap(link))
        return LinkNumbering(link, max_age, max_age - 1 if max_elapsed is None else max_elapsed)

    def heuristics(self) -> dict[str, Callable[[], BasePolicy]]:
        link = self.problem
        makers: dict[str, Callable[[Link], Policy]] = {
            "shortest-remaining": rules.shortest_remaining,
            "myopic": rules.myopic,
            "always-switch": rules.always_switch,
            "random": rules.random,
        }
        if link == thresholds.PUBLISHED_LINK:
            makers["published"] = thresholds.published
        if link.is_paper_link:
            makers["best-threshold"] = thresholds.best_single_threshold
        if link.send_cost:
            makers["best-start-age"] = best_start_age
        return {name: partial(make, link) for name, make in makers.items()}

    def myopic(self) -> Policy:
        return rules.myopic(self.problem)

    def random(self, probability: float) -> Policy:
        return rules.random(self.problem, probability)

    def check_readable(self) -> None:
        tabulation.check_readable(self.problem)

    def tabulate(
        self, asked: Asked, like: Any, whole: bool, most_questions: float = math.inf
    ) -> Policy:
        return tabulation.table_from(self.problem, asked, like)

    def long_run(self, policy: Any, may_lack_decision_steps: bool) -> dict[str, Any]:
        achieved = performance(policy)
        if achieved.reason and may_lack_decision_steps and _only_lacks_starting(policy):
            achieved = achieved._replace(reason=f"{achieved.reason}. {_DECISION_STEPS_HINT}")
        return achieved._asdict()

    def check_listable(self) -> None:
        from aoi_gym.single.visits import listed_caps  # which needs SciPy

        listed_caps(self.problem, Caps(0, 0))

    def visits(self, policy: Any) -> Visits:
        from aoi_gym.single.visits import visits_of  # which needs SciPy

        return visits_of(policy)

    def mistakes(self, policy: Any, score: BaseScore, count: int | None) -> list[Mistake]:
        return [] if score.reason else costliest_mistakes(policy, self.optimum(), count)

    def rare_cost(self) -> float:
        """A spell of lateness."""
        return self.dynamics.typical_epoch() if self.problem.deadline else 0.0

    def estimate(self, findings: Findings) -> Estimate:
        slots, deliveries = findings.warm_up
        if deliveries < _FEWEST_DELIVERIES:
            warnings.warn(
                f"a run made only {deliveries:.1f} deliveries in {slots:,} slots of warm-up, so "
                "the estimate and its interval are too low; use more slots or fewer runs",
                FewDeliveriesWarning,
                stacklevel=3,
            )
        aoi = findings.mean_of(findings.measures[:, 0])
        return Estimate(**findings.estimate_fields(aoi, findings.cost))


def _only_lacks_starting(policy: Policy) -> bool:
    if policy.link.send_cost or not isinstance(policy, TablePolicy) or policy.starts_when_idle():
        return False
    return performance(policy.starting_when_idle()).reason is None
