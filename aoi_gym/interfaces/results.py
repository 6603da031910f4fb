"""What scores and estimates share. Each kind has its own classes of them, with its own figures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

from aoi_gym.interfaces.dynamics import States
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import whole_number
from aoi_gym.support.intervals import reach_of
from aoi_gym.support.words import listed

Interval: TypeAlias = tuple[float, float]

_NO_GAP = 1e-11  # relative; anything less is rounding
_NEED_MYOPIC = "myopic_cost", "myopic_aoi", "gap_closed", "__dict__"
_NAMED = 5  # sources, in a message


class FewDeliveriesWarning(RuntimeWarning):
    """The runs were too short for a policy that delivers so rarely, if it delivers at all."""


def named(numbers: Sequence[int]) -> str:
    """Such as "source 2", or "sources 1 and 3"."""
    if len(numbers) == 1:
        return f"source {numbers[0]}"
    names = list(map(str, numbers[:_NAMED]))
    if len(numbers) > _NAMED:
        names.append(f"{len(numbers) - _NAMED:,} more")
    return f"sources {listed(names)}"


def excess(cost: float, optimal_cost: float) -> float:
    """A deadline can always be met, and then any miss is infinitely worse."""
    if optimal_cost > 0:
        return cost / optimal_cost - 1
    if optimal_cost < 0:
        return 1 - cost / optimal_cost
    return math.inf if cost else 0.0


def gap_closed(cost: float, optimal_cost: float, myopic_cost: float) -> float | None:
    gap = myopic_cost - optimal_cost
    return (myopic_cost - cost) / gap if gap > _NO_GAP * abs(optimal_cost) else None


class Yardsticks(NamedTuple):
    """The optimum's figures and myopic's. Those that are out of reach are None."""

    optimal_cost: float | None
    optimal_aoi: float | None
    myopic_cost: float | None
    myopic_aoi: float | None

    def gap_closed(self, cost: float) -> float | None:
        if self.optimal_cost is None or self.myopic_cost is None or math.isinf(self.myopic_cost):
            return None
        return gap_closed(cost, self.optimal_cost, self.myopic_cost)

    @property
    def gap(self) -> float:
        """What myopic loses in a slot; 0 where there is no gap to close."""
        if self.gap_closed(0) is None:
            return 0.0
        return cast(float, self.myopic_cost) - cast(float, self.optimal_cost)


@dataclass(frozen=True)
class Mistake:
    """A state in which the policy does not always take the best action, from a score's `mistakes`.

    On a shared link `age`, `elapsed`, `remaining` and `arrival_size` have an entry for each source.
    For a `Problem` they are None, and `state` has its fields.

    Attributes:
        age: The receiver's age.
        and_older: Whether the state is at a cap, and so stands for every higher age too.
        elapsed: The slots spent on the update in flight.
        remaining: The units that it still needs.
        arrival_size: The size of the arrival.
        switch_probability: The chance that the policy takes an action other than 0.
        best_action: What the optimum does: an `Action` on a `Link`, and otherwise its number.
        frequency: The share of all slots that are spent in the state.
        loss: What the state adds to the average cost: `frequency` times that of its choice.
        observation: The state as the environment shows it.
        probabilities: The policy's chance of each action.
        state: For a `Problem`, the value of each field by its name.
    """

    age: Any
    and_older: bool
    elapsed: Any
    remaining: Any
    arrival_size: Any
    switch_probability: float
    best_action: Any
    frequency: float
    loss: float
    observation: tuple[int, ...] = field(default=(), compare=False)
    probabilities: tuple[float, ...] = field(default=(), compare=False)
    state: dict[str, Any] | None = field(default=None, hash=False)


class BaseScore(ABC):
    """Myopic can take far longer to score than the policy.

    So the fields that need it are found when one of them is first read, as printing the score does.
    """

    __slots__ = "_is_waiting", "_policy"  # so that `vars` has the fields alone
    _policy: BasePolicy
    cost: float
    reason: str | None

    def mistakes(self, count: int | None = 10) -> list[Mistake]:
        """The `count` states where the policy loses most (None for all), costliest first.

        The losses of all of them sum to `cost - optimal_cost`. The list is empty where the cost is
        infinite, or a `Link` can stop delivering; `reason` then says why. This solves the problem
        again, state by state, so it is only done when asked.
        """
        limit = None if count is None else whole_number("count", count, 0)
        policy = getattr(self, "_policy", None)
        if math.isinf(self.cost) or policy is None:
            return []
        found: list[Mistake] = self._oracle_of(policy.link).mistakes(policy, self, limit)
        return found

    @abstractmethod
    def _oracle_of(self, problem: Any) -> Any: ...

    def _add_myopic(self) -> None:
        yardsticks = self._oracle_of(self._policy.link).yardsticks()
        object.__setattr__(self, "myopic_cost", yardsticks.myopic_cost)
        if "myopic_aoi" in _field_names(type(self)):
            object.__setattr__(self, "myopic_aoi", yardsticks.myopic_aoi)
        object.__setattr__(self, "gap_closed", yardsticks.gap_closed(self.cost))
        object.__setattr__(self, "_is_waiting", False)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_policy": getattr(self, "_policy", None)}

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    if not TYPE_CHECKING:  # where it would let every misspelt name pass

        def __getattribute__(self, name: str) -> object:
            if name in _NEED_MYOPIC and getattr(self, "_is_waiting", False):
                self._add_myopic()
            return object.__getattribute__(self, name)


def _field_names(score_type: Any) -> set[str]:
    """Only links have an AoI beside their cost."""
    return {own.name for own in fields(score_type)}


def new_score(score_type: type[BaseScore], policy: BasePolicy, figures: dict[str, Any]) -> Any:
    """From all its fields but those that wait for myopic."""
    make: Callable[..., BaseScore] = score_type
    figures = figures | dict.fromkeys(("myopic_cost", "myopic_aoi", "gap_closed"))
    score = make(**{name: figures[name] for name in _field_names(score_type) & figures.keys()})
    object.__setattr__(score, "_policy", policy)
    object.__setattr__(score, "_is_waiting", True)
    return score


@dataclass(frozen=True)
class Estimate:
    """What `simulate` returns for a `Link`.

    Attributes:
        aoi: The mean age.
        interval: Its Student-t confidence interval.
        slots: Those that were counted.
        cost: The mean cost.
        cost_interval: Its interval.
        gap_closed: As in `Score`, but from the regret, which leaves out the luck of the arrivals.
            None where myopic is optimal, on a trace, and on a link that is too large for `regret`.
        gap_closed_interval: Its interval, which is far narrower than the cost's would make it.
    """

    aoi: float
    interval: tuple[float, float]
    slots: int
    cost: float = math.nan
    cost_interval: tuple[float, float] = (math.nan, math.nan)
    gap_closed: float | None = None
    gap_closed_interval: tuple[float, float] | None = None


class Mean(NamedTuple):
    value: float
    interval: Interval

    def at_least(self, least: float) -> "Mean":
        return Mean(self.value, (max(self.interval[0], least), self.interval[1]))


class Rivalry(NamedTuple):
    """A simulated policy beside the reference policy and myopic, which had the same luck."""

    reference: Mean
    over_reference: Mean  # the policy's cost less that
    myopic_cost: float


class Findings(NamedTuple):
    """What a simulation found, from which a kind makes its `Estimate`.

    Attributes:
        slots: Those that were counted.
        cost: As it was paid. `cost_by_regret` leaves out the luck, but needs the optimum.
        measures: (batches, measures): the means of `Dynamics.tally`'s in independent batches.
        deliveries: (runs, sources): those that were counted, beside each run's `last_states`.
        warm_up: Its slots in a run, and the deliveries of the slowest source in the average run.
    """

    slots: int
    confidence: float
    cost: Mean
    measures: Floats
    deliveries: Floats
    last_states: States
    warm_up: tuple[int, float]
    cost_by_regret: Mean | None = None
    gap_closed: Mean | None = None
    rivalry: Rivalry | None = None

    def mean_of(self, batches: Floats) -> Mean:
        mean, reach = float(batches.mean()), reach_of(batches, self.confidence, self.slots)
        return Mean(mean, (mean - reach, mean + reach))

    def estimate_fields(self, aoi: Mean, cost: Mean) -> dict[str, Any]:
        """Those of `Estimate`."""
        closed, closed_interval = self.gap_closed or (None, None)
        return {
            "aoi": aoi.value,
            "interval": aoi.interval,
            "slots": self.slots,
            "cost": cost.value,
            "cost_interval": cost.interval,
            "gap_closed": closed,
            "gap_closed_interval": closed_interval,
        }
