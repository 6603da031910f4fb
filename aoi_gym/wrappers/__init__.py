"""Wrappers that make the task learnable, for any RL library. See docs/learning.md."""

from typing import TYPE_CHECKING

from aoi_gym.support.exports import lazy_exports
from aoi_gym.wrappers.decisions import DecisionSteps
from aoi_gym.wrappers.observation import (
    DiscreteObservation,
    ScaleObservation,
    VectorDiscreteObservation,
    VectorScaleObservation,
)
from aoi_gym.wrappers.reward import CenterReward, VectorCenterReward
from aoi_gym.wrappers.reward import reward_scale as reward_scale
from aoi_gym.wrappers.vector_decisions import VectorDecisionSteps

if TYPE_CHECKING:
    from aoi_gym.dispatch.learning import for_learning
else:  # it lives on a higher floor, which stands on this package
    __getattr__, __dir__ = lazy_exports(globals(), {"dispatch.learning": ["for_learning"]})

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
