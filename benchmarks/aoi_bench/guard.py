"""Stops a learner and its children, and removes their folder, once standard input closes.

It runs as a process of its own, by its path and with the standard library alone. So it works
however the command ended, and whatever the learner is stuck in.
"""

import ctypes
import os
import shutil
import signal
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path

_GRACE_SECONDS = 1.5  # for the learner's `finally` blocks, and for flushing its files
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000  # as Windows numbers them


def bind_children() -> None:
    """On Windows, make the children of this process end when it does, however that happens.

    Windows cannot stop a process group, but it kills the processes of a job whose handle closes.
    """
    if sys.platform == "win32":
        kernel, this_process = ctypes.WinDLL("kernel32"), ctypes.c_void_p(-1)
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = struct.pack("16xI124x", _KILL_ON_JOB_CLOSE)  # all but its flags are left at 0
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, len(limits))
        kernel.AssignProcessToJobObject(job, this_process)


def stop(leader: int) -> None:
    """`leader` is the process id of the learner, which leads a process group."""
    if sys.platform == "win32":
        with suppress(OSError):  # it has ended
            os.kill(leader, signal.SIGTERM)  # which kills at once
        return
    with suppress(ProcessLookupError, PermissionError):  # all of them have ended
        os.killpg(leader, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.02)
            os.killpg(leader, 0)
        os.killpg(leader, signal.SIGKILL)


def remove(folder: str) -> None:
    """Windows keeps a file for as long as a process that is ending has it open."""
    deadline = time.monotonic() + _GRACE_SECONDS
    shutil.rmtree(folder, ignore_errors=True)
    while Path(folder).exists() and time.monotonic() < deadline:
        time.sleep(0.02)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    stop(int(sys.argv[1]))
    remove(sys.argv[2])  # a command that was killed cannot
