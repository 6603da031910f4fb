"""PPO, tuned: Stable-Baselines3's class, unchanged, behind the learning wrappers."""

from dataclasses import dataclass

from stable_baselines3 import PPO
from torch import nn

from aoi_agents.deep import TunedSettings, falling, fit, one_thread, tuned_env
from aoi_agents.task import Task
from aoi_gym import Policy


@dataclass(frozen=True, kw_only=True)
class Settings(TunedSettings):
    rollout_steps: int  # for each link, between updates
    epochs: int  # passes over each rollout
    gae_lambda: float
    entropy: float  # the weight of the bonus that keeps both actions in play


@one_thread()
def train(task: Task) -> Policy:
    settings = Settings(**task.settings)
    model = PPO(
        "MlpPolicy",
        tuned_env(task, settings),
        learning_rate=falling(settings.learning_rate),
        n_steps=settings.rollout_steps,
        batch_size=settings.batch_size,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        ent_coef=settings.entropy,
        policy_kwargs={
            "net_arch": settings.layers,
            "activation_fn": getattr(nn, settings.activation),
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        seed=task.seed,
        device="cpu",
    )
    return fit(model, task, steps_per_update=settings.envs * settings.rollout_steps)
