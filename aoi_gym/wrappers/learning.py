"""The wrappers that a learner usually wants, in one call."""

from typing import overload

from gymnasium.vector import VectorEnv

from aoi_gym.envs.types import Env, Envs
from aoi_gym.wrappers.below import base_of, renews
from aoi_gym.wrappers.decisions import DecisionSteps
from aoi_gym.wrappers.observation import ScaleObservation, VectorScaleObservation
from aoi_gym.wrappers.reward import CenterReward, VectorCenterReward
from aoi_gym.wrappers.vector_decisions import VectorDecisionSteps


@overload
def for_learning(env: Env) -> Env: ...
@overload
def for_learning(env: Envs) -> Envs: ...
def for_learning(env: Env | Envs) -> Env | Envs:
    """Decision steps, centred rewards of order 1, and scaled observations, scalar or vector.

    On a link with one size and no loss or gaps, episodes end at deliveries: train with gamma = 1.
    On other links they run on: train with a gamma from 0.75 to 0.95, or 0.97 with a price.
    On a shared link every slot stays a step: train with a gamma near 0.99.

    Args:
        env: An aoi-gym environment with raw observations, scalar or the native vector one.
    """
    base = base_of(env, "for_learning")
    if isinstance(env, VectorEnv):
        if base.link_dynamics.learns_by_decisions:
            env = VectorDecisionSteps(env, end_at_delivery=renews(base))
        return VectorScaleObservation(VectorCenterReward(env, None))
    if base.link_dynamics.learns_by_decisions:
        env = DecisionSteps(env, end_at_delivery=renews(base))
    return ScaleObservation(CenterReward(env, None))
