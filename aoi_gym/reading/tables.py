"""A Q-table as a policy."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.envs.types import Space
from aoi_gym.reading.agent import Model
from aoi_gym.reading.answers import as_numpy
from aoi_gym.support.arrays import Array


class Table(Model):
    """For each state of `DiscreteObservation`, a Q-value for each action, or one answer."""

    call = "table[x]"

    def __init__(self, source: Any, deterministic: bool, choices: int) -> None:
        super().__init__(source, lambda states: self._rows[states], deterministic, choices)
        self._rows: Array = np.empty(0)

    def check_space(self, space: Space) -> None:
        if not isinstance(space, gymnasium.spaces.Discrete):
            raise ValueError(
                "a table needs env=, the DiscreteObservation environment that numbers its states; "
                "for a list of thresholds, pass aoi_gym.policies.threshold(link, thresholds)"
            )
        table, count = self.source, int(space.n)
        if hasattr(table, "iloc"):
            table = _by_index(table, self.choices)
        is_keyed = isinstance(table, Mapping)
        self._rows = _by_key(table, count, self.choices) if is_keyed else as_numpy(table)
        if self._rows.shape not in ((count,), (count, self.choices)):
            raise ValueError(
                f"the table has the shape {self._rows.shape}, but the environment has {count} "
                f"states; pass ({count}, {self.choices}) Q-values, and env= with the max_age of "
                "training"
            )

    def check_drew(self) -> None:
        """What a table holds is all that there is to draw from."""

    def _check_values(self, values: Array) -> None:
        """Its columns are the actions, whatever they hold."""


def _by_index(frame: Any, choices: int) -> Array | dict[int, Array]:
    """A pandas table. One that has every state from 0 up must have them all, like an array."""
    rows = as_numpy(frame.squeeze("columns") if frame.ndim == 2 else frame, choices)
    labels = [str(label).removesuffix(".0") for label in frame.index]
    if not all(map(str.isdecimal, labels)) or len(set(labels)) < len(labels):
        raise ValueError("the table's index must be the environment's states, each at most once")
    states = list(map(int, labels))
    if sorted(states) == list(range(len(states))):
        return rows[np.argsort(states)]
    return dict(zip(states, rows, strict=True))


def _by_key(table: Mapping[Any, Any], count: int, choices: int) -> Array:
    if not all(isinstance(key, int | np.integer) and 0 <= key < count for key in table):
        raise ValueError(f"the table's keys must be the environment's states, 0 to {count - 1}")
    unseen = _unseen_row(table)
    return np.array([as_numpy(table[s], choices) if s in table else unseen for s in range(count)])


def _unseen_row(table: Mapping[Any, Any]) -> Array:
    """A `defaultdict`'s own default, unless that is drawn; otherwise a row that skips."""
    zeros = np.zeros_like(as_numpy(next(iter(table.values()), 0)))
    make_row = getattr(table, "default_factory", None) or (lambda: zeros)
    row = as_numpy(make_row())
    is_usable = not table or row.shape == zeros.shape
    return row if is_usable and np.array_equal(row, as_numpy(make_row())) else zeros
