"""What follows from a budget: how many decisions it holds, and settings that suit it."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from aoi_gym import wrappers
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import oracle_of


def decisions_within(link: AnyProblem, slots: int, links: int) -> int:
    """The decision steps that fit but for bad luck. A copy's first reset costs about one more."""
    mean, spread = _slots_per_decision(link)
    count = slots / mean
    return max(int(count - 2 * math.sqrt(count) * spread / mean) - links, 1)


@lru_cache(maxsize=16)
def _slots_per_decision(link: AnyProblem) -> tuple[float, float]:
    """Their mean and spread under shortest-remaining, which is busy least; or myopic."""
    links = ProblemVectorEnv(link, 256)
    links.listeners.clear()  # this is no experience of the learner's
    envs = wrappers.VectorDecisionSteps(links)
    baselines, lengths = oracle_of(link).baselines(), []
    policy = baselines.get("shortest-remaining", baselines["myopic"])()
    shown, _ = envs.reset(seed=0)
    for _ in range(80):
        shown, _, _, _, info = envs.step(policy.predict(shown)[0])
        lengths.append(info["slots"])
    return float(np.mean(lengths[16:])), float(np.std(lengths[16:]))


def scaled(settings: Mapping[str, Any], steps: int) -> dict[str, Any]:
    """Apply each rule `{full, power, least, most}` of hyperparameters.toml to a budget."""
    share = min(steps / settings["full_steps"], 1)

    def value(rule: Any) -> Any:
        if not isinstance(rule, Mapping):
            return rule
        number = max(rule["full"] * share ** rule["power"], rule.get("least", 0))
        number = min(number, rule.get("most", math.inf))
        return max(round(number), 1) if isinstance(rule["full"], int) else number

    return {name: value(rule) for name, rule in settings.items() if name != "full_steps"}
