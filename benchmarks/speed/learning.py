"""Scoring and training against Stable-Baselines3's own ways."""

import math
import time
from collections.abc import Iterator

import numpy as np

from aoi_agents import Task, catalog
from aoi_gym import Link, score
from speed.timing import Result, best_times, check_same, duration, forget

_STOCK_STEPS = 8_192  # their cost per step is flat, so a short run measures it


def results() -> Iterator[Result]:
    from aoi_agents.deep import one_thread

    with one_thread():
        yield _scoring()
    for name in ("ppo", "dqn"):
        tuned = stock = math.inf
        for _ in range(3):
            tuned = min(tuned, _seconds_per_step(name, None))
            stock = min(stock, _seconds_per_step(f"{name}-stock", _STOCK_STEPS))
        measured = f"`{name}` {duration(tuned)}, `{name}-stock` {duration(stock)}"
        yield Result(f"training `{name}` on `paper`, per step", measured, stock / tuned, 8)


def _scoring() -> Result:
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    env, link = make_vec_env("AoISkipSwitch-v0", 10, seed=0), Link()  # one for each episode
    model = PPO("MlpPolicy", make_vec_env("AoISkipSwitch-v0", seed=0), seed=0).learn(_STOCK_STEPS)

    def exact() -> float:
        forget()
        return score(link, model, deterministic=False).aoi

    (ours,) = best_times(exact)
    started = time.perf_counter()
    returns, _ = evaluate_policy(model, env, n_eval_episodes=10, deterministic=False)
    theirs = time.perf_counter() - started
    check_same("evaluate_policy", -float(np.mean(returns)) / 10_000, exact(), 0.08)
    measured = f"`score` {duration(ours)}, `evaluate_policy` on ten environments {duration(theirs)}"
    return Result("scoring a PPO network on `paper`", measured, theirs / ours, 200)


def _seconds_per_step(name: str, steps: int | None) -> float:
    """As on the leaderboard: the whole run but for recording its learning curve."""
    settings = catalog.hyperparameters(name, Link())
    budget = settings.pop("steps")
    task, train = Task(Link(), 1_000, steps or budget, settings), catalog.learner(name)
    started = time.perf_counter()
    policy = train(task)
    seconds = time.perf_counter() - started
    return (seconds - task.outcome(policy).seconds_recording) / task.steps_used
