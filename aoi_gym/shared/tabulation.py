"""Reading a function or a model of a shared link into a table."""

import math
from collections.abc import Iterator

import numpy as np

from aoi_gym.interfaces.oracle import Asked
from aoi_gym.interfaces.policy import certain
from aoi_gym.shared.caps import Caps
from aoi_gym.shared.chains.settling import settled
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import observe
from aoi_gym.shared.options import Patterns
from aoi_gym.shared.policies.table import (
    MAX_TABLE_BYTES,
    AnswerTable,
    check_table_size,
    option_chances_of,
)
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.progress import report

_ROWS_AT_A_TIME = 262_144


class Questions:
    """A `Decider` that asks a user's policy about every pattern of arrivals in each state."""

    def __init__(self, link: SharedLink, asked: Asked, caps: Caps) -> None:
        """Its actions are remembered up to somewhat above `caps`, since caps are often raised."""
        self._asked, self._patterns = asked, Patterns(link)
        # A slot without an arrival leaves no choice. If there can be one, it is the first pattern.
        self._with_choice = slice(0 if self._patterns.sizes[0].any() else 1, None)
        self._allowed = self._patterns.options[self._with_choice] > 0
        self._rows_asked = self._next_check = 0
        self._grid = Grid(link, caps._replace(age=tuple(math.ceil(1.5 * cap) for cap in caps.age)))
        remembered = min(self._grid.size, MAX_TABLE_BYTES // len(self._patterns))
        self._actions = np.zeros((remembered, len(self._patterns)), dtype=np.uint8)
        self._is_known = np.zeros(remembered, dtype=bool)

    def option_chances(self, state: State) -> Floats:
        return np.vstack([option_chances_of(self._patterns, one) for one in self.answers(state)])

    def answers(self, state: State) -> Iterator[Array]:
        """Some states at a time, in the form of an `AnswerTable`'s."""
        step, count = max(_ROWS_AT_A_TIME // len(self._patterns), 1), len(state.age)
        for first in range(0, count, step):
            yield self._answers(state.at(np.arange(first, min(first + step, count))))

    def _answers(self, state: State) -> Array:
        grid, positions = self._grid, self._grid.positions(state)
        is_inside = (state.age <= grid.highest) & (state.age >= grid.lowest)
        has_place = (is_inside & (state.elapsed <= grid.caps.elapsed)).all(axis=1)
        has_place &= positions < len(self._is_known)
        positions *= has_place
        answers, is_new = self._actions[positions], ~(has_place & self._is_known[positions])
        if is_new.any():
            new = self._new_answers(state.at(is_new))
            if new.ndim == 3:  # chances, which are not remembered
                answers = np.eye(new.shape[2])[answers]
            answers[is_new] = new
            if new.ndim == 2:
                self._actions[positions[has_place]] = answers[has_place]
                self._is_known[positions[has_place]] = True
        return np.asarray(answers)

    def _new_answers(self, state: State) -> Array:
        shape = len(state.age), len(self._patterns)
        chances = self._ask(observe(self._patterns.each_with(state, self._with_choice)))
        chances = chances.reshape(len(state.age), *self._allowed.shape)
        if np.count_nonzero(chances) == math.prod(chances.shape[:2]):
            actions = np.zeros(shape, dtype=np.uint8)
            best = chances.argmax(axis=2)
            actions[:, self._with_choice] = (
                best * self._allowed[np.arange(len(self._allowed)), best]
            )
            return actions
        chances = chances / chances.sum(axis=2, keepdims=True)
        table = certain(np.zeros(math.prod(shape), int), chances.shape[2]).reshape(*shape, -1)
        table[:, self._with_choice] = chances * self._allowed
        table[:, self._with_choice, 0] = (chances * ~self._allowed).sum(axis=2)
        return table

    def _ask(self, raw: Array) -> Floats:
        """A policy may draw in few states, so each is repeated. The harder checks grow rarer."""
        self._rows_asked += len(raw)
        if is_checked := self._rows_asked >= self._next_check:
            self._next_check = 8 * self._rows_asked
        try:
            return self._asked.steady_chances(raw, is_checked, is_repeated=True)
        except LookupError as error:
            raise ValueError(
                f"the policy raised {type(error).__name__}: {error}. A table must clip the ages, "
                "which reach 2**24"
            ) from error


def table_from(
    link: SharedLink, asked: Asked, caps: Caps, whole: bool, most_questions: float
) -> AnswerTable:
    """At the caps that its exact score takes, so that the table has that score too."""
    questions = Questions(link, asked, caps)
    achieved, chain = settled(link, questions, caps, most_questions / len(Patterns(link)))
    positions = np.arange(chain.grid.size) if whole else np.sort(chain.positions)
    parts: list[Array] = []
    for first in range(0, len(positions), _ROWS_AT_A_TIME):
        report("reading the policy", first, len(positions))
        parts += questions.answers(chain.shown(positions[first : first + _ROWS_AT_A_TIME]))
        if whole:
            check_table_size(len(positions), max(part[0].nbytes for part in parts))
    if any(part.ndim == 3 for part in parts):  # it draws in some states
        each_action = np.eye(len(link.sources) + 1)
        parts = [part if part.ndim == 3 else each_action[part] for part in parts]
    table = AnswerTable(chain.grid, np.concatenate(parts), None if whole else positions)
    table.achieved = achieved
    return table
