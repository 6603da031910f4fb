"""`aoi-gym leaderboard`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from aoi_bench.cli import options
from aoi_bench.cli.board import run_and_report
from aoi_bench.cli.terminal import note
from aoi_bench.plan import plan, without_missing_extra
from aoi_gym.support.checks import whole_number

MAX_JOBS = 1_024


@options.with_link_options()
def leaderboard(
    settings: options.LinkSettings,
    suite: Annotated[str, Option(help="quick, full, efficiency or shared.")] = "quick",
    agents: Annotated[
        list[str] | None,
        Option(help="Names, MODULE:FUNCTION or policy files, with commas between them."),
    ] = None,
    scenarios: Annotated[list[str] | None, Option(help="Names, with commas between them.")] = None,
    seeds: Annotated[int | None, Option(help="Train with seeds 0 to this minus 1.")] = None,
    steps: options.Steps = None,
    slots: Annotated[list[int] | None, Option(help=f"{options.SLOTS} May be repeated.")] = None,
    jobs: Annotated[int | None, Option(help="Local processes (default: one a core).")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[
        Path | None, options.path_option("The results folder (default runs/SUITE).")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Train, score and rank agents. The same command resumes an interrupted one."""
    if jobs is not None:
        whole_number("--jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise ValueError("give either --jobs or --scheduler, not both")
    links = [options.named_link(name) for name in _names("--scenarios", scenarios)]
    if own_link := options.chosen_link(None, settings):
        links.append(own_link)
    planned = plan(suite, _names("--agents", agents), links, seeds, steps, slots or ())
    if scheduler is None:
        planned = without_missing_extra(planned, note)
    run_and_report(planned, out or Path("runs", suite), jobs, scheduler, overwrite)


def _names(option: str, values: list[str] | None) -> list[str]:
    names: list[str] = []
    for value in values or []:
        is_one_file = value.lower().endswith(".json") and Path(value).expanduser().is_file()
        names += [value] if is_one_file else filter(None, map(str.strip, value.split(",")))
    if values and not names:
        raise ValueError(f"{option} is empty")
    return names
