"""Figures. Each function draws on the axes given, or on new ones, and returns them."""

from aoi_gym.plots.curves import myopic_gap, tradeoff
from aoi_gym.plots.path import sample_path
from aoi_gym.plots.policy import arrival_map, decision_map

__all__ = ["arrival_map", "decision_map", "myopic_gap", "sample_path", "tradeoff"]
