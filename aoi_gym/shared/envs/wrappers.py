"""The wrappers behind `for_learning`, on a shared link."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from aoi_gym.costs import penalty
from aoi_gym.envs.types import Env, Envs, Space
from aoi_gym.link import mean_duration
from aoi_gym.shared.link import SharedLink, typical_epochs
from aoi_gym.shared.observations import observation_space
from aoi_gym.support.arrays import Array
from aoi_gym.wrappers.observation import Scaling, VectorEncoding, column_ranges
from aoi_gym.wrappers.reward import CenterReward, VectorCenterReward


def reward_scale(link: SharedLink) -> float:
    """A decision moves the deliveries of all sources by about a sending time."""
    stale = sum(
        weight * (1.0 if source.deadline else penalty(source, epoch))
        for (source, weight), epoch in zip(link.weighted_sources, typical_epochs(link), strict=True)
    )
    return float(1 / (stale * np.mean([mean_duration(source) for source in link.sources])))


def _scaling(env: Env | Envs, space: Space) -> Scaling:
    base: Any = env.unwrapped
    if space != observation_space(base.link):
        raise ValueError("for_learning needs raw observations; put it below other such wrappers")
    base.wrapper_notes.encoders.append("for_learning")
    ranges = map(column_ranges, base.link.sources, typical_epochs(base.link))
    return Scaling(*np.hstack(list(ranges)))


class ScaleSharedObservation(
    gymnasium.ObservationWrapper[Array, Any, Array], RecordConstructorArgs
):
    """`ScaleObservation` for each source, whose typical epoch allows for the others."""

    def __init__(self, env: Env) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.encode = _scaling(env, env.observation_space)
        self.observation_space = self.encode.space

    def observation(self, observation: Array) -> Array:
        return self.encode(observation)


def for_learning(env: Any, link: SharedLink, factor: float = 1.0) -> Any:
    """Scalar or vector, as `env` is. The rewards are scaled by a further `factor`."""
    scale = factor * reward_scale(link)
    if isinstance(env, VectorEnv):
        scaling = _scaling(env, env.single_observation_space)
        return VectorEncoding(VectorCenterReward(env, scale), scaling)
    return ScaleSharedObservation(CenterReward(env, scale))
