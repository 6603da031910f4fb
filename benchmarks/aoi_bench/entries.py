"""What can stand on the leaderboard: baselines, policy files and learners."""

import hashlib
import importlib
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, cast

from aoi_agents import Task, catalog
from aoi_bench.shipping import Parcel
from aoi_gym import load_policy
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.policy import BasePolicy, policy_text
from aoi_gym.kinds import oracle_of
from aoi_gym.support.checks import one_of

BASELINES = (  # each kind's oracle says which of them a problem has
    "optimal",
    "published",
    "best-threshold",
    "best-start-age",
    "index",
    "improved-index",
    "whittle",
    "max-weight",
    "shortest-remaining",
    "myopic",
    "always-switch",
    "random",
)
USER_STEPS = 200_000


@dataclass(frozen=True)
class Entry:
    name: str  # as shown
    kind: Literal["baseline", "file", "learner", "user"]
    source: str  # as typed
    policy: BasePolicy | None = None  # of a file
    digest: str | None = None  # of a file or a user's module, to notice when it changes
    shipped: Parcel | None = None  # a user's code, for workers that lack its module
    overrides: dict[str, Any] = field(default_factory=dict)  # of a learner's hyperparameters
    hides_settings: bool = False  # whether it learns under the challenge's rules

    @property
    def learns(self) -> bool:
        return self.kind in ("learner", "user")

    def applies_to(self, link: AnyProblem) -> bool:
        if self.policy is not None:
            return bool(self.policy.link == link)
        if self.kind == "baseline":
            return self.source in oracle_of(link).baselines()
        return self.kind == "user" or self.source in catalog.learners_for(link, self.hides_settings)

    def settings(self, link: AnyProblem) -> dict[str, Any]:
        """Everything about the entry that decides its result on the problem."""
        if self.kind == "learner":
            return catalog.hyperparameters(self.source, link, self.hides_settings) | self.overrides
        budget = {"steps": USER_STEPS} if self.learns else {}
        return {**budget, "sha256": self.digest} if self.digest else {**budget}

    def function(self) -> Callable[[Task], Any]:
        """Called with a task, it returns the policy."""
        if self.kind == "learner":
            return catalog.learner(self.source)
        if self.kind == "user":
            try:
                return _import_function(self.source, look_here=self.shipped is None)
            except ValueError:  # its import may need data that stayed behind
                if self.shipped is None or self.shipped.pickled is None:
                    raise
                return cast(Callable[[Task], Any], pickle.loads(self.shipped.pickled))
        return lambda task: self.policy or oracle_of(task.link).baselines()[self.source]()


def read_entry(text: str, links: Sequence[AnyProblem] = ()) -> Entry:
    """A built-in name, `module:function`, or a policy file, which may be for one of the `links`."""
    if text in BASELINES or text in catalog.LEARNERS:
        return Entry(text, "baseline" if text in BASELINES else "learner", text)
    if text.lower().endswith(".json") or Path(text).expanduser().is_file():
        policy = policy_among(text, links)
        return Entry(printable(text), "file", text, policy, digest(policy_text(policy)))
    if ":" not in text:
        names = [*BASELINES, *own_baselines(links), *catalog.LEARNERS]
        one_of("agent", text, [*names, "MODULE:FUNCTION", "FILE.json"])
        return Entry(printable(text), "baseline", text)
    _import_function(text)
    file = getattr(sys.modules[text.partition(":")[0]], "__file__", None)
    source = Path(file).read_text(encoding="utf-8", errors="replace") if file else ""
    return Entry(printable(text), "user", text, digest=digest(source))


def own_baselines(links: Sequence[AnyProblem]) -> list[str]:
    """The `heuristics` of users' problems, which have names of their own."""
    names = dict.fromkeys(name for link in links for name in oracle_of(link).heuristics())
    return [name for name in names if name not in BASELINES]


def policy_among(file: str | Path, links: Sequence[AnyProblem]) -> Any:
    """A file only describes a user's problem, so its policy needs the real one to be run."""
    policy = load_policy(file)
    for link in links:
        if (attached := policy.attached_to(link)) is not policy:
            return attached
    return policy


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it stays one harmless line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _import_function(text: str, look_here: bool = True) -> Callable[[Task], Any]:
    module_name, _, function_name = text.partition(":")
    if module_name.endswith(".py"):
        raise ValueError(f"name the module of {text} as in an import, without .py")
    if look_here and str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        with redirect_stdout(sys.stderr):
            module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {text}: {type(error).__name__}: {error}") from None
    function: Callable[[Task], Any] | None = getattr(module, function_name, None)
    if not callable(function):
        raise ValueError(f"the module {module_name} has no function {function_name!r}")
    return function
