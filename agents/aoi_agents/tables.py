"""What the tabular learners share."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aoi_agents.task import Task
from aoi_gym import Policy, policies, wrappers
from aoi_gym.kinds import dynamics_of
from aoi_gym.slot import Action


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    epsilon: float  # the chance of a random action at the start; it falls linearly to 0
    decay: float  # a pair's learning rate is its number of visits to the power of -decay
    epochs_told_apart: float  # ages beyond so many typical epochs share a state
    end_at_delivery: bool  # only valid where deliveries are renewals


def learn_table(task: Task, settings: TableSettings, gamma: float) -> Policy:
    """One-step updates towards the reward, less the average reward for its slots, plus what
    follows.

    That average is learned from the errors of greedy steps, so exploring does not distort it.
    """
    base = task.make_env(max_episode_steps=-1)
    dynamics = dynamics_of(task.link)
    max_age = math.ceil(settings.epochs_told_apart * dynamics.typical_epoch()) + task.link.max_size
    env = wrappers.DiscreteObservation(
        wrappers.DecisionSteps(base, settings.end_at_delivery), max_age
    )
    # Until it knows better, it acts as myopic does.
    obvious = dynamics.obvious_actions(env.encode.observations())
    values = [[0.0, 1e-9 * starts] for starts in (obvious == Action.SWITCH).tolist()]
    visits = [[0, 0] for _ in values]
    rng = random.Random(task.seed)
    greedy_reward = greedy_slots = 0.0

    def greedy() -> Policy:
        policy: Policy = policies.tabulate(task.link, np.array(values), env=env)
        return policy

    state, _ = env.reset(seed=task.seed)
    for step, progress in enumerate(_progress(task), start=1):
        action = best_action = int(values[state][1] > values[state][0])
        if rng.random() < settings.epsilon * (1 - progress):
            action = rng.getrandbits(1)
        following, reward, renewed, _, info = env.step(action)
        gain = float(reward) + (0 if renewed else gamma * max(values[following]))
        if action == best_action or not greedy_slots:  # later steps count for more
            greedy_reward += step * (gain - values[state][best_action])
            greedy_slots += step * info["slots"]
        target = gain - greedy_reward / greedy_slots * info["slots"]
        visits[state][action] += 1
        rate = visits[state][action] ** -settings.decay
        values[state][action] += rate * (target - values[state][action])
        if renewed:  # values are relative to this point; the way on from it is greedy too
            following, info = env.reset()
            greedy_reward += step * (max(values[following]) - info["lead_cost"])
            greedy_slots += step * info["lead_slots"]
        state = following
        if step % 20 == 0 and task.checkpoint_due:
            task.record_result_of(greedy)
    return greedy()


def _progress(task: Task) -> Iterator[float]:
    """The share of the budget used before each step. Slots are only counted now and then."""
    if task.slots is None:
        yield from (np.arange(task.steps) / task.steps).tolist()
    while task.slots and (progress := task.progress) < 1:
        yield from [progress] * (1 if progress > 0.9 else 8)
