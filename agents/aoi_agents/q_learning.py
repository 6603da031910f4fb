"""Tabular Q-learning, discounted per decision."""

from dataclasses import dataclass
from typing import Any

from aoi_agents.tables import TableSettings, learn_table
from aoi_agents.task import Task
from aoi_gym import Policy


@dataclass(frozen=True, kw_only=True)
class Settings(TableSettings):
    gamma: float  # per decision


def train(task: Task) -> Policy | Any:
    settings = Settings(**task.settings)
    return learn_table(task, settings, settings.gamma)
