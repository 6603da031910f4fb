"""What is best on a problem, and what a policy achieves: all that scoring may know of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from aoi_gym.interfaces.dynamics import Decision, Dynamics, Numbering, OneState, States
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.interfaces.results import BaseScore, Findings, Mistake, Yardsticks
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.checks import NotConvergedError, TooLargeError

_STATES_REMEMBERED = 100_000
_ROWS_AT_ONCE = 2**16
_NEGLIGIBLE = 1e-9  # a loss this small is within the precision of the optimum
_UNEXPLAINED = 1e-4  # of a policy's cost, by which its mistakes may miss their sum


class Asked(Protocol):
    """A user's policy behind its wrappers, as a function of raw observations."""

    @property
    def takes_batches(self) -> bool:
        """If not, each question is slow."""

    def chances(self, raw: Array) -> Floats:
        """(observations, actions)."""

    def steady_chances(self, raw: Array, is_checked: bool, is_repeated: bool = False) -> Floats:
        """The same. It raises if the policy has memory, or is found to draw.

        `is_repeated` asks twice, to find a draw. `is_checked` does that, and looks harder too.
        """


class Losses(ABC):
    """What each action loses against the optimum. Their mean over a run is cost less optimum."""

    def __init__(self) -> None:
        self.of_one: Callable[[OneState], list[float]] = lru_cache(_STATES_REMEMBERED)(
            lambda state: self.of(np.array([state]))[0].tolist()
        )

    @abstractmethod
    def of(self, states: States) -> Floats:
        """(states, actions)."""

    @abstractmethod
    def least_values(self, states: States) -> Floats:
        """The best action's relative value in each, up to a constant. It is nan if it has none."""

    def of_actions(self, states: States, actions: Ints) -> Floats:
        found = np.empty(len(states))
        for first in range(0, len(states), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            losses = self.of(states[rows])
            found[rows] = losses[np.arange(len(losses)), actions[rows]]
        return found

    def can_occur(self, states: States) -> Bools:
        """False for those that are known not to, beyond what `Dynamics.are_possible` can tell."""
        return np.ones(len(states), dtype=bool)

    def exact_in(self, states: States) -> "Losses":
        """Losses that are exact in each of these states, and not only in their sum over a run.

        Raises:
            TooLargeError: Some states are too far out.
        """
        return self


class Visits(NamedTuple):
    """Where a policy spends its slots in the long run."""

    states: States
    frequency: Floats
    is_at_cap: Bools  # so that the state stands for older ones too


class Rivals(Protocol):
    """The reference policy and myopic, which play along with a simulation's luck."""

    def costs(self, decisions: Decision) -> Floats:
        """(2, decisions). These are all slots in order, and their `copies` are the runs."""


class SimulationRules(NamedTuple):
    """How a kind is simulated. The defaults are for one that forgets its past within a few epochs.

    Attributes:
        epochs_in_a_run: There are fewer runs than were asked for, if they would be shorter.
        warm_up_share: Of a run's counted slots, at least.
        warm_up_deliveries: Of each source, in the average run.
        longest_warm_up: As a multiple of a run's counted slots, and in slots; whichever is more.
        warms_up_in_rounds: The warm-up is a multiple of its least length. So most policies are
            counted in the same slots, and with the same luck.
        pools_links: All the copies in the user's environment make one run.
        lifts_time_limits: Those of the user's environment.
        trusts_models: A model runs in a copy of its own environment, and is not read through it.
            What would keep it from an exact score is at most a warning.
        cost_is_from_regret: So regret is measured even where there is no gap.
    """

    epochs_in_a_run: int = 0
    warm_up_share: float = 0.05
    warm_up_deliveries: int = 20
    longest_warm_up: tuple[int, int] = (5, 10_000)
    warms_up_in_rounds: bool = False
    pools_links: bool = True
    lifts_time_limits: bool = False
    trusts_models: bool = False
    cost_is_from_regret: bool = False


class Request(NamedTuple):
    """The arguments of `aoi_gym.solve`, of which each kind takes some."""

    method: str = "auto"
    max_age: int | None = None
    max_send_rate: float | None = None
    caps: Any = None
    max_active_rate: float | None = None

    def check_only(self, kind: str, *taken: str) -> None:
        for name, default in self._field_defaults.items():
            if name not in taken and getattr(self, name) != default:
                others = f"; it takes {', '.join(taken)}" if taken else ""
                raise ValueError(f"solve takes no {name} for {kind}{others}")


class Oracle(ABC):
    """The mathematics of one problem. Get it from `kinds.oracle_of`.

    A member raises `TooLargeError` where the problem is past a limit, and says why.

    Attributes:
        reference: The baseline that stands in for an optimum that is out of reach, if one can.
        common_share: Of the slots, from which a state's losses must be exact in `mistakes`.
    """

    score_type: type[BaseScore]
    simulation_rules = SimulationRules()
    reference: str | None = None
    common_share = 1e-8

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.problem = dynamics, dynamics.problem

    def expect_much_work(self) -> None:  # noqa: B027
        """Say that many policies will be scored, so that compiling pays from the start."""

    # The optimum

    @abstractmethod
    def solve(self, request: Request) -> Any:
        """`aoi_gym.solve`."""

    @abstractmethod
    def optimum(self) -> Any:
        """The default solution, which is kept. It has `cost` and `policy`, and on a link `aoi`."""

    def has_optimum(self) -> bool:
        """False where it is out of reach, so any `reference` must do. This may take a solve."""
        return True

    def has_one_gain(self) -> bool:
        """Whether the least cost is the same from every state, so that regret explains any cost."""
        return True

    @abstractmethod
    def yardsticks(self) -> Yardsticks: ...

    @abstractmethod
    def losses(self) -> Losses: ...

    @abstractmethod
    def truncation(self, max_age: Any, max_elapsed: Any) -> Numbering:
        """The states of `aoi_gym.to_matrices`."""

    # Policies

    def baselines(self) -> dict[str, Callable[[], BasePolicy]]:
        """Those that apply to this problem, by their names on a leaderboard."""
        optimal = {"optimal": lambda: self.optimum().policy} if self.has_optimum() else {}
        return self.heuristics() | optimal

    @abstractmethod
    def heuristics(self) -> dict[str, Callable[[], BasePolicy]]:
        """The baselines but the optimum. Listing them needs no solve."""

    @abstractmethod
    def myopic(self) -> BasePolicy: ...

    @abstractmethod
    def random(self, probability: float) -> BasePolicy: ...

    @abstractmethod
    def check_readable(self) -> None:
        """Raise at once if `tabulate` could not read any policy."""

    @abstractmethod
    def tabulate(
        self, asked: Asked, like: BasePolicy | None, whole: bool, most_questions: float = math.inf
    ) -> BasePolicy:
        """A policy of ours with the same exact score.

        `like` is one of ours that is being read behind wrappers. Unless the result is `whole`, it
        may only know the states that it reaches, and is only good for a score and its mistakes.
        A kind that `trusts_models` gives up where the table has more than `most_questions` entries.
        """

    def questions_worth_asking(self) -> int:
        """The `most_questions` for a training run, whose policy can be estimated instead.

        A network answers about a million in two seconds.
        """
        return 30_000_000

    @abstractmethod
    def long_run(self, policy: BasePolicy, may_lack_decision_steps: bool) -> dict[str, Any]:
        """The fields of its score that need no other policy, among them `cost` and `reason`."""

    def check_listable(self) -> None:  # noqa: B027
        """Raise at once if `visits` could not list any policy's states."""

    def visits(self, policy: BasePolicy) -> Visits:
        """For `mistakes`, unless a kind has a quicker way to those."""
        raise NotImplementedError

    def mistake_fields(self, state: OneState) -> dict[str, Any]:
        """Those of a `Mistake` that name the state."""
        raise NotImplementedError

    def mistakes(self, policy: BasePolicy, score: BaseScore, count: int | None) -> list[Mistake]:
        """The costliest first. They prove themselves by their sum, against the policy's `score`."""
        states, frequency, is_at_cap = self.visits(policy)
        losses = self.losses().exact_in(states[frequency > self.common_share])
        lost = np.empty(len(states))
        for first in range(0, len(states), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            chances = policy.action_chances(self.dynamics.observe(states[rows]))
            by_action = losses.of(states[rows])
            by_action -= by_action.min(axis=1, keepdims=True)
            lost[rows] = frequency[rows] * (chances * np.where(chances, by_action, 0)).sum(axis=1)
        unexplained = abs(score.cost - self.optimum().cost - lost.sum())
        if unexplained > max(_UNEXPLAINED * abs(score.cost), _NEGLIGIBLE):
            if not self.has_one_gain():
                raise NotConvergedError(
                    "the policy loses by a choice that cannot be undone, which is made too seldom "
                    "to have a frequency; regret gives such an action an infinite loss"
                )
            raise TooLargeError("the policy spends too much time in states too far out to list")
        ranked = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost > _NEGLIGIBLE)][:count]
        shown = self.dynamics.observe(states[ranked])
        best_actions, chances = (
            losses.of(states[ranked]).argmin(axis=1),
            policy.action_chances(shown),
        )
        return [
            Mistake(
                **self.mistake_fields(tuple(states[row].tolist())),
                and_older=bool(is_at_cap[row]),
                switch_probability=float(chances[rank, 1:].sum()),
                best_action=int(best_actions[rank]),
                frequency=float(frequency[row]),
                loss=float(lost[row]),
                observation=tuple(map(int, shown[rank])),
                probabilities=tuple(chances[rank].tolist()),
            )
            for rank, row in enumerate(ranked)
        ]

    # Simulation

    def rivals(self, runs: int) -> Rivals | None:
        """Where there is a `reference`."""
        return None

    def lower_bound(self) -> float | None:
        """A cost that no policy can beat, where there is a `reference`."""
        return None

    def rare_cost(self) -> float:
        """What one spell may cost that is so rare that a simulation meets few or none."""
        return 0.0

    @abstractmethod
    def estimate(self, findings: Findings) -> Any:
        """It warns with a `FewDeliveriesWarning` where they are not to be trusted."""
