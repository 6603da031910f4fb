"""A file of the decisions that were played, so that their regret can be found afterwards.

It holds no value of any action, so whoever is being measured learns nothing from it. A row is the
experience before a decision, its action and its state.
"""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aoi_gym.envs.listeners import Play
from aoi_gym.interfaces.dynamics import States
from aoi_gym.support.arrays import Ints

_ROWS_AT_ONCE = 2**18


class Logged(NamedTuple):
    slots: Ints  # the experience before each decision
    actions: Ints
    states: States


class DecisionLog:
    """It keeps nothing back in a buffer, since its process may be killed."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def add(self, play: Play, slots_before: int) -> None:
        if play.decisions[0].copies is None:
            rows = (array("q", (slots_before, one.actions, *one.states)) for one in play.decisions)
            self._write(b"".join(rows))
            return
        states, actions, _, _ = zip(*play.decisions, strict=True)
        taken = np.concatenate(actions)
        # Many copies played at once, so their decisions are spread evenly over the slots.
        slots = slots_before + np.linspace(0, play.slots, len(taken), endpoint=False)
        self._write(np.column_stack([slots.astype(np.int64), taken, np.vstack(states)]).tobytes())

    def close(self) -> None:
        self._file.close()

    def _write(self, rows: bytes) -> None:
        if self._file.write(rows) != len(rows):
            raise OSError(f"no room for the log of decisions, {self._file.name}")


def read_log(path: Path, state_width: int) -> Iterator[Logged]:
    fields = 2 + state_width
    with path.open("rb") as file:
        while count := len(data := file.read(_ROWS_AT_ONCE * 8 * fields)) // (8 * fields):
            # A process may have been killed in mid-row.
            rows = np.frombuffer(data, np.int64, count * fields).reshape(count, fields)
            yield Logged(rows[:, 0], rows[:, 1], rows[:, 2:])
