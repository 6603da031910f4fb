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
    """Wrap an environment for learning, and return the result.

    It gets centred rewards of order 1 and scaled observations, and on a `Link` decision steps. The
    discount to train with depends on the problem:

    - On a `Link` with one size and no loss or gaps, episodes end at deliveries: use gamma = 1.
    - On any other `Link` they run on: use a gamma from 0.75 to 0.95, or 0.97 with a price.
    - On a `SharedLink` or a `Problem` every slot stays a step: start from a gamma near 0.99.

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
