"""Running jobs on a Dask cluster. The scheduler repeats a job whose worker is lost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from aoi_bench.entries import Entry
from aoi_bench.isolation import execute_safely
from aoi_bench.runs import CRASHED, Failed, Job
from aoi_bench.shipping import pack
from aoi_bench.workers import Results

CONNECT_SECONDS = 10


def run_on_cluster(jobs: list[Job], address: str, note: Callable[[str], None]) -> Results:
    """Connects at once, so that a wrong address is reported before any progress is shown."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs the cluster extra: pip install '.[cluster]' in a clone of aoi-gym"
        ) from None
    users = {job.entry.name: job.entry for job in jobs if job.entry.kind == "user"}
    shipped = {
        name: replace(entry, shipped=pack(entry.source.partition(":")[0], entry.function()))
        for name, entry in users.items()
    }
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        note(f"Waiting for workers to join {address}.")
    return _results(client, jobs, shipped)


def _results(client: Any, jobs: list[Job], shipped: dict[str, Entry]) -> Results:
    with client:
        suspects = []
        for job, result in _together(client, jobs, shipped):
            if result is CRASHED:
                suspects.append(job)
            else:
                yield job, result
        # Dask also blames the jobs that were only waiting on a worker that died.
        for job in suspects:
            yield from _together(client, [job], shipped)


def _together(client: Any, jobs: list[Job], shipped: dict[str, Entry]) -> Results:
    from distributed import KilledWorker, as_completed

    sent = {}
    for job in jobs:
        portable = replace(job, entry=shipped.get(job.entry.name, job.entry)).portable()
        sent[client.submit(execute_safely, portable, pure=False)] = job
    for future in as_completed(list(sent), loop=client.loop):
        try:
            result = future.result()
        except KilledWorker:
            result = CRASHED
        except Exception as error:
            result = Failed(f"the cluster could not run it: {type(error).__name__}: {error}")
        yield sent.pop(future), result
        future.release()  # or losing its worker would run it again
