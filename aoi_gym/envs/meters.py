"""Counting the slots that environments play, so that learners can be given equal experience.

A meter is one of an environment's listeners. Inside `counting(link)`, every environment of that
problem gets the same one: however it was made, and in this process or any that it starts, unless
that one is given environment variables without ours.
"""

import json
import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.envs.decision_logs import DecisionLog, Logged, read_log
from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.storage import scratch_folder

_VARIABLE = "AOI_GYM_METER"  # tells new processes the folder of the count
_LANES = 4_096  # each process writes to a lane of its own, so no lock is needed
_FIELDS = 4
_SLOTS, _UNASKED_SLOTS, _STARTS, _IS_TAKEN = range(_FIELDS)
_CLUSTER_LIBRARIES = "ray", "distributed", "mpi4py"
_current: "SharedMeter | None" = None


class Meter(Listener):
    """The experience of one environment, or of several. A copy of an environment shares it.

    Attributes:
        limit: The slots that decision steps should not leap past, or None.
    """

    def __init__(self, limit: int | None = None, whole: "Meter | None" = None) -> None:
        """Whatever it counts is added to `whole` too."""
        self.limit, self._whole = limit, whole
        self._slots = self._unasked_slots = 0
        self.hears_decisions = whole is not None and whole.hears_decisions

    def __deepcopy__(self, memo: object) -> "Meter":
        return self

    def hear(self, play: Play) -> None:
        self._slots += play.slots
        self._unasked_slots += play.unasked_slots
        if self._whole is not None:
            self._whole.hear(play)

    def slots_allowed(self) -> float:
        return math.inf if self.limit is None else self.limit - self.slots

    @property
    def slots(self) -> int:
        return self._slots

    @property
    def steps(self) -> int:
        """The slots in which the agent was asked."""
        return self._slots - self._unasked_slots

    def doubt(self) -> str | None:
        """Why some experience may be missing."""
        return None


class SharedMeter(Meter):
    """A meter in a memory-mapped file, which the processes of one run share.

    Each process also logs its decisions, in the file by which it holds its lane.
    """

    def __init__(self, folder: Path) -> None:
        settings = json.loads((folder / "settings").read_text())
        super().__init__(settings["limit"])
        self.folder, self.dynamics = folder, settings["dynamics"]
        self._state_width: int | None = settings["state_width"]  # None where nothing is logged
        with (folder / "counts").open("r+b") as file:
            self._count_in(mmap.mmap(file.fileno(), 0))
        self._lane = 0
        self._log: DecisionLog | None = None
        self.take_a_lane()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (str(self.folder),)

    def _count_in(self, memory: mmap.mmap | bytearray) -> None:
        self._cells = memoryview(memory).cast("q")
        self._by_lane = np.frombuffer(self._cells, np.int64).reshape(_FIELDS, _LANES)

    def take_a_lane(self) -> None:
        """The first that is free, or else the last."""
        for lane in range(self._lane, _LANES):
            self._lane = lane
            with suppress(FileExistsError):
                (self.folder / f"lane-{lane}").touch(exist_ok=False)
                break
        self._cells[_IS_TAKEN * _LANES + self._lane] = 1
        self._close_log()
        if self._state_width is not None:
            self._log, self.hears_decisions = DecisionLog(self.folder / f"lane-{self._lane}"), True

    def decisions(self) -> Iterator[Logged]:
        """Those of every process so far."""
        if self._state_width is not None:
            for path in sorted(self.folder.glob("lane-*")):
                yield from read_log(path, self._state_width)

    def end(self) -> None:
        """Its environments may still be run, as to estimate a score, with no limit and no log."""
        self.limit = None
        self._close_log()
        self._count_in(bytearray(self._cells))  # Windows cannot remove a file that is mapped

    def _close_log(self) -> None:
        if self._log is not None:
            self._log.close()
        self._log, self.hears_decisions = None, False

    def hear(self, play: Play) -> None:
        if play.decisions and self._log is not None:
            self._log.add(play, self.slots)
        # No call comes between a read and its write, so another thread cannot either.
        self._cells[_SLOTS * _LANES + self._lane] += play.slots
        self._cells[_UNASKED_SLOTS * _LANES + self._lane] += play.unasked_slots
        self._cells[_STARTS * _LANES + self._lane] += play.starts

    @property
    def slots(self) -> int:
        return self._total(_SLOTS)

    @property
    def steps(self) -> int:
        return self.slots - self._total(_UNASKED_SLOTS)

    @property
    def starts(self) -> int:
        """How often a copy began a new run."""
        return self._total(_STARTS)

    def _total(self, field: int) -> int:
        if self._lane == 0 and not self._cells[_IS_TAKEN * _LANES + 1]:  # usual, and far quicker
            return self._cells[field * _LANES]
        return int(self._by_lane[field].sum())

    def doubt(self) -> str | None:
        if self._by_lane[_IS_TAKEN, -1]:
            return f"it used more than {_LANES - 1:,} processes"
        cluster = next((name for name in _CLUSTER_LIBRARIES if name in sys.modules), None)
        if cluster and self._by_lane[_SLOTS, self._lane] == self.slots:
            return f"it imported {cluster}, and no worker on this machine played a slot"
        return None


def shared_meter(link: AnyProblem) -> SharedMeter | None:
    """The meter of the run that this process belongs to, if that run is on `link`."""
    meter = _joined(os.environ.get(_VARIABLE))
    return meter if meter is not None and meter.dynamics == _dynamics(link) else None


@contextmanager
def counting(
    link: AnyProblem, limit: int | None, logs_decisions: bool = True
) -> Iterator[SharedMeter]:
    """Give one meter to every environment of `link` that is made from now on."""
    global _current
    with scratch_folder() as folder:
        width = dynamics_of(link).state_width if logs_decisions else None
        settings = {"dynamics": _dynamics(link), "limit": limit, "state_width": width}
        (folder / "settings").write_text(json.dumps(settings))
        (folder / "counts").write_bytes(bytes(8 * _FIELDS * _LANES))
        meter = _current = SharedMeter(folder)
        os.environ[_VARIABLE] = str(folder)
        _watch_forks()
        try:
            yield meter
        finally:
            meter.end()
            _current = None
            os.environ.pop(_VARIABLE, None)


def _dynamics(link: AnyProblem) -> str:
    """Another cost on the same link gives the same experience."""
    return repr(dynamics_of(link).without_costs())


def _joined(folder: str | None) -> SharedMeter | None:
    global _current
    # On Windows the folder can outlast its run, while a process has a file open. Settings do not.
    if _current is None and folder is not None and Path(folder, "settings").is_file():
        _current = SharedMeter(Path(folder))
        _watch_forks()
    return _current


def _unpickled(folder: str) -> Meter:
    meter = _joined(folder)
    if meter is None or meter.folder != Path(folder):  # its run is over, or on another machine
        return Meter()
    return meter


@cache
def _watch_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_leave_the_parents_lane)


def _leave_the_parents_lane() -> None:
    if _current is not None:
        with suppress(FileNotFoundError):  # the run has just ended
            _current.take_a_lane()
