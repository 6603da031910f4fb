"""Reading a function or a trained model into a table."""

from typing import Any

import numpy as np

from aoi_gym.chains.grid import Grid, slots_to_arrive, slots_to_send
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import observe
from aoi_gym.policies.base import Policy, check_same_link
from aoi_gym.policies.models import as_function
from aoi_gym.policies.table import TablePolicy

_RISK = 1e-9
_LEAST_AGES = 200  # where arrivals are frequent, preempting still takes the age far up
_BATCH = 65_536


def reading_limits(link: Link) -> tuple[int, int]:
    """The highest age and elapsed time at which a function or model is asked for its action.

    With W the wait for an arrival and S the sending time that are each exceeded once in a billion
    times, they are the largest size + max(W + S, 200), and S - 1. The answers there hold beyond.
    """
    sending = slots_to_send(checked_link(link), _RISK)
    return link.max_size + max(slots_to_arrive(link, _RISK) + sending, _LEAST_AGES), sending - 1


def tabulate(link: Link, policy: Any, *, env: Any = None, deterministic: bool = True) -> Policy:
    """Turn anything that `score` takes into a `Policy`, which can be saved and needs no torch.

    Args:
        link: The link that the policy acts on.
        policy: A `Policy`; a model with Stable-Baselines3's `predict`; or a function from (n, k)
            observations to n switch probabilities.
        env: The wrapped environment whose observations the model or function expects. A model's
            own training environment is the default.
        deterministic: Whether a model takes its best action, or draws from its distribution.
    """
    if isinstance(policy, Policy):
        check_same_link(policy, checked_link(link))
        return policy
    grid = Grid(link, *reading_limits(link))
    function = as_function(link, policy, env, deterministic)
    observations = observe(link, grid.states(grid.sizes))
    batches = np.split(observations, range(_BATCH, len(observations), _BATCH))
    switch = np.concatenate([function(batch) for batch in batches])
    return TablePolicy.on_grid(grid, switch.reshape(len(grid), -1))
