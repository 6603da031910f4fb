"""The wrappers behind `for_learning`, on a link of one source."""

from gymnasium.vector import VectorEnv

from aoi_gym.envs.types import Env, Envs
from aoi_gym.wrappers.below import base_of
from aoi_gym.wrappers.decisions import DecisionSteps
from aoi_gym.wrappers.leap import renews
from aoi_gym.wrappers.observation import ScaleObservation, VectorScaleObservation
from aoi_gym.wrappers.reward import CenterReward, VectorCenterReward
from aoi_gym.wrappers.vector_decisions import VectorDecisionSteps


def for_learning(env: Env | Envs) -> Env | Envs:
    has_episodes = renews(base_of(env, "for_learning"))
    if isinstance(env, VectorEnv):
        decisions = VectorDecisionSteps(env, end_at_delivery=has_episodes)
        return VectorScaleObservation(VectorCenterReward(decisions, None))
    env = DecisionSteps(env, end_at_delivery=has_episodes)
    return ScaleObservation(CenterReward(env, None))
