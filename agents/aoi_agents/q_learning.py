"""Tabular Q-learning, discounted per step."""

from dataclasses import dataclass
from typing import Any

from aoi_agents.tables import TableSettings, learn_table
from aoi_agents.task import Task
from aoi_gym import Policy


@dataclass(frozen=True, kw_only=True)
class Settings(TableSettings):
    gamma: float  # per step: a decision on a `Link`, and otherwise a slot


def train(task: Task) -> Policy | Any:
    settings = Settings(**task.settings)
    return learn_table(task, settings, settings.gamma)
