"""Steps against CartPole's, and the cost of recording regret and of the import."""

import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import gymnasium
import numpy as np

import aoi_gym
from aoi_gym.envs.types import Env, Envs
from aoi_gym.registered import REGISTERED
from aoi_gym.wrappers import DecisionSteps, VectorDecisionSteps
from speed.timing import Result, best_times, check_same, duration

_OURS, _THEIRS = "AoISkipSwitch-v0", "CartPole-v1"
SCALAR_STEPS, VECTOR_STEPS, ENVS = 5_000, 50, 4_096
_RECORDED_ENVS = 256


def results() -> Iterator[Result]:
    _check_scalar_steps()
    ours, theirs = best_times(
        *(scalar_steps(gymnasium.make(one)) for one in (_OURS, _THEIRS)), rounds=30
    )
    measured = f"ours {SCALAR_STEPS / ours:,.0f} steps/s, CartPole {SCALAR_STEPS / theirs:,.0f}"
    yield Result("scalar step through `gym.make`", measured, theirs / ours, 3.5)

    yield from _recording()

    for env_id in REGISTERED:
        _check_vector_steps(env_id)
        ours, theirs = best_times(
            vector_steps(env_id, ENVS), vector_steps(_THEIRS, ENVS), rounds=15
        )
        millions = VECTOR_STEPS * ENVS / 1e6
        measured = f"ours {millions / ours:.0f} M steps/s, CartPole {millions / theirs:.1f} M"
        work = f"vector step, {ENVS:,} × `{env_id}`"  # noqa: RUF001
        yield Result(work, measured, theirs / ours, 8 if env_id == _OURS else None)

    times = [_import_times() for _ in range(9)]
    theirs, ours = (median(column) for column in zip(*times, strict=True))
    measured = f"`gymnasium` {duration(theirs)}, then `aoi_gym` {duration(ours)}"
    yield Result("time added by `import aoi_gym`", measured, ours / theirs, 0.3, at_most=True)


def _recording() -> Iterator[Result]:
    """The time of a step with the regret recorded, over its time without."""
    record, record_all = aoi_gym.RecordRegret, aoi_gym.VectorRecordRegret
    for env_id in (_OURS, "AoISkipSwitchMixed-v0"):
        one, many = partial(gymnasium.make, env_id), partial(_vector_env, env_id, _RECORDED_ENVS)
        pairs = {
            "scalar step": (scalar_steps(record(one())), scalar_steps(one())),
            "decision step": (
                scalar_steps(DecisionSteps(record(one()))),
                scalar_steps(DecisionSteps(one())),
            ),
            f"vector step of {_RECORDED_ENVS}": (batches(record_all(many())), batches(many())),
            f"vector decision step of {_RECORDED_ENVS}": (
                batches(VectorDecisionSteps(record_all(many()))),
                batches(VectorDecisionSteps(many())),
            ),
        }
        for name, works in pairs.items():
            steps = VECTOR_STEPS if name.startswith("vector") else SCALAR_STEPS
            recorded, plain = (seconds / steps for seconds in best_times(*works, rounds=10))
            measured = f"{duration(recorded)} with, {duration(plain)} without"
            work = f"recording regret: {name}, `{env_id}`"
            yield Result(work, measured, recorded / plain, 2, at_most=True)


def scalar_steps(env: Env) -> Callable[[], None]:
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=SCALAR_STEPS).tolist()

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector_steps(env_id: str, count: int, steps: int = VECTOR_STEPS) -> Callable[[], None]:
    return batches(_vector_env(env_id, count), steps)


def batches(envs: Envs, steps: int = VECTOR_STEPS) -> Callable[[], None]:
    envs.reset(seed=0)
    rounds = list(np.random.default_rng(0).integers(2, size=(steps, envs.num_envs)))

    def run() -> None:
        for actions in rounds:
            envs.step(actions)

    return run


def _check_scalar_steps() -> None:
    """The two tasks have no answer in common, so ours is checked against its exact score."""
    link = aoi_gym.Link()
    coin = aoi_gym.policies.random(link)
    scalar = aoi_gym.simulate(link, coin, env=gymnasium.make(_OURS), slots=100_000)
    check_same("the scalar steps", scalar.aoi, aoi_gym.score(link, coin).aoi, 0.08)


def _check_vector_steps(env_id: str) -> None:
    """On the very environment that is timed, since its size and time limit choose its code."""
    envs, link, rng = _vector_env(env_id, ENVS), REGISTERED[env_id], np.random.default_rng(0)
    rewards = [envs.step(rng.integers(2, size=ENVS))[1].mean() for _ in range(3_000)]
    exact = aoi_gym.score(link, aoi_gym.policies.random(link)).cost
    check_same(f"the vector steps of {env_id}", -float(np.mean(rewards[1_000:])), exact, 0.01)


def _vector_env(env_id: str, count: int) -> Any:
    envs = gymnasium.make_vec(env_id, count, "vector_entry_point")
    envs.reset(seed=0)
    return envs


def _import_times() -> tuple[float, float]:
    command = [sys.executable, "-X", "importtime", "-c", "import gymnasium, aoi_gym"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    theirs, ours = re.findall(r"(\d+) \| (?:gymnasium|aoi_gym)$", log, flags=re.MULTILINE)
    return int(theirs) / 1e6, int(ours) / 1e6
