"""Estimate the link from observations and rewards, then solve the estimate as if it were true."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import aoi_gym
from aoi_agents.evidence import evidence_of, likeliest_link
from aoi_agents.task import CHECKPOINTS, Task
from aoi_gym import Link, Policy, policies
from aoi_gym.observations import columns
from aoi_gym.support.arrays import Array, Floats

_IDLE_SLOTS = 2  # at the start, to see what a slot costs without sending


def train(task: Task) -> Policy:
    env = task.make_env(max_episode_steps=-1)
    observation, _ = env.reset(seed=task.seed)
    seen, costs = np.empty((task.steps + 1, len(observation)), np.float32), np.empty(task.steps)
    seen[0] = observation
    for step in range(1, task.steps + 1):
        # Never preempting shows every update from start to finish.
        observation, reward, *_ = env.step(int(observation[1] == 0 and step > _IDLE_SLOTS))
        seen[step], costs[step - 1] = observation, -float(reward)
        if step % max(task.steps // CHECKPOINTS, 1) == 0 and step < task.steps:
            task.record_result_of(partial(_policy_for, task.link, seen[: step + 1], costs[:step]))
    return _policy_for(task.link, seen, costs)


def _policy_for(link: Link, seen: Array, costs: Floats) -> Policy:
    """The estimate's optimum, carried to the real link so that it can be scored and saved."""
    estimated = estimate(seen, columns(link), costs)
    return policies.myopic(link) if estimated is None else aoi_gym.solve(estimated).policy.on(link)


def estimate(seen: Array, names: Sequence[str], costs: Floats) -> Link | None:
    """The link that best explains the run that `train` makes; None if it shows too little."""
    switched = (seen[:-1, 1] == 0) & (np.arange(len(costs)) >= _IDLE_SLOTS)
    evidence = evidence_of(seen, names, switched, costs, idle_slot=_IDLE_SLOTS - 1)
    return None if evidence is None else likeliest_link(evidence)
