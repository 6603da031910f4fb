"""The `Oracle` of a written problem, and the figures of its scores and estimates."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from aoi_gym.interfaces.dynamics import Numbering, OneState, States
from aoi_gym.interfaces.oracle import Asked, Losses, Oracle, Request, SimulationRules, Visits
from aoi_gym.interfaces.policy import RAW, BasePolicy
from aoi_gym.interfaces.results import (
    BaseScore,
    FewDeliveriesWarning,
    Findings,
    Interval,
    Yardsticks,
)
from aoi_gym.problem import Problem
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError, TooLargeError, as_typed, probability
from aoi_gym.written import solver
from aoi_gym.written.dynamics import ProblemDynamics
from aoi_gym.written.evaluation import evaluate
from aoi_gym.written.fields import observe
from aoi_gym.written.losses import ProblemLosses
from aoi_gym.written.policies import Myopic, Random, heuristics_of, table_of
from aoi_gym.written.rule import Rule
from aoi_gym.written.solver import PROVED, ProblemSolution, Solved

_RAREST = 1e-12  # a share of slots, below which a state is not looked at for mistakes
_STATES_WORTH_ASKING = 1_000_000
_STILL_GROWING = 1.25  # the last values of a field in a simulation, over its mean


@dataclass(frozen=True)
class ProblemScore(BaseScore):
    """What a policy achieves on a `Problem` in the long run. Nothing is simulated.

    Attributes:
        cost: The average cost. It can be infinite.
        optimal_cost: The least that any policy has; None if the problem cannot be solved.
        myopic_cost: That of `policies.myopic`; None if that cannot be scored.
        excess: How far `cost` is above `optimal_cost`, as a share of its size.
        gap_closed: 1 at the optimum and 0 at myopic; None where myopic is optimal, or its cost is
            infinite or unknown.
        means: The long-run mean of each field. It is nan where the caps could not settle it.
        action_rates: The share of slots with each action, as it was played.
        reason: Why the cost is infinite, or None.
        states: The number that the policy reaches up to the `caps`.
        caps: Of each unbounded field.
        time_at_caps: The share of slots with a field at its cap.
        read_through: As in `Score`.
    """

    cost: float
    optimal_cost: float | None
    myopic_cost: float | None
    excess: float | None
    gap_closed: float | None
    means: dict[str, Any]
    action_rates: dict[str, float]
    reason: str | None
    states: int = field(compare=False)
    caps: dict[str, Any] = field(compare=False)
    time_at_caps: float = field(compare=False)
    read_through: str = field(default=RAW, compare=False)

    def _oracle_of(self, problem: Problem) -> Oracle:
        return ProblemOracle(ProblemDynamics(problem))


@dataclass(frozen=True)
class ProblemEstimate:
    """What `simulate` returns for a `Problem`.

    Attributes:
        cost: The mean cost. Where there is a `gap_closed`, it comes from the regret.
        cost_interval: Its confidence interval.
        slots: Those that were counted.
        gap_closed: As in a score, but from the regret. None without an optimum or a gap, and where
            the least cost depends on the state.
        gap_closed_interval: Its interval.
        means: The mean of each field, by its name.
        mean_intervals: The interval of each.
    """

    cost: float
    cost_interval: Interval
    slots: int
    gap_closed: float | None
    gap_closed_interval: Interval | None
    means: dict[str, Any]
    mean_intervals: dict[str, Any]


class _Known:
    """What is kept of one problem."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._solved: Solved | TooLargeError | NotConvergedError | None = None

    def is_outdated(self) -> bool:
        """As when the rule reads a global variable, which has been changed since."""
        return isinstance(self._solved, Solved) and bool(self._solved.space.differences())

    def solved(self) -> Solved:
        if self._solved is None:
            try:
                self._solved = solver.solve(self._rule)
            except (TooLargeError, NotConvergedError) as error:
                self._solved = type(error)(*error.args)  # without the frames and their arrays
        if isinstance(self._solved, Exception):
            raise type(self._solved)(*self._solved.args)
        return self._solved

    @cached_property
    def losses(self) -> ProblemLosses:
        return ProblemLosses(self.solved().space, self.solved().optimum)

    @cached_property
    def myopic_cost(self) -> float | None:
        with suppress(TooLargeError, NotConvergedError):
            return float(Myopic(self._rule.problem).evaluation().figures()["cost"])
        return None


_known_of = lru_cache(maxsize=4)(_Known)


class ProblemOracle(Oracle):
    problem: Problem
    dynamics: ProblemDynamics
    score_type, common_share = ProblemScore, 1e-4
    simulation_rules = SimulationRules(
        epochs_in_a_run=50,
        warm_up_share=0.25,
        pools_links=False,
        lifts_time_limits=True,
        trusts_models=True,
    )

    @property
    def _rule(self) -> Rule:
        return self.dynamics.checked_rule()

    @cached_property
    def _known(self) -> _Known:
        if _known_of(self._rule).is_outdated():
            _known_of.cache_clear()
        return _known_of(self._rule)

    def solve(self, request: Request) -> ProblemSolution:
        request.check_only("a Problem", "caps", "max_active_rate")
        caps, budget = request.caps, request.max_active_rate
        if caps is None and budget is None:
            _known_of.cache_clear()  # whoever asks again may have changed what the rule reads
            vars(self).pop("_known", None)
            return self.optimum()
        if caps is not None:
            caps = self._rule.fields.given_caps(caps, "caps")
        if budget is not None:
            budget = probability("max_active_rate", as_typed(budget))
        return _with_warning(solver.solve(self._rule, caps, budget).solution)

    def optimum(self) -> ProblemSolution:
        return _with_warning(self._known.solved().solution)

    def has_optimum(self) -> bool:
        """Only a solve can tell, but that is kept."""
        try:
            self._known.solved()
        except (TooLargeError, NotConvergedError):
            return False
        return True

    def has_one_gain(self) -> bool:
        return self._known.solved().optimum.has_one_gain

    def yardsticks(self) -> Yardsticks:
        myopic = self._known.myopic_cost
        if not self.has_optimum():
            return Yardsticks(None, None, myopic, None)
        best, space, _ = self._known.solved()
        # A gap that the bounds cannot tell from none must not be divided by.
        margin = 2 * PROVED * space.process.scale(best.cost)
        is_optimal = myopic is not None and myopic <= best.bounds[1] + margin
        return Yardsticks(myopic if is_optimal else best.cost, None, myopic, None)

    def losses(self) -> Losses:
        return self._known.losses

    def truncation(self, max_age: Any, max_elapsed: Any) -> Numbering:
        if max_elapsed is not None:
            raise ValueError("a Problem takes no max_elapsed; give max_age a cap for each field")
        return self.dynamics.numbering(max_age)

    def heuristics(self) -> dict[str, Callable[[], BasePolicy]]:
        own = heuristics_of(self.problem)
        return {"myopic": self.myopic, **own, "random": partial(self.random, 0.5)}

    def myopic(self) -> BasePolicy:
        return Myopic(self.problem)

    def random(self, probability: float) -> BasePolicy:
        return Random(self.problem, probability)

    def check_readable(self) -> None:
        self.dynamics.checked_rule()

    def tabulate(
        self, asked: Asked, like: Any, whole: bool, most_questions: float = math.inf
    ) -> BasePolicy:
        decide = _Questions(asked)
        caps = None if like is None else like.caps
        return table_of(evaluate(self._rule, decide, caps, most_questions), decide, whole)

    def questions_worth_asking(self) -> int:
        """A policy that needs far more states than the optimum stalls far out, and takes hours."""
        if not self.has_optimum():
            return super().questions_worth_asking()
        return max(_STATES_WORTH_ASKING, 4 * len(self._known.solved().space))

    def long_run(self, policy: Any, may_lack_decision_steps: bool) -> dict[str, Any]:
        return dict(policy.evaluation().figures())

    def visits(self, policy: Any) -> Visits:
        space, run, _ = policy.evaluation()
        states = space.states[run.shares > _RAREST].astype(np.int64)
        return Visits(states, run.shares[run.shares > _RAREST], (states == space.caps).any(axis=1))

    def mistake_fields(self, state: OneState) -> dict[str, Any]:
        of_links = dict.fromkeys(("age", "elapsed", "remaining", "arrival_size"))
        return of_links | {"state": self._rule.fields.by_name(state)}

    def estimate(self, findings: Findings) -> ProblemEstimate:
        fields, means = self._rule.fields, [findings.mean_of(own) for own in findings.measures.T]
        last = findings.last_states
        lowest = last.mean(axis=0) - 4 * last.std(axis=0) / math.sqrt(len(last))
        for name, mean, at_end in zip(fields.columns, means, lowest, strict=True):
            if len(last) > 1 and at_end > max(_STILL_GROWING * mean.value, findings.warm_up[0] / 4):
                warnings.warn(
                    f"{name} was still growing when the runs ended, so the estimate may be far "
                    "from the long run; use more slots or fewer runs",
                    FewDeliveriesWarning,
                    stacklevel=3,
                )
        closed, closed_interval = findings.gap_closed or (None, None)
        return ProblemEstimate(
            *(findings.cost_by_regret or findings.cost),
            slots=findings.slots,
            gap_closed=closed,
            gap_closed_interval=closed_interval,
            means=fields.by_name([mean.value for mean in means]),
            mean_intervals=fields.by_name([mean.interval for mean in means]),
        )


class _Questions:
    """A user's policy as a function of states. The harder checks of it grow rarer."""

    def __init__(self, asked: Asked) -> None:
        self._asked, self._rows_asked, self._next_check = asked, 0, 0

    def __call__(self, states: States) -> Floats:
        self._rows_asked += len(states)
        is_checked = self._rows_asked >= self._next_check
        chances = self._asked.steady_chances(observe(states), is_checked, is_repeated=True)
        if is_checked:  # only once it has passed, since a search may try again after an error
            self._next_check = 8 * self._rows_asked
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def _with_warning(solution: ProblemSolution) -> ProblemSolution:
    if solution.doubt:
        warnings.warn(solution.doubt, RuntimeWarning, stacklevel=4)
    return solution
