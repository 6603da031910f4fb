"""The `Oracle` of a shared link, and the figures of its scores and estimates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np

from aoi_gym.interfaces.dynamics import Numbering, OneState
from aoi_gym.interfaces.oracle import (
    Asked,
    Losses,
    Oracle,
    Request,
    Rivals,
    SimulationRules,
    Visits,
)
from aoi_gym.interfaces.policy import RAW, BasePolicy
from aoi_gym.interfaces.results import BaseScore, Estimate, Findings, Interval, Yardsticks
from aoi_gym.shared.bound import lower_bound
from aoi_gym.shared.caps import TOLERANCE, Caps, can_solve, caps_for, check_fits
from aoi_gym.shared.chains.performance import Performance
from aoi_gym.shared.chains.settling import USE_SIMULATE, performance, visited
from aoi_gym.shared.dynamics import SharedDynamics
from aoi_gym.shared.link import SharedLink, typical_epochs
from aoi_gym.shared.losses import losses_of
from aoi_gym.shared.numbering import SharedNumbering, for_each_source
from aoi_gym.shared.options import Patterns
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.improved import MOST_SOURCES, improved_index
from aoi_gym.shared.policies.index import index
from aoi_gym.shared.policies.rules import (
    MaxWeight,
    Myopic,
    Random,
    Whittle,
    why_no_max_weight,
    why_no_whittle_index,
)
from aoi_gym.shared.policies.table import AnswerTable
from aoi_gym.shared.rivals import SharedRivals
from aoi_gym.shared.slot import rows_of_state, state_of
from aoi_gym.shared.solver import SharedSolution, optimum_of
from aoi_gym.shared.starving import hardly_delivered, reason_of, warn_if_hidden
from aoi_gym.shared.tabulation import table_from
from aoi_gym.single.states.flights import min_elapsed_cap
from aoi_gym.support.checks import NotConvergedError, TooLargeError

_OVERFLOW = "deliveries are so rare that the cost overflows a float"
_RAREST = 1e-12  # a share of slots, below which a state is not looked at for mistakes


@dataclass(frozen=True)
class SharedScore(BaseScore):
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
        optimal_aoi: The `aoi` of the optimum.
        myopic_aoi: That of the myopic policy.
        read_through: As in `Score`.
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
    optimal_aoi: float | None = None
    myopic_aoi: float | None = None
    read_through: str = field(default=RAW, compare=False)

    def _oracle_of(self, problem: SharedLink) -> Oracle:
        return SharedOracle(SharedDynamics(problem))


@dataclass(frozen=True)
class SharedEstimate(Estimate):
    """What `simulate` returns for a `SharedLink`.

    Attributes:
        cost: The mean cost. Where there is an optimum, it comes from the regret.
        cost_interval: Its confidence interval.
        aoi: The sum of weight times mean age.
        interval: Its interval.
        slots: Those that were counted.
        gap_closed: 0 at myopic and 1 at the policy that it was `compared_with`. None where the two
            cannot be told apart.
        gap_closed_interval: Its interval.
        ages: Each source's mean age.
        compared_with: "optimum" where the link can be solved, and otherwise "index". None if there
            was no comparison, as with `with_regret=False`.
        optimal_cost: Exact, or None without an optimum. Only then are the bound and the index
            given.
        lower_bound: A cost that no policy can beat. It is not simulated.
        index_cost: The index policy's, on the same arrivals and losses.
        index_interval: Its interval.
        over_index: `cost - index_cost`.
        over_index_interval: Its paired interval.
        myopic_cost: Exact where there is an optimum, and otherwise like `index_cost`.
        starved: The numbers of the sources that it hardly delivered. The true cost may then be far
            higher, or infinite.
    """

    ages: tuple[float, ...] = ()
    compared_with: str | None = None
    optimal_cost: float | None = None
    lower_bound: float | None = None
    index_cost: float | None = None
    index_interval: Interval | None = None
    over_index: float | None = None
    over_index_interval: Interval | None = None
    myopic_cost: float | None = None
    starved: tuple[int, ...] = ()


class SharedOracle(Oracle):
    problem: SharedLink
    score_type, reference = SharedScore, "index"
    simulation_rules = SimulationRules(
        epochs_in_a_run=50,
        warm_up_deliveries=10,
        longest_warm_up=(2, 2_000),
        warms_up_in_rounds=True,
        pools_links=False,
        lifts_time_limits=True,
        trusts_models=True,
        cost_is_from_regret=True,
    )

    def solve(self, request: Request) -> SharedSolution:
        method, max_age, max_send_rate, *_ = request
        if method not in ("auto", "vi") or max_age is not None or max_send_rate is not None:
            raise ValueError(
                "a shared link is solved by value iteration; it takes no other method, max_age or "
                "max_send_rate"
            )
        request.check_only("a SharedLink", "method")
        solution, achieved, *_ = optimum_of(self.problem)
        warn_if_hidden("the optimum", achieved.cost, achieved.starved, stacklevel=3)
        return solution

    def optimum(self) -> SharedSolution:
        return optimum_of(self.problem).solution

    def has_optimum(self) -> bool:
        return can_solve(self.problem)

    def yardsticks(self) -> Yardsticks:
        return _yardsticks_of(self.problem)

    def losses(self) -> Losses:
        return losses_of(self.problem)

    def truncation(self, max_age: Any, max_elapsed: Any) -> Numbering:
        link, sources = self.problem, self.problem.sources
        ages = for_each_source(link, "max_age", max_age, (source.max_size for source in sources))
        elapsed = tuple(age - 1 for age in ages)
        if max_elapsed is not None:
            least = map(min_elapsed_cap, sources)
            elapsed = for_each_source(link, "max_elapsed", max_elapsed, least)
        return SharedNumbering(link, Caps(ages, elapsed))

    def heuristics(self) -> dict[str, Callable[[], BasePolicy]]:
        link = self.problem
        makers: dict[str, Callable[[SharedLink], SharedPolicy]]
        makers = {"index": index, "myopic": Myopic, "random": Random}
        if len(link.sources) <= MOST_SOURCES:
            makers["improved-index"] = improved_index
        if why_no_whittle_index(link) is None:
            makers["whittle"] = Whittle
        if why_no_max_weight(link) is None:
            makers["max-weight"] = MaxWeight
        return {name: partial(make, link) for name, make in makers.items()}

    def myopic(self) -> SharedPolicy:
        return Myopic(self.problem)

    def random(self, probability: float) -> SharedPolicy:
        return Random(self.problem, probability)

    def check_readable(self) -> None:
        self._first_caps()
        Patterns(self.problem)

    def tabulate(
        self, asked: Asked, like: Any, whole: bool, most_questions: float = math.inf
    ) -> SharedPolicy:
        return table_from(self.problem, asked, self._first_caps(), whole, most_questions)

    def long_run(self, policy: Any, may_lack_decision_steps: bool) -> dict[str, Any]:
        achieved = self._performance(policy)
        warn_if_hidden("the policy", achieved.cost, achieved.starved, stacklevel=4)
        reason = reason_of(achieved.starved) or (_OVERFLOW if math.isinf(achieved.cost) else None)
        return {**achieved._asdict(), "reason": reason}

    def _performance(self, policy: SharedPolicy) -> Performance:
        link, caps = self.problem, self._first_caps()
        if isinstance(policy, AnswerTable) and policy.achieved is not None:
            return cast(Performance, policy.achieved)
        if policy.is_myopic:
            return _myopic_of(link)
        if policy is self.optimum().policy:
            return optimum_of(link).performance
        return performance(link, policy, policy.caps or caps)

    def _first_caps(self) -> Caps:
        caps = caps_for(self.problem, TOLERANCE)
        advice = f"{USE_SIMULATE}, beside the index policy's"
        check_fits(self.problem, caps, "score exactly", advice)
        return caps

    def visits(self, policy: Any) -> Visits:
        link, patterns, caps = self.problem, Patterns(self.problem), self._first_caps()
        if policy.caps is not None:
            own: Caps = policy.caps
            caps = Caps(*(tuple(map(max, *pair)) for pair in zip(caps, own, strict=True)))
        run = visited(link, policy, caps)
        frequency = np.outer(run.shares, patterns.chances)
        row, pattern = np.nonzero(frequency > _RAREST)
        state = run.states.at(row)._replace(arrival_size=patterns.sizes[pattern])
        is_at_cap = (state.age == run.chain.grid.highest).any(axis=1)
        return Visits(rows_of_state(state), frequency[row, pattern], is_at_cap)

    def mistake_fields(self, state: OneState) -> dict[str, Any]:
        fields = state_of(np.array([state]))._asdict()
        del fields["quiet"]
        return {name: tuple(values[0].tolist()) for name, values in fields.items()}

    def rivals(self, runs: int) -> Rivals:
        return SharedRivals(self.problem, runs)

    def lower_bound(self) -> float:
        return lower_bound(self.problem)

    def rare_cost(self) -> float:
        """A spell of lateness."""
        epochs = zip(self.problem.weighted_sources, typical_epochs(self.problem), strict=True)
        return max(weight * epoch * bool(source.deadline) for (source, weight), epoch in epochs)

    def estimate(self, findings: Findings) -> SharedEstimate:
        link, cost = self.problem, (findings.cost_by_regret or findings.cost).at_least(0)
        aoi = cost if link.cost_is_aoi else findings.mean_of(findings.measures @ link.weights)
        estimate = SharedEstimate(
            **findings.estimate_fields(aoi.at_least(0), cost),
            ages=tuple(findings.measures.mean(axis=0).tolist()),
            starved=hardly_delivered(link, findings),
        )
        if findings.cost_by_regret is not None:
            optimal, _, myopic, _ = self.yardsticks()
            return replace(
                estimate, compared_with="optimum", optimal_cost=optimal, myopic_cost=myopic
            )
        if findings.rivalry is None:
            return estimate
        reference, over, myopic = findings.rivalry
        return replace(
            estimate,
            compared_with=self.reference,
            lower_bound=self.lower_bound(),
            index_cost=reference.value,
            index_interval=reference.at_least(0).interval,
            over_index=over.value,
            over_index_interval=over.interval,
            myopic_cost=myopic,
        )


@lru_cache(maxsize=16)
def _myopic_of(link: SharedLink) -> Performance:
    return performance(link, Myopic(link), caps_for(link, TOLERANCE))


@lru_cache(maxsize=16)
def _yardsticks_of(link: SharedLink) -> Yardsticks:
    best = optimum_of(link).solution
    try:
        myopic = _myopic_of(link)
    except (TooLargeError, NotConvergedError):
        return Yardsticks(best.cost, best.aoi, None, None)
    # A gap that the bounds cannot tell from none must not be divided by.
    is_optimal = myopic.cost <= max(best.bounds[0] * (1 + TOLERANCE), best.bounds[1])
    return Yardsticks(myopic.cost if is_optimal else best.cost, best.aoi, myopic.cost, myopic.aoi)
