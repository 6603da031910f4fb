"""A file of the decisions that links were given, so that their regret can be found afterwards.

It holds no value of any action, so whoever is being measured learns nothing from it.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aoi_gym.envs.listeners import Play
from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Ints

_FIELDS = 6  # the slot, the first four of a state, and the action
_ROW = struct.Struct(f"{_FIELDS}q")
_ROWS_AT_ONCE = 2**18


class Logged(NamedTuple):
    slots: Ints  # the experience before each decision
    states: State
    switched: Bools


class DecisionLog:
    """It keeps nothing back in a buffer, since its process may be killed."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def add(self, play: Play, slots_before: int) -> None:
        if play.decisions[0].links is None:
            rows = (
                _ROW.pack(slots_before, *state[:4], switched)
                for state, switched, _ in play.decisions
            )
            self._write(b"".join(rows))
            return
        fields = np.hstack([np.vstack([*one.state[:4], one.switched]) for one in play.decisions])
        # Many links played at once, so their decisions are spread evenly over the slots.
        slots = slots_before + np.linspace(0, play.slots, fields.shape[1], endpoint=False)
        self._write(np.column_stack([slots.astype(np.int64), fields.T]).tobytes())

    def close(self) -> None:
        self._file.close()

    def _write(self, rows: bytes) -> None:
        if self._file.write(rows) != len(rows):
            raise OSError(f"no room for the log of decisions, {self._file.name}")


def read_log(path: Path) -> Iterator[Logged]:
    with path.open("rb") as file:
        while len(data := file.read(_ROWS_AT_ONCE * _ROW.size)) >= _ROW.size:
            count = len(data) // _ROW.size  # a process may have been killed in mid-row
            rows = np.frombuffer(data, np.int64, count * _FIELDS).reshape(count, _FIELDS)
            slots, age, elapsed, remaining, arrival_size, switched = rows.T
            yield Logged(slots, State(age, elapsed, remaining, arrival_size), switched == 1)
