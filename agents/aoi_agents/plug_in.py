"""Estimate the link from observations, then solve the estimate as if it were true."""

import numpy as np

import aoi_gym
from aoi_agents.task import CHECKPOINTS, Task
from aoi_gym import Link, Policy, policies
from aoi_gym.arrays import Array
from aoi_gym.observations import observe, read_states

_BURST_EVIDENCE = 3  # standard errors by which the correlation must exceed 0 to be believed


def train(task: Task) -> Policy:
    env = task.make_env(max_episode_steps=-1)
    observation, _ = env.reset(seed=task.seed)
    seen = np.empty((task.steps + 1, len(observation)), dtype=np.float32)
    seen[0] = observation
    for step in range(1, task.steps + 1):
        # Never preempting shows every update from start to finish.
        observation, *_ = env.step(int(observation[1] == 0))
        seen[step] = observation
        if step % max(task.steps // CHECKPOINTS, 1) == 0 and step < task.steps:
            task.record(_policy_for(task.link, estimate(seen[: step + 1])))
    return _policy_for(task.link, estimate(seen))


def estimate(seen: Array) -> Link | None:
    """The link that best explains a run of the myopic policy; None if the run shows too little."""
    age, elapsed, arrived = seen[:, 0], seen[:, 1], seen[:, 2] > 0
    if not arrived[:-1].any():
        return None
    p = float(arrived.mean())
    after_arrival = float(arrived[1:][arrived[:-1]].mean())
    correlation = (after_arrival - p) / (1 - p) if p < 1 else 0.0
    believed = _BURST_EVIDENCE / np.sqrt(len(seen)) < correlation < 1
    burstiness = correlation if believed else 0.0
    if seen.shape[1] == 3:  # one size and no loss, and a run starts with the age at that size
        return Link(p, int(age[0]), burstiness=burstiness)

    remaining, arrival_size = seen[:, 3], seen[:, 4]
    sizes, counts = np.unique(arrival_size[arrived], return_counts=True)
    needed = np.where(elapsed > 0, remaining, arrival_size)[:-1]
    got_through = (remaining[1:] < needed)[needed > 0]
    if not got_through.any():
        return None
    shares = dict(zip(sizes.astype(int).tolist(), (counts / counts.sum()).tolist(), strict=True))
    return Link(p, shares, float(got_through.mean()), burstiness)


def _policy_for(link: Link, estimated: Link | None) -> Policy:
    """The estimate's optimum, relabelled for the real link so that it can be scored and saved."""
    if estimated is None:
        return policies.myopic(link)
    solution = aoi_gym.solve(estimated)
    if solution.thresholds is not None and link.fixed_duration:
        return policies.threshold(link, solution.thresholds)
    return policies.tabulate(
        link, lambda shown: solution.policy(observe(estimated, read_states(link, shown)))
    )
