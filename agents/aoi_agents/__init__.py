"""Learners for aoi-gym. Only those that use it, and `aoi_agents.sb3`, import torch."""

from aoi_agents.catalog import LEARNERS, pretrained, train
from aoi_agents.task import Task

__all__ = ["LEARNERS", "Task", "pretrained", "train"]
