"""Counting the slots that environments play, so that learners can be given equal experience.

Each environment adds to its `meter`. Inside `counting(link)`, every environment of that link adds
to the same one: however it was made, and in this process or any that it starts.
"""

import json
import mmap
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.link import Link, link_settings

_VARIABLE = "AOI_GYM_METER"  # tells new processes the folder of the count
_LANES = 4_096  # each process writes to a lane of its own, so no lock is needed
_FIELDS = _SLOTS, _UNASKED_SLOTS, _PICKLED, _UNPICKLED, _HIDDEN_PROCESSES = range(5)
_current: "SharedMeter | None" = None


class Meter:
    """The experience of one environment, or of several. A copy of an environment shares it.

    Attributes:
        slots: Those played in this process.
        unasked_slots: Those of them that decision steps played without the agent.
        limit: The total that decision steps should not leap past, or None.
    """

    slots = unasked_slots = 0
    limit: int | None = None

    def __deepcopy__(self, memo: object) -> "Meter":
        return self

    def total_slots(self) -> int:
        return self.slots

    def total_steps(self) -> int:
        """The slots in which the agent was asked."""
        return self.slots - self.unasked_slots

    def doubt(self) -> str | None:
        """Why some experience may be missing from the totals."""
        return None


class _Field:
    """A number in the lane of this process."""

    def __init__(self, field: int) -> None:
        self._first = field * _LANES

    def __get__(self, meter: "SharedMeter", owner: type) -> int:
        return meter.cells[self._first + meter.lane]

    def __set__(self, meter: "SharedMeter", value: int) -> None:
        meter.cells[self._first + meter.lane] = value


class SharedMeter(Meter):
    """A meter in a memory-mapped file, which the processes of one run share."""

    slots, unasked_slots = _Field(_SLOTS), _Field(_UNASKED_SLOTS)
    pickled, unpickled = _Field(_PICKLED), _Field(_UNPICKLED)
    hidden_processes = _Field(_HIDDEN_PROCESSES)

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        settings = json.loads((folder / "settings").read_text())
        self.link, self.limit = Link(**settings["link"]), settings["limit"]
        with (folder / "counts").open("r+b") as file:
            self.cells = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        self._by_field = np.frombuffer(self.cells, np.int64).reshape(len(_FIELDS), _LANES)
        self.lane = 0
        self.take_a_lane()

    def __reduce__(self) -> tuple[Any, ...]:
        self.pickled += 1
        return _unpickled, (str(self.folder),)

    def take_a_lane(self) -> None:
        """The first that is free, or else the last."""
        for lane in range(self.lane, _LANES):
            self.lane = lane
            with suppress(FileExistsError):
                (self.folder / f"lane-{lane}").touch(exist_ok=False)
                return

    def total_slots(self) -> int:
        return self._total(_SLOTS)

    def total_steps(self) -> int:
        return self._total(_SLOTS) - self._total(_UNASKED_SLOTS)

    def doubt(self) -> str | None:
        if self._total(_HIDDEN_PROCESSES):
            return f"it started Python without the environment variable {_VARIABLE}"
        if self._total(_PICKLED) and not self._total(_UNPICKLED):
            return "it pickled an environment or its task, and no process of the run opened that"
        if (self.folder / f"lane-{_LANES - 1}").exists():
            return f"it used more than {_LANES - 1:,} processes"
        return None

    def _total(self, field: int) -> int:
        return int(self._by_field[field].sum())


class _Part(Meter):
    """A meter of its own, whose counts are added to another's too."""

    def __init__(self, whole: Meter) -> None:
        self._whole = whole

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("slots", "unasked_slots"):
            setattr(self._whole, name, getattr(self._whole, name) + value - getattr(self, name))
        super().__setattr__(name, value)


def new_meter(link: Link) -> Meter:
    """One that starts at 0, and hides nothing from the run that this process belongs to."""
    whole = shared_meter(link)
    return Meter() if whole is None else _Part(whole)


def shared_meter(link: Link) -> SharedMeter | None:
    """The meter of the run that this process belongs to, if that run is on `link`."""
    meter = _current or _joined(os.environ.get(_VARIABLE))
    return meter if meter is not None and meter.link == link else None


@contextmanager
def counting(link: Link, limit: int | None) -> Iterator[Meter]:
    """Give one meter to every environment of `link` that is made from now on."""
    global _current
    with tempfile.TemporaryDirectory(prefix="aoi-gym-", ignore_cleanup_errors=True) as folder:
        settings = {"link": link_settings(link), "limit": limit}
        Path(folder, "settings").write_text(json.dumps(settings))
        Path(folder, "counts").write_bytes(bytes(8 * len(_FIELDS) * _LANES))
        _current, os.environ[_VARIABLE] = SharedMeter(Path(folder)), folder
        _watch_new_processes()
        try:
            yield _current
        finally:
            _current = None
            os.environ.pop(_VARIABLE, None)


def _joined(folder: str | None) -> SharedMeter | None:
    global _current
    if _current is None and folder is not None and Path(folder).is_dir():
        _current = SharedMeter(Path(folder))
        _watch_new_processes()
    return _current


def _unpickled(folder: str) -> Meter:
    meter = _joined(folder)
    if meter is None or meter.folder != Path(folder):  # its run is over, or on another machine
        return Meter()
    meter.unpickled += 1
    return meter


@cache
def _watch_new_processes() -> None:
    sys.addaudithook(_notice_hidden_process)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_leave_the_parents_lane)


def _leave_the_parents_lane() -> None:
    if _current is not None:
        with suppress(FileNotFoundError):  # the run has just ended
            _current.take_a_lane()


def _notice_hidden_process(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "subprocess.Popen" and _current is not None:
        program, command, _, variables = arguments
        if variables is not None and _VARIABLE not in variables:
            _current.hidden_processes += "python" in f"{program} {command}"[:500].lower()
