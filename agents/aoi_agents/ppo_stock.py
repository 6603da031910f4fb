"""PPO with Stable-Baselines3's defaults, on the plain environment."""

from typing import Any

from stable_baselines3 import PPO

from aoi_agents.deep import fit, one_thread
from aoi_agents.task import Task
from aoi_gym import Policy


@one_thread()
def train(task: Task) -> Policy | Any:
    model = PPO("MlpPolicy", task.make_env(), seed=task.seed, device="cpu")
    return fit(model, task, steps_per_update=model.n_steps)
