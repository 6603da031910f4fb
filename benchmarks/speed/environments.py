"""Steps against CartPole's, and the cost of the import."""

import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from statistics import median

import gymnasium
import numpy as np

import aoi_gym
from speed.timing import Result, best_times, check_same, duration

_OURS, _THEIRS = "AoISkipSwitch-v0", "CartPole-v1"
_SCALAR_STEPS, _VECTOR_STEPS, _ENVS = 5_000, 50, 4_096


def results() -> Iterator[Result]:
    _check_that_steps_are_real()
    ours, theirs = best_times(_scalar(_OURS), _scalar(_THEIRS), rounds=30)
    measured = f"ours {_SCALAR_STEPS / ours:,.0f} steps/s, CartPole {_SCALAR_STEPS / theirs:,.0f}"
    yield Result("scalar step through `gym.make`", measured, theirs / ours, 3.5)

    ours, theirs = best_times(vector_steps(_OURS, _ENVS), vector_steps(_THEIRS, _ENVS), rounds=30)
    millions = _VECTOR_STEPS * _ENVS / 1e6
    measured = f"ours {millions / ours:.0f} M steps/s, CartPole {millions / theirs:.1f} M"
    yield Result(f"vector step, {_ENVS:,} environments", measured, theirs / ours, 8)

    times = [_import_times() for _ in range(9)]
    theirs, ours = (median(column) for column in zip(*times, strict=True))
    measured = f"`gymnasium` {duration(theirs)}, then `aoi_gym` {duration(ours)}"
    yield Result("time added by `import aoi_gym`", measured, ours / theirs, 0.3, at_most=True)


def _scalar(env_id: str) -> Callable[[], None]:
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=_SCALAR_STEPS).tolist()

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector_steps(env_id: str, count: int, steps: int = _VECTOR_STEPS) -> Callable[[], None]:
    envs = gymnasium.make_vec(env_id, count, "vector_entry_point")
    envs.reset(seed=0)
    batches = list(np.random.default_rng(0).integers(2, size=(steps, count)))

    def run() -> None:
        for actions in batches:
            envs.step(actions)

    return run


def _check_that_steps_are_real() -> None:
    """The two tasks have no answer in common, so ours is checked against its exact score."""
    link = aoi_gym.Link()
    coin = aoi_gym.policies.random(link)
    exact = aoi_gym.score(link, coin).aoi
    check_same("the vector steps", aoi_gym.simulate(link, coin).aoi, exact, 0.03)
    scalar = aoi_gym.simulate(link, coin.__call__, env=gymnasium.make(_OURS), slots=100_000)
    check_same("the scalar steps", scalar.aoi, exact, 0.08)


def _import_times() -> tuple[float, float]:
    command = [sys.executable, "-X", "importtime", "-c", "import gymnasium, aoi_gym"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    theirs, ours = re.findall(r"(\d+) \| (?:gymnasium|aoi_gym)$", log, flags=re.MULTILINE)
    return int(theirs) / 1e6, int(ours) / 1e6
