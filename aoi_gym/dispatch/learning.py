"""`for_learning`."""

from typing import overload

from aoi_gym.envs.types import Env, Envs
from aoi_gym.shared.envs import wrappers as shared_wrappers
from aoi_gym.shared.link import SharedLink
from aoi_gym.wrappers import learning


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
    link = getattr(env.unwrapped, "link", None)
    if isinstance(link, SharedLink):
        wrapped: Env | Envs = shared_wrappers.for_learning(env, link)
        return wrapped
    return learning.for_learning(env)
