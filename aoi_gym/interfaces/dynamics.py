"""How a problem moves: all that environments, wrappers and the reading of models may know of it.

Above a kind, a state is a row of whole numbers whose meaning is the kind's own.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike

from aoi_gym.drawing.screen import Screen
from aoi_gym.support.arrays import Array, Bools, Floats, Ints, Numbers
from aoi_gym.support.search import search_by_columns

AnyProblem: TypeAlias = Any  # the frozen dataclass of a kind's settings, such as a `Link`
States: TypeAlias = Ints  # (copies, state_width)
OneState: TypeAlias = tuple[int, ...]
Info: TypeAlias = dict[str, Any]
OneStep: TypeAlias = tuple[Array, float, bool, bool, Info]  # as Gymnasium's `step` returns it
# Of some states: how far each is from what is sought, and whether one of them is it.
Misses: TypeAlias = Callable[[Array], tuple[Floats, bool]]

NO_ACTION = -1


class Decision(NamedTuple):
    """What was done in slots that can add to the regret: on one copy, or in arrays on several.

    Attributes:
        copies: In a batch, the number of each copy, at most once.
        luck: What the slot drew, in the form that the kind's `Rivals` take.
    """

    states: Any  # `OneState`, or `States`
    actions: Numbers
    copies: Ints | None = None
    luck: Array | None = None

    def among(self, playing: Bools) -> "Decision":
        """Those of a batch's copies that are `playing`."""
        rows = playing[self.copies]
        return Decision._make(None if field is None else field[rows] for field in self)


Noted: TypeAlias = list[Decision] | None  # a list if decisions are to be added to it


# Some slots of one copy, or of each of several: their number, the sums of their cost and of
# `Dynamics.tally`'s measures, and their events, of which any that did not happen may be left out.
Leap: TypeAlias = tuple[Numbers, Numbers, Numbers, Info]


class Run(ABC):
    """One copy of a problem, in Python's own numbers. It is restarted before anything else.

    Attributes:
        state: The present one, which may be set.
        latest_cost: That of the slot that `step` last played.
        can_leap: Whether it has `leap`. If not, decision steps go through every slot.
    """

    state: OneState
    latest_cost = 0.0
    can_leap = False

    @abstractmethod
    def restart(self, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def step(self, rng: np.random.Generator, action: int, noted: Noted) -> OneStep:
        """Play one slot. Its info has the keys of `info`, and the events."""

    @abstractmethod
    def observe(self) -> Array: ...

    @abstractmethod
    def info(self) -> Info:
        """What an environment's info says of the present state."""

    @abstractmethod
    def unasked_action(self) -> int | None:
        """None if this slot holds a decision, and otherwise the action that decision steps take."""

    def leap(self, rng: np.random.Generator, action: int, most: int, noted: Noted) -> Leap:
        """Play `action`, and go on for up to `most` slots in all, past no decision or delivery."""
        raise NotImplementedError

    def has_renewed(self) -> bool:
        """Whether the delivery that it has just made starts it afresh, given `has_renewals`."""
        return True

    def shown_state(self) -> OneState:
        """The state of the problem that stands for the true one, which a trace may take outside."""
        return self.state

    def slots_left(self) -> float:
        """Before a recording runs out."""
        return math.inf

    def adopt(self, problem: AnyProblem, rng: np.random.Generator | None) -> None:
        """Go on with settings that `Dynamics.check_change` allowed. `rng` is None before a run."""
        raise NotImplementedError


class Batch(ABC):
    """Many copies of a problem, in arrays. It is restarted before anything else."""

    @abstractmethod
    def restart(self, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def step(self, rng: np.random.Generator, actions: Array, noted: Noted) -> tuple[Floats, Info]:
        """Play one slot. Returns the rewards, and an array for each key of `Run.step`'s info."""

    @abstractmethod
    def observe(self) -> Array: ...

    @abstractmethod
    def states(self) -> States: ...

    @abstractmethod
    def info(self) -> Info: ...

    @abstractmethod
    def loosened(self) -> "LooseBatch":
        """The same run, where a fast path that moves all copies together gives way."""


class LooseBatch(Batch):
    """A batch whose copies can be moved one by one."""

    def loosened(self) -> "LooseBatch":
        return self

    @abstractmethod
    def restart_some(self, rng: np.random.Generator, copies: Bools) -> None: ...

    @abstractmethod
    def set_states(self, copies: Ints, states: States) -> None: ...

    @abstractmethod
    def are_decisions(self, copies: Ints | slice) -> Bools: ...

    @abstractmethod
    def leap(
        self, rng: np.random.Generator, copies: Ints, actions: Ints | None, most: Ints, noted: Noted
    ) -> Leap:
        """As `Run.leap`, for one slot at least. Only a decision takes its one of `actions`."""

    def have_renewed(self, copies: Ints) -> Bools | bool:
        """As `Run.has_renewed`."""
        return True

    def adopt(self, problem: AnyProblem, rng: np.random.Generator) -> "LooseBatch":
        """As `Run.adopt`."""
        raise NotImplementedError


class Branch(NamedTuple):
    """One way in which an action can turn out, from each numbered state."""

    chance: Numbers  # one for all, or (states,)
    cost: Floats  # (states,)
    targets: Ints  # (states, next arrivals)
    arrival_chances: Floats  # the same shape

    def chances(self) -> Floats:
        """Of each of its `targets`."""
        return np.asarray(np.reshape(self.chance, (-1, 1)) * self.arrival_chances)


class Numbering(ABC):
    """The states of a problem up to some caps, as the numbers of a `Discrete` space."""

    space: Discrete

    @abstractmethod
    def __call__(self, observations: Array) -> Array:
        """The number of one observation, or of each of a batch."""

    @abstractmethod
    def observations(self) -> Array:
        """One for each number."""

    @abstractmethod
    def branches(self, action: int) -> Iterator[Branch]:
        """A slot costs what it truly does, and only the next state is cut at the caps."""

    def starts(self) -> Bools | None:
        """Where a run can begin, if some numbers cannot be reached from there."""
        return None

    def on(self, problem: AnyProblem) -> "Numbering":
        """The same numbers after a change of the settings."""
        return self

    def check_link(self, problem: AnyProblem) -> None:  # noqa: B027
        """Raise if those settings have other states."""


class Dynamics(ABC):
    """One problem of some kind. Get it from `kinds.dynamics_of`.

    Attributes:
        env_id: Its registered environment.
        families: The tables of hyperparameters that apply to it, the most general first.
        no_events: The keys of an environment's info that say what a slot did, each with False
            or 0, for when nothing happened. One called "delivered" marks a delivery. From one
            decision to the next, an event takes at most one other value.
        noun: What messages call it.
        cost_name: What tables call its cost.
        cost_is_aoi: Whether its scores' `cost` and `aoi` are one figure.
        has_maps: Whether a leaderboard's page draws its policies.
        has_renewals: Whether a delivery can start it afresh.
        learns_by_decisions: Whether `for_learning` gives it decision steps.
        obvious_is_best: Whether decision steps take the `obvious_actions` without asking.
        longest_step: The slots after which a decision step returns, even with no decision.
    """

    env_id: str
    families: tuple[str, ...]
    action_count: int
    state_width: int
    no_events: Info
    noun, cost_name = "link", "cost"
    cost_is_aoi = has_maps = has_renewals = learns_by_decisions = False
    obvious_is_best = True
    longest_step = 10_000

    def __init__(self, problem: AnyProblem) -> None:
        self.problem = problem

    # Its settings

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """As JSON data, from which `kinds.problem_from` makes the problem again, or a stand-in."""

    @abstractmethod
    def with_settings(self, changes: Mapping[str, Any]) -> AnyProblem:
        """Another problem of the kind. It refuses a name that is no setting."""

    def env_arguments(self) -> dict[str, Any]:
        """Those with which `env_id` is its environment."""
        return self.settings()

    def title(self) -> str:
        """In a line, for people."""
        return str(self.problem)

    def name(self) -> str:
        """A text that no other problem has, for a scenario."""
        return str(self.problem)

    @abstractmethod
    def action_names(self) -> list[str]: ...

    def source_titles(self) -> list[str]:
        """Where its scores have `ages`, whose each is."""
        return []

    @abstractmethod
    def without_costs(self) -> AnyProblem:
        """The same for all problems that give the same experience."""

    def check_change(self, problem: AnyProblem) -> None:
        """Raise unless a running environment can take these settings in place of its own."""
        raise AttributeError(f"{self.problem} cannot be changed; make a new environment")

    # Playing it

    def check_playable(self) -> None:  # noqa: B027
        """Raise if it is only described, as by a file, or if a short trial shows a fault in it."""

    @abstractmethod
    def run(self) -> Run: ...

    @abstractmethod
    def batch(self, count: int, time_limit: int | None) -> Batch:
        """Without a time limit it is a `LooseBatch`."""

    @abstractmethod
    def tally(self, info: Info) -> tuple[Numbers, Numbers]:
        """From a slot's info: the measures that a simulation averages, and the deliveries.

        On a link those are the age and the deliveries of each source.
        """

    @abstractmethod
    def screen(self, render_mode: str) -> Screen: ...

    # Its observations

    @abstractmethod
    def observation_space(self) -> Box: ...

    @abstractmethod
    def column_names(self) -> list[str]: ...

    def columns(self) -> str:
        """What an observation holds, for a message."""
        return f"[{', '.join(self.column_names())}]"

    @abstractmethod
    def age_columns(self) -> Bools:
        """Those that say most about a state, and grow for ever under a policy that gets stuck."""

    @abstractmethod
    def unbounded_columns(self) -> Bools: ...

    def max_age_past(self, highest: Ints) -> Any:
        """One for `numbering`, which cuts no column at or below its `highest` value."""
        limits = np.where(self.unbounded_columns(), highest, self.observation_space().high)
        return int(limits.max()) + 1

    def usual_situation(self) -> dict[str, int]:
        """The values of some columns, for a decision map that is given none."""
        return {}

    @abstractmethod
    def observe(self, states: States) -> Array: ...

    @abstractmethod
    def states_of(self, observations: ArrayLike) -> States: ...

    @abstractmethod
    def are_possible(self, observations: Floats) -> Bools:
        """Whether each of these rows of whole numbers shows a state that can occur."""

    @abstractmethod
    def masks(self, observations: Array) -> Bools:
        """(observations, actions): those that are allowed. Any other acts as the first that is."""

    def obvious_actions(self, observations: Array) -> Ints:
        """The one that a wrapper might take without asking the agent, or `NO_ACTION`."""
        return np.full(len(observations), NO_ACTION)

    @abstractmethod
    def numbering(self, max_age: Any) -> Numbering:
        """For tables. None takes caps that suit the problem."""

    # Its rough sizes: from the settings, or where those do not tell, from a short seeded run

    @abstractmethod
    def typical_epoch(self) -> float:
        """The slots in which it about forgets where it was."""

    @abstractmethod
    def reward_scale(self) -> float:
        """A factor that makes what a decision changes about 1."""

    @abstractmethod
    def column_ranges(self) -> Floats:
        """(3, columns): the lowest value, the usual span, and how many spans a network is shown."""

    # Trying wrappers and models in any state

    @abstractmethod
    def sample_states(self, count: int, rng: np.random.Generator) -> States:
        """From all over the range in which a policy is read, most of them with a decision."""

    def search(self, misses: Misses) -> bool:
        """Look for an observation that `misses` accepts."""
        starts = self.observe(self.sample_states(256, np.random.default_rng(0)))
        return search_by_columns(misses, starts, self.observation_space().high)

    def problem_showing(self, space: object) -> AnyProblem | None:
        """One of its kind with every state of this raw space, for a model that names none."""
        return None


def as_played(actions: Ints, masks: Bools) -> Ints:
    """An action that is not allowed acts as the first that is."""
    return np.where(masks[np.arange(len(actions)), actions], actions, masks.argmax(axis=1))


def chances_as_played(chances: Floats, masks: Bools) -> Floats:
    """The same for (states, actions) chances."""
    played = np.where(masks, chances, 0.0)
    played[np.arange(len(masks)), masks.argmax(axis=1)] += (chances * ~masks).sum(axis=1)
    return played
