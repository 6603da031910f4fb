"""Wrappers that make the task learnable, for any RL library. See docs/learning.md."""

from typing import overload

from gymnasium.vector import VectorEnv

from aoi_gym.envs.types import Env, Envs
from aoi_gym.wrappers.below import base_of
from aoi_gym.wrappers.decisions import DecisionSteps
from aoi_gym.wrappers.leap import renews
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


@overload
def for_learning(env: Env) -> Env: ...
@overload
def for_learning(env: Envs) -> Envs: ...
def for_learning(env: Env | Envs) -> Env | Envs:
    """Decision steps, centred rewards of order 1, and scaled observations, scalar or vector.

    On a link with one size and no loss or gaps, episodes end at deliveries: train with gamma = 1.
    On other links they run on: train with a gamma from 0.75 to 0.95, or 0.97 with a price.

    Args:
        env: An aoi-gym environment with raw observations, scalar or the native vector one.
    """
    has_episodes = renews(base_of(env, "for_learning"))
    if isinstance(env, VectorEnv):
        decisions = VectorDecisionSteps(env, end_at_delivery=has_episodes)
        return VectorScaleObservation(VectorCenterReward(decisions, None))
    env = DecisionSteps(env, end_at_delivery=has_episodes)
    return ScaleObservation(CenterReward(env, None))
