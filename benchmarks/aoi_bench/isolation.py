"""Running a user's learner in a fresh interpreter.

There it can crash without harm, start processes of its own even under a daemonic worker, and find
no state left by another run. It ends as a script does, and `guard` stops whatever is left of it.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from aoi_bench import guard
from aoi_bench.runs import CRASHED, Failed, Finished, Job, ShowUsed, execute
from aoi_gym.support.storage import SCRATCH_VARIABLE, scratch_folder

_ATTEMPTS = 2  # a process can be killed through no fault of its own
_SECONDS_TO_EXIT = 10  # after the run, for the learner's threads, children and exit handlers
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def execute_safely(job: Job, show_used: ShowUsed | None = None) -> Finished | Failed:
    if job.entry.kind != "user":
        return execute(job, show_used)
    for _ in range(_ATTEMPTS):
        with scratch_folder() as folder:
            result = _in_new_process(job, folder, show_used)
        if result is not CRASHED:
            break
    return result


def _in_new_process(job: Job, folder: Path, show_used: ShowUsed | None) -> Finished | Failed:
    (folder / "job").write_bytes(pickle.dumps(job.portable()))
    paths = sys.path if job.entry.shipped is None else [job.entry.shipped.unpack(folder), *sys.path]
    variables = {**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths))}
    variables[SCRATCH_VARIABLE] = str(folder)
    start = "import sys; from aoi_bench.isolation import serve; serve(sys.argv[1])"
    answer = folder / "result"
    with _guarded([sys.executable, "-P", "-c", start, str(folder)], variables, folder) as process:
        while process.poll() is None and not answer.exists():
            time.sleep(0.05)
            if show_used is not None:
                with suppress(FileNotFoundError, ValueError):  # it is not written yet
                    show_used(int((folder / "used").read_text()))
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_EXIT)
        result: Finished | Failed = (
            pickle.loads(answer.read_bytes()) if answer.exists() else CRASHED
        )
    return result


@contextmanager
def _guarded(
    command: list[str], variables: dict[str, str], folder: Path
) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that ends, with its children, when the block or this process does."""
    read_end, write_end = os.pipe()
    echo = threading.Thread(target=_echo, args=[read_end], daemon=True)
    echo.start()
    process = _start_apart(
        command, env=variables, stdin=subprocess.DEVNULL, stdout=write_end, stderr=write_end
    )
    os.close(write_end)
    watcher = _start_apart(
        [sys.executable, "-I", "-S", guard.__file__, str(process.pid), str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        assert watcher.stdin is not None
        watcher.stdin.close()
        process.wait()
        watcher.wait()
        echo.join(1)  # a process that left the learner's group may hold the pipe open


def _start_apart(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Out of reach of Ctrl-C, and of any other signal that is meant for the command."""
    if sys.platform == "win32":  # which has no sessions, but signals all processes of a console
        return subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def _echo(pipe: int) -> None:
    """Through `sys.stderr`, which a progress bar may have taken over."""
    with os.fdopen(pipe, errors="replace") as lines:
        for line in lines:
            sys.stderr.write(line)


def serve(folder: str) -> None:
    """The new process. The guard's SIGTERM reaches the learner as Ctrl-C would."""
    guard.bind_children()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(os, "register_at_fork"):  # its children expect `terminate()` to end them
        os.register_at_fork(after_in_child=partial(signal.signal, signal.SIGTERM, signal.SIG_DFL))
    with suppress(KeyboardInterrupt, FileNotFoundError):  # the folder goes if the command is killed
        job = pickle.loads(Path(folder, "job").read_bytes())
        result = execute(job, partial(_write_used, folder))
        Path(folder, "draft").write_bytes(pickle.dumps(result))
        Path(folder, "draft").replace(Path(folder, "result"))


def _write_used(folder: str, used: int) -> None:
    with suppress(FileNotFoundError):
        Path(folder, "used").write_text(str(used))
