"""`aoi-gym train`."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from aoi_agents import LEARNERS
from aoi_agents.catalog import learners_for
from aoi_bench.cli import options
from aoi_bench.cli.printing import print_score
from aoi_bench.cli.terminal import note, progress_bar, warnings_as_notes, working
from aoi_bench.entries import read_entry
from aoi_bench.folder import check_replaceable, locked, reusable_run, save_run
from aoi_bench.isolation import execute_safely
from aoi_bench.plan import without_missing_extra
from aoi_bench.records import regret_of
from aoi_bench.runs import Failed, Finished, Job, check_scorable
from aoi_bench.scenarios import scenario_name
from aoi_gym import Link


@options.with_link_options()
def train(
    settings: options.LinkSettings,
    agent: Annotated[str, Argument(help=f"{', '.join(LEARNERS)}, or MODULE:FUNCTION.")],
    out: Annotated[Path, options.path_option("The folder for policy.json and run.json.")],
    seed: Annotated[int, Option(help="Seeds the whole run.")] = 0,
    steps: options.Steps = None,
    slots: Annotated[int | None, Option(help=options.SLOTS)] = None,
    overwrite: options.Overwrite = False,
    scenario: options.Scenario = None,
) -> None:
    """Train one learner, save its policy and score it."""
    link = options.chosen_link(scenario, settings) or Link()
    job = Job(read_entry(agent), scenario_name(link), link, seed, steps, slots)
    if not job.entry.learns:
        raise ValueError(f"{agent} is a fixed policy; the learners are {', '.join(LEARNERS)}")
    if not job.entry.applies_to(link):
        raise ValueError(
            f"{agent} does not run on this kind of problem, which takes "
            f"{', '.join(learners_for(link))} and MODULE:FUNCTION"
        )
    with warnings_as_notes(), working("Solving"):
        check_scorable(job)
    without_missing_extra([job], note)
    with locked(out):
        record = reusable_run(out, job, overwrite, note)
        if record is None:
            check_replaceable(out / "policy.json", (out / "run.json").exists(), overwrite)
            result = _execute_with_bar(job)
            if isinstance(result, Failed):
                note(f"{result.details}{job} failed: {result.error}")
                raise Exit(1)
            save_run(out, result)
            record = result.record
        else:
            note(f"{out} already holds this run.")
    print_score(link, record)
    if (out / "policy.json").exists():
        note(f"The policy is in {out / 'policy.json'}")
    elif record.get("estimate"):
        note(f"There is no policy file, and no exact score: {record['estimate']['because']}")
        if job.entry.kind == "learner":
            note("In Python, aoi_agents.train returns a built-in model.")
    if (regret := regret_of(record)) is not None:
        share = record["regret_share"]
        against = "" if share is None else f", {share:.1%} of what myopic would lose"
        print(f"\nRegret in training: {regret:.6g} in {record['slots']:,} slots{against}")


def _execute_with_bar(job: Job) -> Finished | Failed:
    with progress_bar() as progress:
        bar = progress.add_task(
            textwrap.shorten(str(job), 50, placeholder="..."),
            total=job.slots or job.identity["settings"]["steps"],
        )
        result = execute_safely(job, lambda used: progress.update(bar, completed=used))
        if isinstance(result, Finished):
            used = result.record["slots" if job.slots else "steps"]
            progress.update(bar, completed=used, total=used)
    return result
