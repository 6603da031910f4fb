"""Running jobs on local processes, yielding each result as it ends."""

import multiprocessing
import os
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Generator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from aoi_bench.isolation import execute_safely
from aoi_bench.runs import CRASHED, Failed, Finished, Job
from aoi_gym.support.storage import SCRATCH_VARIABLE, scratch_folder

Results = Generator[tuple[Job, Finished | Failed], None, None]


class _Command(NamedTuple):
    """What a worker must know of the process that gives it jobs."""

    pid: int
    folder: Path
    scratch: Path


def run_locally(jobs: list[Job], processes: int | None) -> Results:
    from joblib import cpu_count

    processes = processes or cpu_count()
    runs_here = [not job.entry.learns or processes == 1 for job in jobs]
    for job, here in zip(jobs, runs_here, strict=True):
        if here:
            yield job, execute_safely(job)
    left = {index: job for index, job in enumerate(jobs) if not runs_here[index]}
    while left:
        yield from _until_a_crash(left, list(left), processes)
        # A crash takes the whole pool down. The earliest jobs were running: try each alone.
        for suspect in list(left)[:processes]:
            yield from _until_a_crash(left, [suspect], processes)
            if suspect in left:
                yield left.pop(suspect), CRASHED


def _until_a_crash(left: dict[int, Job], chosen: list[int], processes: int) -> Results:
    """Run the chosen jobs, and remove each from `left` as it ends."""
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, delayed, parallel_config

    # joblib takes the import of torch for a memory leak and renews the worker, which loses nothing.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    with parallel_config("loky", inner_max_num_threads=1):
        # With one process joblib would run the job here, where a crash is fatal.
        count = max(min(processes, len(chosen)), 2)
        pool = Parallel(count, return_as="generator_unordered", batch_size=1)
    # On Ctrl-C or a crash joblib kills the workers and their guards, so none of them tidies up.
    with scratch_folder() as scratch, suppress(BrokenProcessPool):
        command = _Command(os.getpid(), Path.cwd(), scratch)
        for index, result in pool(
            [delayed(_in_worker)(i, left[i].portable(), command) for i in chosen]
        ):
            yield left.pop(index), result


def _in_worker(index: int, job: Job, command: _Command) -> tuple[int, Finished | Failed]:
    if os.getpid() != command.pid:  # where joblib cannot start workers, it runs the job itself
        _exit_with(command)
        os.chdir(command.folder)  # joblib reuses workers, and users' modules are found from here
        os.environ[SCRATCH_VARIABLE] = str(command.scratch)
    return index, execute_safely(job)


@cache
def _exit_with(command: _Command) -> None:
    """A killed command cannot stop its workers, so they watch for it."""

    def watch() -> None:
        if sys.platform == "win32":  # where a process keeps its parent's id after the parent ends
            parent = multiprocessing.parent_process()
            assert parent is not None
            parent.join()
        else:
            while os.getppid() == command.pid:
                time.sleep(0.5)
        shutil.rmtree(command.scratch, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
