"""Policies that list their choice in every capped state: the optimum, and those that were read."""

from typing import Any

import numpy as np

from aoi_gym.interfaces.policy import certain, drawn
from aoi_gym.shared.caps import Caps
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.observations import read_states
from aoi_gym.shared.options import Patterns
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy, SharedPolicy
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.storage import packed

MAX_TABLE_BYTES = 2**27


class TablePolicy(PriorityPolicy):
    """`ranks` has a byte for each state of the grid and each option: 0 to skip, or its priority."""

    def __init__(self, grid: Grid, ranks: Array) -> None:
        super().__init__(grid.link)
        self._grid, self._ranks = grid, ranks.reshape(grid.size, -1)

    def __repr__(self) -> str:
        return f"<table policy over {self._grid.size:,} states for {self.link}>"

    @property
    def caps(self) -> Caps:
        return self._grid.caps

    def priorities(self, state: State) -> Floats:
        columns, first = [], 0
        for source, moves in enumerate(self._grid.moves):
            place = moves.starting(state.arrival_size[:, source]) - moves.first_start
            columns.append(first + place)
            first += len(moves) - moves.first_start
        ranks = self._ranks[self._grid.positions(state)[:, None], np.column_stack(columns)]
        return np.where(ranks > 0, ranks.astype(np.float64), NEVER)

    def file_fields(self) -> dict[str, object]:
        return _file_fields(self.caps, "ranks", self._ranks)


class AnswerTable(SharedPolicy):
    """The answers of a function or a model, for each position of a grid and pattern of arrivals.

    Attributes:
        achieved: Its exact performance, if that was found as it was read.
    """

    achieved: Any = None

    def __init__(self, grid: Grid, answers: Array, positions: Ints | None = None) -> None:
        """`answers` are (positions, patterns) actions, or have a last axis of their chances.

        With `positions`, which rise, it only knows those.
        """
        super().__init__(grid.link)
        self._grid, self._patterns = grid, Patterns(grid.link)
        self._answers, self._positions = answers, positions

    def __repr__(self) -> str:
        return f"<table of answers over {len(self._answers):,} states for {self.link}>"

    @property
    def caps(self) -> Caps:
        return self._grid.caps

    def actions(self, state: State, rng: np.random.Generator) -> Ints:
        answers = self._answers_at(state)
        return answers.astype(np.int64) if answers.ndim == 1 else drawn(answers, rng)

    def action_chances(self, observations: Array) -> Floats:
        answers = self._answers_at(read_states(self.link, observations))
        return certain(answers, self.action_count) if answers.ndim == 1 else answers

    def option_chances(self, state: State) -> Floats:
        return option_chances_of(self._patterns, self._answers[self._rows(state)])

    def file_fields(self) -> dict[str, object]:
        assert self._positions is None
        if self._answers.ndim == 2:
            return _file_fields(self.caps, "actions", self._answers)
        return _file_fields(self.caps, "chances", self._answers.astype("<f8"))

    def _rows(self, state: State) -> Ints:
        positions = self._grid.positions(state)
        return (
            positions if self._positions is None else self._positions[:-1].searchsorted(positions)
        )

    def _answers_at(self, state: State) -> Array:
        return np.asarray(
            self._answers[self._rows(state), self._patterns.index(state.arrival_size)]
        )


def option_chances_of(patterns: Patterns, answers: Array) -> Floats:
    """`Decider.option_chances`, from answers in the form of an `AnswerTable`'s."""
    count, options = len(answers), int(patterns.options.max()) + 1
    if answers.ndim == 2:
        started, chances = patterns.options[np.arange(len(patterns)), answers], patterns.chances
    else:
        started = np.broadcast_to(patterns.options.ravel(), (count, patterns.options.size))
        chances = (answers * patterns.chances[:, None]).reshape(count, -1)
    cells = np.arange(count)[:, None] * options + started
    weights = np.broadcast_to(chances, cells.shape)
    found = np.bincount(cells.ravel(), weights.ravel(), count * options)
    return found.astype(np.float64).reshape(count, options)


def _file_fields(caps: Caps, key: str, table: Array) -> dict[str, object]:
    return {"max_age": caps.age, "max_elapsed": caps.elapsed, key: packed(table)}


def check_table_size(entries: int, entry_bytes: int) -> None:
    if entries * entry_bytes > MAX_TABLE_BYTES:
        raise TooLargeError(
            f"the policy's table takes {entries * entry_bytes >> 20:,} MB, and the limit is "
            f"{MAX_TABLE_BYTES >> 20} MB. One that takes its best action takes far less"
        )
