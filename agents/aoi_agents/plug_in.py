"""Estimate the link from observations and rewards, then solve the estimate as if it were true."""

import math
from functools import partial
from typing import Any

import numpy as np

import aoi_gym
from aoi_agents.task import CHECKPOINTS, Task
from aoi_gym import Link, Policy, policies
from aoi_gym.support.arrays import Array, Bools, Floats

_BURST_EVIDENCE = 3  # standard errors by which the correlation must exceed 0 to be believed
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
    estimated = estimate(seen, costs)
    return policies.myopic(link) if estimated is None else aoi_gym.solve(estimated).policy.on(link)


def estimate(seen: Array, costs: Floats) -> Link | None:
    """The link that best explains the run that `train` makes; None if it shows too little."""
    age, busy, arrived = seen[:, 0], seen[:, 1] > 0, seen[:, 2] > 0
    sent = (busy | arrived)[:-1] & (np.arange(len(costs)) >= _IDLE_SLOTS)
    if arrived.sum() < 2 or not sent.any():
        return None
    settings = _arrivals(arrived, has_gaps=seen.shape[1] % 2 == 0) | _costs(age[1:], sent, costs)
    if seen.shape[1] < 5:  # one size and no loss, and a run starts with the age at that size
        return Link(d=int(age[0]), **settings)
    remaining, arrival_size = seen[:, 3], seen[:, 4]
    got_through = (remaining[1:] < np.where(busy, remaining, arrival_size)[:-1])[sent]
    if not got_through.any():
        return None
    return Link(d=_shares(arrival_size[arrived]), success=float(got_through.mean()), **settings)


def _arrivals(arrived: Bools, has_gaps: bool) -> dict[str, Any]:
    if has_gaps:
        return {"gaps": _shares(np.diff(np.flatnonzero(arrived)))}
    p = float(arrived.mean())
    after_arrival = float(arrived[1:][arrived[:-1]].mean())
    correlation = (after_arrival - p) / (1 - p) if p < 1 else 0.0
    believed = _BURST_EVIDENCE / np.sqrt(len(arrived)) < correlation < 1
    return {"p": p, "burstiness": correlation if believed else 0.0}


def _costs(age: Array, sent: Bools, costs: Floats) -> dict[str, Any]:
    """Costs are not noisy, so a few slots show the penalty, and one more the price."""
    age, idle = age.astype(np.float64), _IDLE_SLOTS - 1
    if costs[idle] > 1:
        power = round(math.log(costs[idle], age[idle]), 10)
        youngest = np.where(sent, age, np.inf).argmin()
        return {
            "power": power,
            "send_cost": max(round(costs[youngest] - age[youngest] ** power, 6), 0),
        }
    # If sending always cost the same, it was as late as the idle slots before it.
    price = costs[sent].min() - (costs[idle] if np.ptp(costs[sent]) < 0.5 else 0)
    in_time = costs - price * sent < 0.5
    return {"deadline": int(age[in_time].max(initial=1)), "send_cost": float(price)}


def _shares(values: Array) -> dict[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.astype(int).tolist(), (counts / counts.sum()).tolist(), strict=True))
