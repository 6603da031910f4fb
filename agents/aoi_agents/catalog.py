"""The built-in learners and their hyperparameters."""

import copy
import importlib
import tomllib
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import as_file, files
from typing import Any

from aoi_agents.task import Task
from aoi_gym import Policy, load_policy
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.checks import one_of
from aoi_gym.support.words import listed

STOCK_LEARNERS = ("dqn-stock", "ppo-stock")
DEEP_LEARNERS = ("dqn", "ppo", *STOCK_LEARNERS, "centered-dqn", "average-ppo")
# Those that are told nothing of a problem, and so have one set of hyperparameters for all.
GENERAL_LEARNERS = ("differential-q", "rvi-q", "psrl", "centered-dqn", "average-ppo")
LEARNERS = (
    *("dqn", "ppo", *STOCK_LEARNERS, "q-learning", "r-learning", "plug-in", "thompson"),
    *GENERAL_LEARNERS,
)
"""The names of the built-in learners, which `train` takes."""
INSTALL_HINT = "install the agents extra: pip install '.[agents]' in a clone of aoi-gym"


def can_train_deep() -> bool:
    try:
        importlib.import_module("stable_baselines3")
        importlib.import_module("torch")
    except ImportError:
        return False
    return True


def learner(name: str) -> Callable[[Task], Any]:
    if one_of("learner", name, LEARNERS) in DEEP_LEARNERS and not can_train_deep():
        raise ImportError(f"{name} needs Stable-Baselines3 and torch; {INSTALL_HINT}")
    module = importlib.import_module(f"aoi_agents.{name.replace('-', '_')}")
    function: Callable[[Task], Any] = module.train
    return function


def learners_for(link: AnyProblem, hides_settings: bool = False) -> list[str]:
    """Those with a table of hyperparameters for the problem's first family."""
    tables = _tables()
    return [name for name in LEARNERS if _families(name, link, hides_settings)[0] in tables[name]]


def _families(name: str, link: AnyProblem, hides_settings: bool) -> tuple[str, ...]:
    """A problem's own would tell something about it."""
    is_general = hides_settings or name in GENERAL_LEARNERS
    return ("general",) if is_general else dynamics_of(link).families


def hyperparameters(name: str, link: AnyProblem, hides_settings: bool = False) -> dict[str, Any]:
    """The learner's settings for the problem's families, with its budget as `steps`."""
    if one_of("learner", name, LEARNERS) not in (able := learners_for(link, hides_settings)):
        needed = "a link of one source" + (" or a Problem" if "problem" in _tables()[name] else "")
        raise ValueError(f"{name} needs {needed}; this one has {listed(able)}")
    table = copy.deepcopy(_tables()[name])
    settings = {key: value for key, value in table.items() if not _is_family(value)}
    for family in _families(name, link, hides_settings):
        settings |= table.get(family, {})
    return settings


def _is_family(value: object) -> bool:
    """Any other table is a setting that follows the budget."""
    return isinstance(value, dict) and "full" not in value


@cache
def _tables() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("aoi_agents").joinpath("hyperparameters.toml").read_text("utf-8"))


def train(
    name: str,
    link: AnyProblem,
    *,
    seed: int = 0,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    slots: int | None = None,
) -> Policy | Any:
    """Train a built-in learner, and return its final policy.

    On a `Link` that is a `Policy`. On a `SharedLink` it is the Stable-Baselines3 model, or a
    tabular learner's function of observations, for `aoi_gym.score` or `simulate`. For a `Problem`
    it is a `ProblemPolicy`, or one of those where there are too many states for a table.

    Args:
        name: One of `LEARNERS`.
        link: The `Link`, `SharedLink` or `Problem` to learn. Some learners only take a `Link`.
        seed: Seeds the whole run.
        steps: A budget in actions, in place of the learner's own.
        slots: A budget in slots of experience, in place of `steps`.
        settings: Hyperparameters, in place of the learner's own.
    """
    own = hyperparameters(name, link)
    budget = own.pop("steps")
    for key, value in (settings or {}).items():
        own[one_of(f"setting of {name}", key, own)] = value
    task = Task(link, seed, budget if steps is None and slots is None else steps, own, slots=slots)
    task.keep_no_curve()
    return learner(name)(task)


def pretrained(name: str, scenario: str) -> Policy | Any:
    """The `Policy` or `SharedPolicy` that a learner found with seed 0. It needs no torch.

    Args:
        name: "dqn" or "ppo".
        scenario: A named link of one source, such as "paper"; or "pair" or "trio".
    """
    folder = files("aoi_agents") / "trained" / one_of("learner", name, ("dqn", "ppo"))
    scenarios = sorted(file.name.removesuffix(".json") for file in folder.iterdir())
    with as_file(folder / f"{one_of('scenario', scenario, scenarios)}.json") as path:
        return load_policy(path)
