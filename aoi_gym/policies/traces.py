"""The traces that wrappers leave in a Stable-Baselines3 model, even after saving and loading."""

from typing import Any

import gymnasium
import numpy as np

from aoi_gym.link import Link
from aoi_gym.observations import observation_space


def was_normalized(model: Any) -> bool:
    """Whether a VecNormalize changed the model's observations."""
    shown, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if not isinstance(original, np.ndarray):
        return False
    if hasattr(model, "replay_buffer"):  # an off-policy model keeps an original in any case
        return _could_be_raw(original) and not _could_be_raw(shown)
    return shown is None or not _could_be_raw(shown)


def saw_raw_observations(model: Any, link: Link, any_size: bool) -> bool:
    """False if anything suggests otherwise. With `any_size`, they may be another link's."""
    space, raw = getattr(model, "observation_space", None), observation_space(link)
    if isinstance(space, gymnasium.Space) and (
        space.shape != raw.shape if any_size else space != raw
    ):
        return False
    kept = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    return all(map(_could_be_raw, kept))


def _could_be_raw(observations: Any) -> bool:
    if not isinstance(observations, np.ndarray) or observations.shape[1:] not in ((3,), (5,)):
        return observations is None
    age, elapsed, arrival = observations.T[:3]
    is_counts = ((observations >= 0) & (observations % 1 == 0)).all()
    return bool(is_counts and (age > elapsed).all() and (arrival <= 1).all())
