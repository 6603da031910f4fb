"""The policies of a written problem."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.interfaces.dynamics import States, as_played
from aoi_gym.interfaces.policy import BasePolicy, drawn
from aoi_gym.problem import Problem
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.checks import TooLargeError, probability
from aoi_gym.support.storage import packed
from aoi_gym.written.evaluation import Evaluation, evaluate
from aoi_gym.written.index import StateIndex
from aoi_gym.written.naming import description_of, title_of
from aoi_gym.written.rule import Rule, checked_problem, rule_of
from aoi_gym.written.space import Decide, Search, explore, nearest

_STATES_FOR_A_WHOLE_TABLE = 1_000_000


class ProblemPolicy(BasePolicy):
    """A stationary policy for a `Problem`, from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on (n, k) raw observations for n actions, or use `predict`. It also has `in_state`,
    `save` and `seed`. The other methods serve the package, and may change.

    Args:
        link: The problem that it acts on.
    """

    link: Problem
    noun, _kind = "problem", "policy"
    known: Evaluation | None = None  # if it was read from a function or a model just to be scored
    caps: Ints | None = None  # those from which it no longer changes

    def __init__(self, link: Problem) -> None:
        self.link = checked_problem(link)
        self._rng = np.random.default_rng()

    def __repr__(self) -> str:
        return f"<{self._kind} for {title_of(self.link)}>"

    def __call__(self, observations: ArrayLike) -> Ints:
        """The action for each of (n, k) raw `observations`."""
        return drawn(self.action_chances(np.asarray(observations)), self._generator())

    def in_state(self, state: Any) -> dict[str, float]:
        """The chance of each action, by its name, in one `state`, which is a `problem.State`."""
        fields = self.rule.fields
        states = np.array([fields.checked(fields.row(state))])
        chances = self.rule.played(states, self.chances_in(states))[0]
        return dict(zip(self.rule.actions, chances.tolist(), strict=True))

    def attached_to(self, link: object) -> "ProblemPolicy":
        """That also serves a class which was defined again, as in a notebook."""
        is_other = isinstance(link, Problem) and link != self.link
        if not (is_other and description_of(cast(Problem, link)) == self.link_settings()):
            return self
        twin = copy.copy(self)
        twin.link, twin.known = cast(Problem, link), None
        return twin

    @property
    def rule(self) -> Rule:
        return rule_of(self.link)

    @property
    def action_count(self) -> int:
        return len(self.rule.actions)

    def action_chances(self, observations: Array) -> Floats:
        return self.chances_in(self.rule.fields.states_of(observations))

    def link_settings(self) -> dict[str, Any]:
        return description_of(self.link)

    def _draw_actions(self, observations: Array, masks: Bools | None) -> Ints:
        actions = self(observations)
        return actions if masks is None else as_played(actions, masks)

    def evaluation(self) -> Evaluation:
        return self.known or evaluate(self.rule, self.chances_in, self.caps)

    @abstractmethod
    def chances_in(self, states: States) -> Floats:
        """(states, actions)."""


class Myopic(ProblemPolicy):
    is_myopic, _kind = True, "myopic policy"

    def chances_in(self, states: States) -> Floats:
        return self.rule.myopic_chances(states)

    def file_fields(self) -> dict[str, object]:
        return {"rule": "myopic"}


class Random(ProblemPolicy):
    """With the `chance`, one of the allowed actions other than 0, all alike."""

    _kind = "random policy"

    def __init__(self, link: Problem, chance: float = 0.5) -> None:
        super().__init__(link)
        self._chance = probability("probability", chance)

    def chances_in(self, states: States) -> Floats:
        others = self.rule.masks(states)[:, 1:]
        others = self._chance * others / np.maximum(others.sum(axis=1, keepdims=True), 1)
        return np.column_stack([1 - self._chance * others.any(axis=1), others])

    def file_fields(self) -> dict[str, object]:
        return {"rule": "random", "probability": self._chance}


class RulePolicy(ProblemPolicy):
    _kind = "rule"

    def __init__(self, link: Problem, choose: Callable[[Any], Any]) -> None:
        super().__init__(link)
        self._choose = choose
        self._function = self.rule.deciding(choose, "a policy's rule")

    def __reduce__(self) -> tuple[Any, ...]:
        return RulePolicy, (self.link, self._choose)

    def chances_in(self, states: States) -> Floats:
        return self._function.steadily(states)

    def file_fields(self) -> dict[str, object]:
        return table_of(self.evaluation(), self.chances_in, whole=True).file_fields()


class TablePolicy(ProblemPolicy):
    """In a state that it does not list, it acts as in the nearest that it does."""

    caps: Ints

    def __init__(self, link: Problem, caps: Ints, index: StateIndex, chances: Floats) -> None:
        super().__init__(link)
        self.caps, self.index, self.chances = caps, index, chances
        self._kind = f"table policy over {len(index):,} states"

    def evaluation(self) -> Evaluation:
        listed = self.index.states
        return self.known or evaluate(self.rule, self.chances_in, self.caps, likely=listed)

    def chances_in(self, states: States) -> Floats:
        return np.asarray(self.chances[nearest(self.index, self.rule.fields, self.caps, states)])

    def file_fields(self) -> dict[str, object]:
        is_certain = np.isin(self.chances, (0, 1)).all()
        answers = self.chances.argmax(axis=1).astype("<i4") if is_certain else self.chances
        return {
            "caps": self.rule.fields.of_unbounded(self.caps.tolist()),
            "count": len(self.index),
            "states": packed(self.index.states.T.astype("<i4")),
            "actions" if is_certain else "chances": packed(answers),
        }


def table_of(found: Evaluation, decide: Decide, whole: bool) -> TablePolicy:
    """It has the states that the policy reaches. A `whole` one has the rest too, if they fit."""
    space, chances = found.space, found.run.chances
    reached = TablePolicy(space.rule.problem, space.caps, space.index, chances)
    if not whole:
        reached.known = found
        return reached
    try:
        space = explore(
            space.rule, space.caps, Search(None, _STATES_FOR_A_WHOLE_TABLE, space.states)
        )
    except TooLargeError:
        return reached
    states = space.states.astype(np.int64)
    chances = space.rule.played(states, decide(states))
    return TablePolicy(space.rule.problem, space.caps, space.index, chances)


def heuristics_of(problem: Problem) -> dict[str, Callable[[], BasePolicy]]:
    """Its own baselines, by their names on a leaderboard."""
    title, listed = type(problem).__name__, problem.heuristics

    def made(name: str) -> BasePolicy:
        if not isinstance(policy := getattr(problem, name)(), ProblemPolicy):
            raise ValueError(
                f"{title}.{name} must return a policy, as from policies.rule, not "
                f"{type(policy).__name__}"
            )
        return policy

    found: dict[str, Callable[[], BasePolicy]] = {}
    for name in [listed] if isinstance(listed, str) else listed:
        if not (isinstance(name, str) and callable(getattr(problem, name, None))):
            raise ValueError(f"heuristics must name methods of {title}, unlike {name!r}")
        if name in ("optimal", "myopic", "random"):
            raise ValueError(f"the name {name!r} in heuristics is taken; choose another")
        found[name.replace("_", "-")] = partial(made, name)
    return found


def rule(problem: Problem, choose: Callable[[Any], Any]) -> ProblemPolicy:
    """The policy for a `problem` that `choose` gives, a plain function of one `State`.

    `choose` returns an action, by its number or its name, or a list with the chance of each. With
    two actions, one number is the chance of action 1, so `lambda state: state.age > 7` will do.
    """
    if not callable(choose):
        raise ValueError(f"choose must be a function of a state, not {type(choose).__name__}")
    return RulePolicy(problem, choose)
