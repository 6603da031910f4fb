"""Wrappers that make the task learnable, for any RL library. See docs/reference/wrappers.md."""

from aoi_gym.wrappers.decisions import DecisionSteps
from aoi_gym.wrappers.learning import for_learning
from aoi_gym.wrappers.observation import (
    DiscreteObservation,
    ScaleObservation,
    VectorDiscreteObservation,
    VectorScaleObservation,
)
from aoi_gym.wrappers.reward import CenterReward, VectorCenterReward
from aoi_gym.wrappers.reward import reward_scale as reward_scale
from aoi_gym.wrappers.vector_decisions import VectorDecisionSteps

__all__ = [
    "CenterReward",
    "DecisionSteps",
    "DiscreteObservation",
    "ScaleObservation",
    "VectorCenterReward",
    "VectorDecisionSteps",
    "VectorDiscreteObservation",
    "VectorScaleObservation",
    "for_learning",
]
