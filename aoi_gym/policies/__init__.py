"""Baseline policies, and `tabulate` to make a policy of a function or a trained model."""

from aoi_gym.policies.reading import reading_limits, tabulate
from aoi_gym.policies.rules import always_switch, myopic, random, shortest_remaining
from aoi_gym.policies.thresholds import best_single_threshold, published, threshold

__all__ = [
    "always_switch",
    "best_single_threshold",
    "myopic",
    "published",
    "random",
    "reading_limits",
    "shortest_remaining",
    "tabulate",
    "threshold",
]
