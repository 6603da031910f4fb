"""Tabular Q-learning, discounted per decision."""

import random
from dataclasses import dataclass

import numpy as np

from aoi_agents.task import Task
from aoi_gym import Policy, policies, wrappers


@dataclass(frozen=True, kw_only=True)
class Settings:
    gamma: float  # per decision
    epsilon: float  # the chance of a random action at the start; it falls linearly to 0
    decay: float  # a pair's learning rate is its number of visits to the power of -decay
    end_at_delivery: bool  # only valid with one size and no loss


def train(task: Task) -> Policy:
    settings = Settings(**task.settings)
    decisions = wrappers.DecisionSteps(
        task.make_env(max_episode_steps=-1), settings.end_at_delivery
    )
    env = wrappers.DiscreteObservation(wrappers.CenterReward(decisions))
    states = int(env.observation_space.n)
    values = [[0.0, 0.0] for _ in range(states)]
    visits = [[0, 0] for _ in range(states)]
    rng = random.Random(task.seed)

    def greedy() -> Policy:
        best = np.argmax(values, axis=1)
        return policies.tabulate(task.link, best.take, env=env)

    state, _ = env.reset(seed=task.seed)
    for step in range(task.steps):
        action = int(values[state][1] > values[state][0])
        if rng.random() < settings.epsilon * (1 - step / task.steps):
            action = rng.getrandbits(1)
        following, reward, renewed, _, _ = env.step(action)
        target = float(reward) + (0 if renewed else settings.gamma * max(values[following]))
        visits[state][action] += 1
        rate = visits[state][action] ** -settings.decay
        values[state][action] += rate * (target - values[state][action])
        state = env.reset()[0] if renewed else following
        if step % 100 == 99 and task.checkpoint_due:
            task.record(greedy())
    return greedy()
