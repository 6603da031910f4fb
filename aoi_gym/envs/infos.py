"""Gymnasium's layout for the info of a vector environment: each key has a mask, `_key`."""

import numpy as np

from aoi_gym.envs.types import Options
from aoi_gym.interfaces.dynamics import Info
from aoi_gym.support.arrays import Array, Bools, Numbers


def batch_info(links: Bools, **values: Array) -> Info:
    """An info in which `links` have every key."""
    return values | {"_" + key: links.copy() for key in values}


def reset_mask(options: Options | None, count: int) -> Bools:
    """The copies that a call of `reset` is for."""
    links = np.array((options or {}).get("reset_mask", np.ones(count, dtype=bool)))
    if links.shape != (count,) or links.dtype != bool:
        raise ValueError(f"reset_mask must be {count} booleans, one for each link")
    return links


def with_final(info: Info, observations: Array, final_info: Info, done: Bools) -> Info:
    """Add what same-step autoreset reports of the episodes that just ended."""
    final = np.full(len(done), None, dtype=object)
    for index in np.flatnonzero(done):
        final[index] = observations[index]
    return {
        **info,
        "final_obs": final,
        "_final_obs": done.copy(),
        "final_info": {key: done.copy() if key[0] == "_" else v for key, v in final_info.items()},
        "_final_info": done.copy(),
    }


def step_values(info: Info, key: str, default: Array | int) -> Numbers:
    """Each environment's value of `key` in the step just taken, whether or not it then reset."""
    values = default
    for source in (info, info.get("final_info", {})):
        if key in source:
            values = np.where(source["_" + key], source[key], values)
    return values
