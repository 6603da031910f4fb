"""What the Stable-Baselines3 learners share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import FlattenExtractor

from aoi_agents.answers import table_or_model
from aoi_agents.sb3 import NativeVecEnv
from aoi_agents.task import Task
from aoi_gym import Policy, policies, wrappers
from aoi_gym.kinds import dynamics_of

# The first optimiser loads much of torch; that should not count as the first run's training time.
torch.optim.Adam([torch.zeros(1)])
_SCHEDULES = "lr_schedule", "exploration_schedule"
_LOOKING_SHARE, _LONGEST_LOOK = 1 / 32, 2_048


@dataclass(frozen=True, kw_only=True)
class TunedSettings:
    envs: int  # copies stepped together
    learning_rate: float  # at the start; it falls linearly to 0
    gamma: float  # per step: a decision on a `Link`, and otherwise a slot
    layers: list[int]  # the widths of the hidden layers
    activation: str  # a class of torch.nn
    batch_size: int
    oldest_input: float = math.inf  # scaled ages are clipped to it; 1 is their usual span
    reward_scale: float = 1.0  # on top of the problem's own
    end_at_delivery: bool = False  # only valid where deliveries are renewals
    # The ablation turns these off, one at a time.
    decision_steps: bool = True
    center_reward: bool = True
    scale_observation: bool = True


def steps_in_budget(task: Task) -> int:
    """For the settings that follow it. Of a budget in slots, a little is spent on finding out."""
    if task.slots is None or not dynamics_of(task.link).learns_by_decisions:
        return task.steps
    env = wrappers.DecisionSteps(task.make_env(max_episode_steps=-1))
    myopic = policies.myopic(task.link)
    shown, decisions = env.reset(seed=task.seed)[0], 1
    while task.slots_used < min(_LOOKING_SHARE * task.slots, _LONGEST_LOOK):
        shown, decisions = env.step(myopic.predict(shown)[0])[0], decisions + 1
    return max(round(decisions * (task.slots / max(task.slots_used, 1) - 1)), 1)


def tuned_env(task: Task, settings: TunedSettings) -> NativeVecEnv:
    # Restarts would bias the running average, so there is no time limit.
    env = task.make_vec(settings.envs, autoreset_mode="same-step", max_episode_steps=None)
    if settings.decision_steps and dynamics_of(task.link).learns_by_decisions:
        env = wrappers.VectorDecisionSteps(env, settings.end_at_delivery)
    scale = settings.reward_scale * wrappers.reward_scale(task.link)
    if settings.center_reward:
        env = wrappers.VectorCenterReward(env, scale)
    else:
        env = TransformReward(env, lambda rewards: rewards * scale)
    if settings.scale_observation:
        env = wrappers.VectorScaleObservation(env)
    return NativeVecEnv(env)


class _Clipped(FlattenExtractor):
    """A network that guesses beyond its experience may decide never to send again."""

    def __init__(self, observation_space: Any, oldest: float | list[float]) -> None:
        super().__init__(observation_space)
        self._highest = torch.full(observation_space.shape, math.inf)
        highest = torch.atleast_1d(torch.tensor(oldest))  # an older model names only the age's
        self._highest[: len(highest)] = highest

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations.clamp(max=self._highest)


def has_sources(task: Task) -> bool:
    """Whether its family is the one that the network of `per_source` is for."""
    return "shared" in dynamics_of(task.link).families


def network(settings: TunedSettings, task: Task, **optimizer: float) -> dict[str, Any]:
    oldest = [
        settings.oldest_input if ages else math.inf for ages in dynamics_of(task.link).age_columns()
    ]
    clipping = {
        "features_extractor_class": _Clipped,
        "features_extractor_kwargs": {"oldest": oldest},
    }
    return {
        "net_arch": settings.layers,
        "activation_fn": getattr(torch.nn, settings.activation),
        "optimizer_kwargs": {"fused": True, **optimizer},
        **({} if has_sources(task) else clipping),
    }


@contextmanager
def following_budget(model: BaseAlgorithm, task: Task) -> Iterator[None]:
    """The learning rate falls to 0 with the task's budget, and DQN's epsilon follows that too.

    Afterwards the model has its own schedules back, so that it can be saved and go on learning.
    """
    own = {name: vars(model)[name] for name in _SCHEDULES if name in vars(model)}
    model.lr_schedule = lambda _: own["lr_schedule"](1) * max(1 - task.progress, 0)
    if isinstance(model, DQN):
        model.exploration_schedule = lambda _: own["exploration_schedule"](1 - task.progress)
    try:
        yield
    finally:
        vars(model).update(own)


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from threads, whose number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def fit(model: BaseAlgorithm, task: Task, steps_per_update: int) -> Policy | Any:
    """Train for the whole updates that fit in the budget, and return the final greedy policy.

    That is the model itself where there may be too many states for a table.
    """

    def record(*_: Any) -> bool:
        if task.checkpoint_due:
            task.record(model)
        # The step that spends the last slot may still end an update's rollout.
        return task.progress < 1 or task.slots is None or model.num_timesteps == task.slots

    model.set_logger(Logger(None, []))  # the default one leaves a folder behind for each run
    most_steps = task.slots or task.steps  # a step takes a slot at least
    model.learn(max(most_steps // steps_per_update, 1) * steps_per_update, callback=record)
    return table_or_model(task, model)
