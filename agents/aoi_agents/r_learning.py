"""Tabular R-learning: the average reward itself, with no discount, for steps of varying length."""

import random
from dataclasses import dataclass

import numpy as np

from aoi_agents.task import Task
from aoi_gym import Policy, policies, wrappers


@dataclass(frozen=True, kw_only=True)
class Settings:
    epsilon: float  # the chance of a random action at the start; it falls linearly to 0
    decay: float  # a pair's learning rate is its number of visits to the power of -decay
    end_at_delivery: bool  # only valid with one size and no loss


def train(task: Task) -> Policy:
    settings = Settings(**task.settings)
    decisions = wrappers.DecisionSteps(
        task.make_env(max_episode_steps=-1), settings.end_at_delivery
    )
    env = wrappers.DiscreteObservation(decisions)
    states = int(env.observation_space.n)
    values = [[0.0, 0.0] for _ in range(states)]
    visits = [[0, 0] for _ in range(states)]
    rng = random.Random(task.seed)
    greedy_reward = greedy_slots = 0.0

    def greedy() -> Policy:
        best = np.argmax(values, axis=1)
        return policies.tabulate(task.link, best.take, env=env)

    state, _ = env.reset(seed=task.seed)
    for step in range(task.steps):
        action = best_action = int(values[state][1] > values[state][0])
        if rng.random() < settings.epsilon * (1 - step / task.steps):
            action = rng.getrandbits(1)
        following, reward, renewed, _, info = env.step(action)
        gain = float(reward) + (0 if renewed else max(values[following]))
        # The reward per slot is learned from greedy steps only, the later ones counting for more.
        if action == best_action or not greedy_slots:
            greedy_reward += (step + 1) * (gain - values[state][best_action])
            greedy_slots += (step + 1) * info["slots"]
        target = gain - greedy_reward / greedy_slots * info["slots"]
        visits[state][action] += 1
        rate = visits[state][action] ** -settings.decay
        values[state][action] += rate * (target - values[state][action])
        if renewed:  # values are relative to this point; the way on from it is greedy too
            following, info = env.reset()
            greedy_reward += (step + 1) * (max(values[following]) - info["lead_cost"])
            greedy_slots += (step + 1) * info["lead_slots"]
        state = following
        if step % 100 == 99 and task.checkpoint_due:
            task.record(greedy())
    return greedy()
