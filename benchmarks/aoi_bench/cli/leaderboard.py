"""`aoi-gym leaderboard`: bringing a results folder up to date with its jobs, and showing it."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from aoi_bench.cli import options
from aoi_bench.cli.terminal import (
    note,
    progress_bar,
    warnings_as_notes,
    working,
)
from aoi_bench.cluster import run_on_cluster
from aoi_bench.folder import (
    all_runs,
    check_report_replaceable,
    check_same_rules,
    locked,
    reusable_run,
    run_folder,
    save_run,
)
from aoi_bench.hardness import hardness_for
from aoi_bench.origin import Command, command_for, noted_origin
from aoi_bench.plan import plan, without_missing_extra
from aoi_bench.records import Record, cost_name, cost_of, is_users
from aoi_bench.runs import Failed, Job, check_scorable, versions
from aoi_bench.workers import Results, run_locally
from aoi_gym.support.checks import whole_number
from aoi_gym.support.storage import write_atomically

MAX_JOBS = 1_024


@options.with_link_options()
def leaderboard(
    settings: options.LinkSettings,
    suite: Annotated[str, Option(help="quick, full, efficiency, shared or challenge.")] = "quick",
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
    published: Annotated[
        bool, Option(help="Show the suite's published rows beside an agent of your own.")
    ] = True,
) -> None:
    """Train, score and rank agents. The same command resumes an interrupted one."""
    if jobs is not None:
        whole_number("--jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise ValueError("give either --jobs or --scheduler, not both")
    links = [options.named_link(name) for name in _names("--scenarios", scenarios)]
    if own_link := options.chosen_link(None, settings):
        links.append(own_link)
    with working("Solving"):  # only that tells whether a problem has an optimum
        planned = plan(suite, _names("--agents", agents), links, seeds, steps, slots or ())
    chosen = {"agents": agents, "scenarios": scenarios, **settings}
    chosen |= {"seeds": seeds, "steps": steps, "slots": slots}
    changes = _as_words(chosen)
    words = ["aoi-gym", "leaderboard", "--suite", suite, *changes]
    words += [] if published else ["--no-published"]
    command = command_for(words, planned, suite=None if changes else suite)
    if scheduler is None:
        planned = without_missing_extra(planned, note)
    out = out or Path("runs", suite)
    run_and_report(planned, out, jobs, scheduler, overwrite, suite if published else None, command)


def _as_words(chosen: dict[str, Any]) -> list[str]:
    """The options that give those values again."""
    words = []
    for name, given in chosen.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                words += [f"--{name.replace('_', '-')}", _as_text(value)]
    return words


def _as_text(value: object) -> str:
    if isinstance(value, dict):  # of sizes or gaps
        return ",".join(f"{_as_text(slots)}:{_as_text(share)}" for slots, share in value.items())
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _names(option: str, values: list[str] | None) -> list[str]:
    names: list[str] = []
    for value in values or []:
        is_one_file = value.lower().endswith(".json") and Path(value).expanduser().is_file()
        names += [value] if is_one_file else filter(None, map(str.strip, value.split(",")))
    if values and not names:
        raise ValueError(f"{option} is empty")
    return names


def run_and_report(
    planned: list[Job],
    out: Path,
    processes: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    suite: str | None = None,
    command: Command | None = None,
) -> None:
    """Run what the folder lacks, and report every run in it beside the `suite`'s published ones.

    The report shows the `command`, which must ask for the same runs again.
    """
    from aoi_bench.board import Board
    from aoi_bench.cli.board_output import print_board
    from aoi_bench.overall import overalls
    from aoi_bench.report import write_report
    from aoi_bench.standings import standings

    with warnings_as_notes(), working("Solving the links"):
        for job in {(job.link, job.entry.name): job for job in planned}.values():
            check_scorable(job)
    with locked(out):
        failures = run_missing(planned, out, processes, scheduler, overwrite)
        runs = all_runs(out)
        ranked = standings(runs + (_published_beside(runs, suite) if suite else []))
        with warnings_as_notes(), working("Measuring how hard the scenarios are"):
            hardness = hardness_for([standing.any_run for standing in ranked], planned, out)
        origin = noted_origin(out, runs, command)
        board = Board(overalls(ranked), ranked, failures, hardness, origin)
        write_report(out, board)
    print_board(board)
    note(f"Open {out / 'index.html'}; the JSON, CSV and Markdown are beside it.")
    if failures:
        raise Exit(1)


def _published_beside(runs: list[Record], suite: str) -> list[Record]:
    from aoi_bench.published import joining, published_runs

    if not any(map(is_users, runs)):
        return []
    if not (published := published_runs(suite)):
        note(f"The suite {suite} is not published. For published rows, choose another --suite.")
        return []
    joined, reasons = joining(published, runs)
    for reason in dict.fromkeys(reasons.values()):
        tables = ", ".join(title for title, own in reasons.items() if own == reason)
        note(f"No published learners stand beside yours on {tables}: {reason}.")
    return joined


def run_missing(
    planned: list[Job],
    out: Path,
    processes: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> list[Record]:
    """Those jobs that the folder lacks. Returns the failures."""
    if not (todo := _unfinished(planned, out, overwrite)):
        return []
    if scheduler is None:
        return _save_each(run_locally(todo, processes), len(todo), out)
    return _save_each(run_on_cluster(todo, scheduler, note), len(todo), out)


def _unfinished(planned: list[Job], out: Path, overwrite: bool) -> list[Job]:
    check_report_replaceable(out, overwrite)
    check_same_rules(out, planned[0])
    stored = [reusable_run(run_folder(out, job), job, overwrite, note) for job in planned]
    reused = [record for record in stored if record is not None]
    if reused:
        note(f"Reusing {len(reused)} finished runs of {len(planned)} in {out}.")
        here = versions()
        if any(record["versions"] != here for record in reused):
            note("Some were made with other library versions, which each run.json lists.")
    return [job for job, record in zip(planned, stored, strict=True) if record is None]


def _save_each(results: Results, total: int, out: Path) -> list[Record]:
    """Write each run as it ends. Returns the failures, which are not kept, and so run again."""
    failures = []
    try:
        with closing(results), progress_bar() as progress:
            bar = progress.add_task("runs", total=total)
            for done, (job, result) in enumerate(results, start=1):
                if isinstance(result, Failed):
                    name = {key: job.identity[key] for key in ("agent", "scenario", "seed")}
                    failures.append({**name, "budget": job.slots, "error": result.error})
                    log = run_folder(out, job) / "error.txt"
                    write_atomically(log, result.details or result.error)
                    note(f"[{done}/{total}] {job} failed: {result.error} (see {log})")
                else:
                    save_run(run_folder(out, job), result)
                    if not progress.console.is_terminal:
                        about = "~" if result.record["estimate"] else ""
                        cost = f"{cost_name(job.link)} {about}{cost_of(result.record):.5f}"
                        note(f"[{done}/{total}] {job}: {cost}")
                progress.advance(bar)
    except KeyboardInterrupt:
        note(f"Interrupted. Finished runs are safe in {out}; the same command resumes.")
        raise Exit(130) from None
    return failures
