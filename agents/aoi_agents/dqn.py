"""DQN, tuned: Stable-Baselines3's class, unchanged, behind the learning wrappers."""

from dataclasses import dataclass
from typing import Any

from stable_baselines3 import DQN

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
from aoi_agents.per_source import PerSourceDQNPolicy
from aoi_agents.task import Task
from aoi_gym import Policy


@dataclass(frozen=True, kw_only=True)
class Settings(TunedSettings):
    gradient_steps: int  # after each step of all the copies
    target_interval: int  # steps between copies to the target network
    exploring_share: float  # of the budget, over which epsilon falls from 1
    final_epsilon: float
    remembered_share: float = 1.0  # of the budget; old rewards were centred on an old average
    return_steps: int = 1  # rewards that are summed before the target network takes over


@one_thread()
def train(task: Task) -> Policy | Any:
    settings = Settings(**scaled(task.settings, steps_in_budget(task)))
    remembered = int((task.slots or task.steps) * settings.remembered_share)
    model = DQN(
        PerSourceDQNPolicy if has_sources(task) else "MlpPolicy",
        tuned_env(task, settings),
        learning_rate=settings.learning_rate,
        buffer_size=min(max(remembered, settings.envs), 1_000_000),
        learning_starts=settings.batch_size,
        batch_size=settings.batch_size,
        gamma=settings.gamma,
        train_freq=1,
        gradient_steps=settings.gradient_steps,
        n_steps=settings.return_steps,
        target_update_interval=max(settings.target_interval, settings.envs),
        exploration_fraction=settings.exploring_share,
        exploration_final_eps=settings.final_epsilon,
        policy_kwargs=network(settings, task),
        seed=task.seed,
        device="cpu",
    )
    with following_budget(model, task):
        return fit(model, task, steps_per_update=settings.envs)
