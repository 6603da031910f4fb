"""Thompson sampling: act on the optimum of a link that is drawn from the posterior.

It draws again at growing intervals. Unlike the other learners, it is made to lose little while it
learns.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

import aoi_gym
from aoi_agents.evidence import Evidence, evidence_of, likeliest_link
from aoi_agents.posterior import drawn_link
from aoi_agents.task import Task
from aoi_gym import Policy, TooLargeError, policies
from aoi_gym.observations import columns
from aoi_gym.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Settings:
    first_draw: int  # the arrivals to see, under shortest-remaining, before the first draw
    growth: float  # the factor by which experience grows from one draw to the next


def train(task: Task) -> Policy:
    settings, run = Settings(**task.settings), _Run(task)
    rng = np.random.default_rng(task.seed).spawn(1)[0]  # apart from the environment's draws

    def best_guess() -> Policy:
        evidence = run.evidence()
        if evidence is None:
            return policies.shortest_remaining(task.link)
        return aoi_gym.solve(likeliest_link(evidence)).policy.on(task.link)

    act, next_draw = _acting(policies.shortest_remaining(task.link)), 0
    for slot in range(task.steps):
        is_due = run.arrivals >= settings.first_draw and slot >= next_draw
        if is_due and (evidence := run.evidence()) is not None:
            next_draw = math.ceil(slot * settings.growth)
            with suppress(TooLargeError):  # an unlikely draw; the last policy goes on
                act = _acting(aoi_gym.solve(drawn_link(evidence, rng)).policy.on(task.link))
        # Only an idle slot can tell the price of sending from the penalty of the age.
        run.play(_skip if is_due and run.idle_slot is None else act)
        if slot % 64 == 0 and task.checkpoint_due:
            task.record_result_of(best_guess)
    return best_guess()


def _acting(policy: Policy) -> Callable[[Array], bool]:
    """Each state's action is looked up once."""

    @cache
    def action(observation: bytes) -> bool:
        return bool(policy(np.frombuffer(observation, np.float32)[None])[0])

    return lambda observation: action(observation.tobytes())


def _skip(observation: Array) -> bool:
    return False


class _Run:
    """One environment, and all that was seen of it."""

    def __init__(self, task: Task) -> None:
        self._env = task.make_env(max_episode_steps=-1)
        self._observation, _ = self._env.reset(seed=task.seed)
        self._seen = np.empty((task.steps + 1, len(self._observation)), np.float32)
        self._switched, self._costs = np.zeros(task.steps, bool), np.empty(task.steps)
        self._seen[0], self._slots = self._observation, 0
        self._columns = columns(task.link)
        self.arrivals = 0
        self.idle_slot: int | None = None

    def play(self, act: Callable[[Array], bool]) -> None:
        slot, switch = self._slots, False
        _, elapsed, arrival, *_ = self._observation.tolist()
        if arrival:
            self.arrivals += 1
            self._switched[slot] = switch = act(self._observation)
        if self.idle_slot is None and not (elapsed or switch):
            self.idle_slot = slot
        self._observation, reward, *_ = self._env.step(int(switch))
        self._seen[slot + 1], self._costs[slot] = self._observation, -float(reward)
        self._slots += 1

    def evidence(self) -> Evidence | None:
        if self.idle_slot is None:
            return None
        slots = self._slots
        seen, switched, costs = self._seen[: slots + 1], self._switched[:slots], self._costs[:slots]
        return evidence_of(seen, self._columns, switched, costs, self.idle_slot)
