"""PPO, tuned: Stable-Baselines3's class, unchanged, behind the learning wrappers."""

from dataclasses import dataclass, replace
from typing import Any

from stable_baselines3 import PPO

from aoi_agents.budgets import scaled
from aoi_agents.deep import (
    TunedSettings,
    fit,
    following_budget,
    has_sources,
    network,
    one_thread,
    steps_in_budget,
    tuned_env,
)
from aoi_agents.per_source import PerSourcePPOPolicy
from aoi_agents.task import Task
from aoi_gym import Policy


@dataclass(frozen=True, kw_only=True)
class Settings(TunedSettings):
    rollout_steps: int  # for each copy, between updates
    epochs: int  # passes over each rollout
    gae_lambda: float
    entropy: float  # the weight of the bonus that keeps all actions in play


@one_thread()
def train(task: Task) -> Policy | Any:
    settings = Settings(**scaled(task.settings, steps_in_budget(task)))
    settings = replace(settings, rollout_steps=max(settings.rollout_steps, 2))  # PPO's least
    model = PPO(
        PerSourcePPOPolicy if has_sources(task) else "MlpPolicy",
        tuned_env(task, settings),
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout_steps,
        batch_size=_even_batch(settings),
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        ent_coef=settings.entropy,
        policy_kwargs=network(settings, task, eps=1e-5),
        seed=task.seed,
        device="cpu",
    )
    with following_budget(model, task):
        return fit(model, task, steps_per_update=settings.envs * settings.rollout_steps)


def _even_batch(settings: Settings) -> int:
    """The nearest size that divides a rollout, since a short last batch would be mostly noise."""
    rollout = settings.envs * settings.rollout_steps
    sizes = (size for size in range(2, rollout + 1) if rollout % size == 0)
    return min(sizes, key=lambda size: abs(size - settings.batch_size), default=2)
