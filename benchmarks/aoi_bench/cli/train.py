"""`aoi-gym train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from aoi_agents import LEARNERS
from aoi_agents.catalog import SHARED_LEARNERS
from aoi_bench.cli import options
from aoi_bench.cli.score import print_score
from aoi_bench.cli.shared import print_shared_score
from aoi_bench.cli.terminal import note, print_fields, progress_bar
from aoi_bench.entries import read_entry
from aoi_bench.folder import check_replaceable, locked, reusable_run, save_run
from aoi_bench.isolation import execute_safely
from aoi_bench.plan import without_missing_extra
from aoi_bench.records import Record, cost_name, range_of
from aoi_bench.runs import Failed, Finished, Job, check_scorable
from aoi_bench.scenarios import scenario_name
from aoi_gym import Link, SharedLink
from aoi_gym.link import brief

_NO_FILE = (
    "No policy file can hold this policy. In Python, aoi_agents.train returns a built-in model."
)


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
            f"{agent} needs a link of one source; a shared one has {', '.join(SHARED_LEARNERS)} "
            "and MODULE:FUNCTION"
        )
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
    if isinstance(link, SharedLink):
        print_shared_score(link, record)
        has_file = (out / "policy.json").exists()
        note(f"The policy is in {out / 'policy.json'}" if has_file else _NO_FILE)
    elif record.get("estimate"):
        _print_estimate(record, link)
        note(f"There is no policy file, and no exact score: {record['estimate']['because']}")
    else:
        print_score(record)
        note(f"The policy is in {out / 'policy.json'}")
    if record.get("regret") is not None:
        share = record["regret_share"]
        against = "" if share is None else f", {share:.1%} of what myopic would lose"
        print(f"\nRegret in training: {record['regret']:.6g} in {record['slots']:,} slots{against}")


def _print_estimate(record: Record, link: Link) -> None:
    name, (low, high) = cost_name(link), range_of(record, "cost")
    fields: dict[str, object] = {
        "link": brief(link),
        f"estimated {name}": f"{record['cost']:.6f} (95% interval {low:.6f} to {high:.6f})",
        f"optimal {name}": f"{record['optimal_cost']:.6f}",
        f"myopic {name}": f"{record['myopic_cost']:.6f}",
    }
    if record["gap_closed"] is not None:
        fields["estimated gap closed"] = f"{record['gap_closed']:z.4f}"
    print_fields(fields)
    if record["estimate"]["hardly_delivers"]:
        note("Warning: the policy hardly delivers, and may be far worse than is shown.")


def _execute_with_bar(job: Job) -> Finished | Failed:
    with progress_bar() as progress:
        bar = progress.add_task(str(job), total=job.slots or job.identity["settings"]["steps"])
        result = execute_safely(job, lambda used: progress.update(bar, completed=used))
        if isinstance(result, Finished):
            used = result.record["slots" if job.slots else "steps"]
            progress.update(bar, completed=used, total=used)
    return result
