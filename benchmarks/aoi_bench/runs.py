"""One run: train or fetch a policy, and score it."""

import platform
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    chdir,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import aoi_gym
from aoi_agents.task import MAX_SEED, MissingPointWarning, Task, Unreadable
from aoi_bench.entries import Entry, printable
from aoi_bench.estimates import estimated_fields, yardstick_fields
from aoi_bench.records import Record, finite, listed_mistakes, mistake_records, regret_share, stored
from aoi_bench.regrets import regret_fields
from aoi_bench.seeding import seed_everything
from aoi_bench.shipping import Crate, crate
from aoi_bench.sources import source_digest
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.policy import policy_text
from aoi_gym.interfaces.results import FewDeliveriesWarning
from aoi_gym.kinds import dynamics_of, oracle_of
from aoi_gym.scoring.exact import Reading, score_of
from aoi_gym.support.checks import NotConvergedError, TooLargeError, whole_number

MAX_STEPS, MAX_SLOTS = 100_000_000, 100_000_000
# Learners seed global generators, so two must never share a process at once.
_ONE_AT_A_TIME = threading.Lock()
ShowUsed = Callable[[int], object]  # is told now and then how much of the budget is used


@dataclass(frozen=True)
class Job:
    entry: Entry
    scenario: str
    link: AnyProblem
    seed: int | None  # None for a fixed policy
    steps: int | None = None  # in place of the learner's own budget
    slots: int | None = None  # the same, in experience
    crated: Crate | None = None  # a user's problem, on its way to another process
    yardsticks: Record | None = None  # they go with it, since they can take long to find

    def __post_init__(self) -> None:
        whole_number("--seed", self.seed or 0, 0, MAX_SEED)
        if self.steps is not None:
            whole_number("--steps", self.steps, 1, MAX_STEPS)
        if self.slots is not None:
            whole_number("--slots", self.slots, 1, MAX_SLOTS)
            if self.steps is not None:
                raise ValueError("give either --steps or --slots, not both")

    def __str__(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        budget = "" if self.seed is None or self.slots is None else f", {self.slots:,} slots"
        return f"{self.entry.name} on {self.scenario}{seed}{budget}"

    @property
    def identity(self) -> Record:
        """What two runs must share for one to stand for the other."""
        settings = self.entry.settings(self.link)
        if self.entry.learns and self.steps is not None:
            settings["steps"] = self.steps
        if self.entry.learns and self.slots is not None:
            del settings["steps"]
            settings["slots"] = self.slots
        digest = self.crated.digest if self.crated else source_digest(type(self.link))
        return {
            "agent": self.entry.name,
            "scenario": self.scenario,
            "seed": self.seed,
            "link": dynamics_of(self.link).settings(),
            "settings": settings,
            "hides_settings": self.entry.hides_settings,
            **({"problem_sha256": digest} if digest else {}),
        }

    def portable(self) -> "Job":
        """For a process that may not be able to import its problem. `execute` takes either."""
        if self.link is None or (crated := crate(self.link, self.entry.policy)) is None:
            return self
        entry, known = replace(self.entry, policy=None), yardstick_fields(self.link)
        return replace(self, link=None, entry=entry, crated=crated, yardsticks=known)

    def arrived(self) -> "Job":
        """The inverse of `portable`."""
        if self.crated is None:
            return self
        link, policy = self.crated.opened(may_import=self.entry.kind == "user")
        return replace(self, link=link, entry=replace(self.entry, policy=policy))


class Finished(NamedTuple):
    record: Record
    policy_text: str | None  # None where no file can hold the policy


class Failed(NamedTuple):
    error: str
    details: str = ""


CRASHED = Failed("the worker process died (a crash, or out of memory)")


def execute(job: Job, show_used: ShowUsed | None = None) -> Finished | Failed:
    """Run the job in this process. It stores nothing, so a worker needs no shared disk."""
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr), chdir(Path.cwd()):  # a learner may move
        try:
            return _run(job.arrived(), show_used)
        except (Exception, SystemExit) as error:
            return Failed(
                printable(f"{type(error).__name__}: {error}")[:500], traceback.format_exc()
            )


def _run(job: Job, show_used: ShowUsed | None) -> Finished:
    oracle_of(job.link).expect_much_work()  # a board scores many policies, and a curve a dozen
    settings = job.identity["settings"]
    slots = settings.pop("slots", None)
    steps = settings.pop("steps", None if slots else 1)
    hides = job.entry.hides_settings and job.entry.learns
    task = Task(job.link, job.seed or 0, steps, settings, slots=slots, hides_settings=hides)
    if hides and job.entry.kind == "learner":  # scoring a curve would take longer than training
        task.keep_no_curve()
    with task.counting_everything() as meter:
        function = job.entry.function()
        seed_everything(task.seed)
        with _followed(task, show_used) if show_used else nullcontext(), warnings.catch_warnings():
            if job.entry.kind == "learner":  # whose policies the user cannot mend
                warnings.simplefilter("ignore", MissingPointWarning)
            started = time.perf_counter()
            answer = function(task)
            seconds = time.perf_counter() - started
        steps, slots = task.steps_used, task.slots_used
        outcome = task.outcome(answer)
        regret = regret_fields(job.link, meter, slots)
    scores, text = _scored(job, outcome.reading)
    curve = []
    for point in (point for point in outcome.checkpoints if point.steps < steps):
        with _without_starving_warnings(), suppress(TooLargeError, NotConvergedError):
            own = asdict(aoi_gym.score(job.link, point.policy))
            curve.append(_point(point.steps, point.slots, own))
    if job.entry.learns:
        curve.append(_point(steps, slots, scores))
    record = {
        **job.identity,
        **scores,
        "steps": steps,
        "slots": slots,
        "seconds": round(seconds - outcome.seconds_recording, 3),
        # Our own learners only use the environments that their task hands out.
        "experience_doubt": outcome.doubt if job.entry.kind == "user" else None,
        "versions": versions(),
        "curve": curve,
        **regret,
    }
    record = stored(record)
    return Finished(record | finite({"regret_share": regret_share(record)}), text)


def _scored(job: Job, reading: Reading | Unreadable) -> tuple[Record, str | None]:
    """The fields of its score, and its policy file."""
    text, known = None, job.yardsticks or yardstick_fields(job.link)
    if isinstance(reading, Reading):
        try:
            text = policy_text(reading.policy)  # for which a rule is made into a table
            if "unsolved_because" in known and known["myopic_cost"] is None:
                # Each further refusal would take as long as those two did.
                raise TooLargeError("neither the optimum nor myopic has one on this problem")
            with _without_starving_warnings():
                score = score_of(reading)
        except (TooLargeError, NotConvergedError) as error:
            if not oracle_of(job.link).simulation_rules.trusts_models:
                raise
            reading = Unreadable(reading.policy, None, str(error))
        else:
            mistakes = mistake_records(listed_mistakes(score, 5), job.link)
            return {**asdict(score), **known, "estimate": None, "mistakes": mistakes}, text
    return {**estimated_fields(job.link, reading, job.seed or 0, known), "mistakes": None}, text


def _without_starving_warnings() -> AbstractContextManager[object]:
    """The report says it."""
    return warnings.catch_warnings(action="ignore", category=FewDeliveriesWarning)


@contextmanager
def _followed(task: Task, show_used: ShowUsed) -> Iterator[None]:
    ended = threading.Event()

    def follow() -> None:
        while not ended.wait(0.2):
            show_used(task.steps_used if task.slots is None else task.slots_used)

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()


def _point(steps: int, slots: int, scores: Record) -> Record:
    measures = {name: scores.get(name) for name in ("aoi", "cost", "gap_closed")}
    return finite({"steps": steps, "slots": slots, **measures})


def check_scorable(job: Job) -> None:
    """Refuse a problem that is too large before any training is spent on it."""
    oracle = oracle_of(job.link)
    oracle.expect_much_work()
    oracle.lower_bound()
    if oracle.has_optimum():
        oracle.optimum()
    elif oracle.reference is None:
        oracle.yardsticks()  # here, where its progress is shown
    gives_thresholds = job.entry.source in ("plug-in", "thompson") and job.link.is_paper_link
    if job.entry.learns and not (gives_thresholds or oracle.simulation_rules.trusts_models):
        oracle.check_readable()


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "aoi-gym": aoi_gym.__version__}
    for package in ("gymnasium", "numpy", "scipy", "stable-baselines3", "torch"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
