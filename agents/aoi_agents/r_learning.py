"""Tabular R-learning: the average reward itself, with no discount, for steps of varying length."""

from typing import Any

from aoi_agents.tables import TableSettings, learn_table
from aoi_agents.task import Task
from aoi_gym import Policy


def train(task: Task) -> Policy | Any:
    return learn_table(task, TableSettings(**task.settings), gamma=1.0)
