"""The built-in learners and their hyperparameters."""

import importlib
import tomllib
from collections.abc import Callable, Mapping
from importlib.resources import as_file, files
from typing import Any

from aoi_agents.task import Task
from aoi_gym import Policy, load_policy, policies
from aoi_gym.link import checked_link
from aoi_gym.shared.link import AnyLink, SharedLink
from aoi_gym.slot import has_renewals
from aoi_gym.support.checks import one_of

DEEP_LEARNERS = ("dqn", "ppo", "dqn-stock", "ppo-stock")
LEARNERS = (*DEEP_LEARNERS, "q-learning", "r-learning", "plug-in", "thompson")
SHARED_LEARNERS = ("dqn", "ppo")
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


def hyperparameters(name: str, link: AnyLink) -> dict[str, Any]:
    """The learner's settings for the link's family, with its budget as `steps`."""
    text = files("aoi_agents").joinpath("hyperparameters.toml").read_text(encoding="utf-8")
    table = tomllib.loads(text)[one_of("learner", name, LEARNERS)]
    episodic, continuing, priced, shared = (
        table.pop(family, {}) for family in ("episodic", "continuing", "priced", "shared")
    )
    if isinstance(link, SharedLink):
        if name not in SHARED_LEARNERS:
            others = " and ".join(SHARED_LEARNERS)
            raise ValueError(f"{name} needs a link of one source; a shared one has {others}")
        return {**table, **shared}
    if link.send_cost:
        return {**table, **continuing, **priced}
    return {**table, **(episodic if has_renewals(link) else continuing)}


def train(
    name: str,
    link: AnyLink,
    *,
    seed: int = 0,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    slots: int | None = None,
) -> Policy | Any:
    """Train a built-in learner, and return its final policy.

    On a `SharedLink` it returns the Stable-Baselines3 model, for `aoi_gym.simulate`.

    Args:
        name: One of `LEARNERS`.
        link: The link to learn.
        seed: Seeds the whole run.
        steps: A budget in actions, in place of the learner's own. `slots` is one in experience.
        settings: Hyperparameters, in place of the learner's own.
    """
    own = hyperparameters(name, link if isinstance(link, SharedLink) else checked_link(link))
    budget = own.pop("steps")
    for key, value in (settings or {}).items():
        own[one_of(f"setting of {name}", key, own)] = value
    task = Task(link, seed, budget if steps is None and slots is None else steps, own, slots=slots)
    learned = learner(name)(task)
    return learned if isinstance(link, SharedLink) else policies.tabulate(link, learned)


def pretrained(name: str, scenario: str) -> Policy:
    """The policy that `name`, "dqn" or "ppo", learned on `scenario` with seed 0; needs no torch."""
    folder = files("aoi_agents") / "trained" / one_of("learner", name, ("dqn", "ppo"))
    scenarios = sorted(file.name.removesuffix(".json") for file in folder.iterdir())
    with as_file(folder / f"{one_of('scenario', scenario, scenarios)}.json") as path:
        return load_policy(path)
