"""Stops a learner and its children, and removes their folder, once standard input closes.

It runs as a process of its own, by its path and with the standard library alone. So it works
however the command ended, and whatever the learner is stuck in.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

_GRACE_SECONDS = 1.5  # for the learner's `finally` blocks, and for flushing its files


def stop(leader: int) -> None:
    """`leader` is the process id of the learner, which leads a process group."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    with suppress(ProcessLookupError, PermissionError):  # all of them have ended
        os.killpg(leader, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.02)
            os.killpg(leader, 0)
        os.killpg(leader, signal.SIGKILL)


if __name__ == "__main__":
    sys.stdin.read()
    stop(int(sys.argv[1]))
    shutil.rmtree(sys.argv[2], ignore_errors=True)  # a command that was killed cannot
