"""Estimating the AoI by running the environment."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from aoi_gym.arrays import Array, Floats
from aoi_gym.checks import probability, whole_number
from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.policies.base import Policy, check_same_link
from aoi_gym.policies.inputs import Inputs, stacked, training_inputs
from aoi_gym.policies.models import as_chances, check_usable

MAX_SLOTS = 10**11
_MIN_BATCHES = 20
_WARM_UP_DELIVERIES = 20


@dataclass(frozen=True)
class Estimate:
    """A simulated AoI, its Student-t confidence interval, and the slots that it counts."""

    aoi: float
    interval: tuple[float, float]
    slots: int


def simulate(
    link: Link,
    policy: Any,
    *,
    slots: int = 1_000_000,
    runs: int = 100,
    seed: int | None = 0,
    confidence: float = 0.95,
    env: Any = None,
    deterministic: bool = True,
) -> Estimate:
    """Estimate the AoI of a policy, which may have memory. `score` is exact where it applies.

    The slots are shared among `runs` independent runs, each after a warm-up that is not counted.
    The policy is called once a slot with one observation for each run, and `predict` gets its own
    state back. `policy` and `deterministic` are as in `score`.

    `env`, a wrapped Gymnasium environment or a Stable-Baselines3 `VecEnv`, is run as it is instead,
    as one run with its time limit. That covers wrappers with memory, such as a frame stack.
    """
    from scipy.special import stdtrit

    check_usable(policy)
    slots = whole_number("slots", slots, _MIN_BATCHES, MAX_SLOTS)
    runs = min(whole_number("runs", runs, 1), slots)
    confidence = probability("confidence", confidence, zero=False, one=False)
    if isinstance(policy, Policy):
        check_same_link(policy, checked_link(link))
    agent = _Agent(policy, deterministic, seed)
    if env is None or isinstance(policy, Policy):  # a Policy reads raw observations, as in score
        inputs = training_inputs(checked_link(link), policy, None)
        steps = _native_steps(link, agent, inputs, runs, seed)
    else:
        steps, runs = _own_steps(link, agent, env, seed), 1

    blocks = math.ceil(_MIN_BATCHES / runs)
    length = math.ceil(slots / runs / blocks)
    _warm_up(steps, most_slots=max(5 * length * blocks, 10_000))
    batches = [_take(steps, length) for _ in range(blocks)]
    means = np.concatenate([cost / count for cost, count in batches])
    error = means.std(ddof=1) / math.sqrt(len(means))
    aoi = float(means.mean())
    # The second term allows for epochs cut short, the only error of a link with no randomness.
    reach = float(stdtrit(len(means) - 1, 0.5 + confidence / 2) * error) + aoi / (length * blocks)
    return Estimate(aoi, (aoi - reach, aoi + reach), runs * sum(count for _, count in batches))


class _Agent:
    """Carries a policy's memory from step to step, and draws its actions."""

    def __init__(self, policy: Any, deterministic: bool, seed: int | None) -> None:
        self._policy, self._deterministic = policy, deterministic
        self.memory: Any = None
        self._rng = np.random.default_rng(seed).spawn(1)[0]

    def answer(self, shown: Any, starts: Array) -> Any:
        if isinstance(self._policy, Policy) or not hasattr(self._policy, "predict"):
            return self._policy(shown)
        actions, self.memory = self._policy.predict(
            shown, state=self.memory, episode_start=starts, deterministic=self._deterministic
        )
        return actions

    def draw(self, chances: Floats) -> Array:
        return (self._rng.random(len(chances)) < chances).astype(np.int64)

    def act(self, shown: Any, starts: Array) -> Array:
        return self.draw(as_chances(self.answer(shown, starts), len(starts)))


class _Step(NamedTuple):
    cost: Any  # for each run
    slots: int
    deliveries: float  # for the average run


_Steps = Iterator[_Step]


def _warm_up(steps: _Steps, most_slots: int) -> None:
    slots, deliveries = 0, 0.0
    while deliveries < _WARM_UP_DELIVERIES and slots < most_slots:
        step = next(steps)
        slots, deliveries = slots + step.slots, deliveries + step.deliveries
    if deliveries < _WARM_UP_DELIVERIES / 4:
        warnings.warn(
            f"a run made only {deliveries:.1f} deliveries in {slots:,} slots of warm-up, so the "
            "estimate and its interval are too low; use more slots or fewer runs",
            RuntimeWarning,
            stacklevel=3,
        )


def _take(steps: _Steps, slots: float) -> tuple[Floats, int]:
    total, count = np.zeros(1), 0
    while count < slots:
        cost, covered, _ = next(steps)
        total, count = total + cost, count + covered
    return total, count


def _native_steps(link: Link, agent: _Agent, inputs: Inputs, runs: int, seed: int | None) -> _Steps:
    env = AoISkipSwitchVectorEnv(runs, **link_settings(link))
    observations, _ = env.reset(seed=seed)
    starts = np.ones(runs, dtype=bool)
    while True:
        answer = agent.answer(inputs(observations.copy()), starts)
        if inputs.decisions_only and agent.memory is not None:
            raise ValueError("this model remembers decisions, not slots; pass its wrapped env=")
        actions = agent.draw(as_chances(answer, runs, observations, inputs.decisions_only))
        observations, _, _, starts, info = env.step(actions)
        yield _Step(info["age"], 1, np.count_nonzero(info["delivered"]) / runs)


def _own_steps(link: Link, agent: _Agent, env: Any, seed: int | None) -> _Steps:
    is_scalar = isinstance(env, gymnasium.Env)
    if not is_scalar and not hasattr(env, "env_method"):
        raise ValueError("env must be a scalar Gymnasium environment or a Stable-Baselines3 VecEnv")
    own_link = getattr(env.unwrapped, "link", None) if is_scalar else env.get_attr("link")[0]
    if own_link != link:
        raise ValueError(f"env has the link {own_link}, not {link}")
    return _scalar_steps(agent, env, seed) if is_scalar else _vec_env_steps(agent, env, seed)


def _scalar_steps(agent: _Agent, env: gymnasium.Env[Any, Any], seed: int | None) -> _Steps:
    shown, info = env.reset(seed=seed)
    while True:
        yield _lead_of(info)
        starts, done = np.ones(1, dtype=bool), False
        while not done:
            shown, _, terminated, truncated, info = env.step(agent.act(stacked([shown]), starts)[0])
            starts, done = np.zeros(1, dtype=bool), terminated or truncated
            yield _cost_of(info)
        shown, info = env.reset()


def _vec_env_steps(agent: _Agent, env: Any, seed: int | None) -> _Steps:
    env.seed(seed)
    shown, starts = env.reset(), np.ones(env.num_envs, dtype=bool)
    while True:
        for index in np.flatnonzero(starts):
            yield _lead_of(env.unwrapped.reset_infos[index])
        shown, _, starts, infos = env.step(agent.act(shown, starts))
        yield from map(_cost_of, infos)


def _cost_of(info: dict[str, Any]) -> _Step:
    return _Step(info.get("cost", info["age"]), info.get("slots", 1), info["delivered"])


def _lead_of(reset_info: dict[str, Any]) -> _Step:
    return _Step(reset_info.get("lead_cost", 0), reset_info.get("lead_slots", 0), 0)
