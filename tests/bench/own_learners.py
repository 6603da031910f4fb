"""Learners as users might write them. Tests copy this file into their folder as `mine.py`."""

import atexit
import copy
import functools
import os
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path

import gymnasium as gym

from aoi_gym import RecordRegret, policies, solve, wrappers


def never_preempt(observations):
    return observations[:, 1] == 0


def train(task):
    print("chatter")
    os.chdir("..")
    env = task.make_env()
    env.reset(seed=task.seed)
    for _ in range(50):
        env.step(0)
    return never_preempt


def raises(task):
    raise RuntimeError("<b>boom</b> | [red]")


def exits(task):
    raise SystemExit(0)


def crashes(task):
    os._exit(3)


def forgets_to_return(task):
    pass


def stalls_on_seed_1(task):
    return (lambda shown: shown[:, 0] < 30) if task.seed == 1 else never_preempt


def waits(task):
    """Notes that it started. From seed 2 up, it then waits until the test lets it go."""
    signals = Path(os.environ["SIGNALS"])
    (signals / f"started-{task.seed}-{os.getpid()}").touch()
    deadline = time.monotonic() + 120
    while task.seed >= 2 and not (signals / "go").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return never_preempt


def late_torch(task):
    import torch

    return policies.threshold(task.link, torch.randint(1, 30, (12,)).tolist())


def own_processes(task):
    envs = gym.make_vec("aoi_gym:AoISkipSwitch-v0", 2, "async")
    envs.reset()
    envs.close()
    return never_preempt


@functools.cache
def _thresholds():
    return [9, 8, 7, 6]


def cached_helper(task):
    return policies.threshold(task.link, _thresholds())


def reads_only_steps(task):
    env = wrappers.for_learning(task.make_env())
    env.reset(seed=task.seed)
    for _ in range(task.steps):
        if any(env.step(0)[2:4]):
            env.reset()
    return policies.myopic(task.link)


def overdraws(task):
    env = task.make_env()
    env.reset(seed=task.seed)
    for _ in range(task.steps * 107 // 100):
        env.step(0)
    return solve(task.link).policy


def _play(env, steps):
    env.reset(seed=0)
    for _ in range(steps):
        env.step(env.action_space.sample())
    env.close()


_AT_IMPORT = gym.make("AoISkipSwitch-v0")


def steps_in_every_way(task):
    """Plays 100 slots in each of ten ways, and others that are not its link's."""
    _play(_AT_IMPORT, 100)
    _play(gym.make("AoISkipSwitch-v0"), 50)
    _play(gym.make("AoISkipSwitch-v0", power=2), 50)
    _play(copy.deepcopy(task.make_env()), 100)
    _play(pickle.loads(pickle.dumps(task.make_env())), 100)
    _play(gym.make_vec("AoISkipSwitch-v0", 4), 25)
    _play(gym.vector.AsyncVectorEnv([task.make_env] * 2, context="fork"), 50)
    _play(gym.vector.AsyncVectorEnv([task.make_env], context="spawn"), 100)
    subprocess.run([sys.executable, "-c", "import mine; mine._play(mine._AT_IMPORT, 100)"])
    inner = type(task)(task.link, 0, slots=100)
    _play(inner.make_env(), 100)
    moved = gym.make("AoISkipSwitch-v0", p=0.5)
    _play(moved, 77)
    moved.unwrapped.link = task.link
    _play(moved, 100)
    task.record(never_preempt, env=wrappers.DecisionSteps(task.make_env()))
    assert (inner.progress, task.progress, task.steps > 0) == (1, 1, True)
    return never_preempt


def steps_nothing(task):
    return never_preempt


def may_use_a_cluster(task):
    import distributed  # noqa: F401

    _play(task.make_env(), 10)
    return never_preempt


_OPEN_FILES = []


def leaves_things_behind(task):
    """An open file, an exit handler, idle workers and a child.

    If the seed is 1 it waits, and has a thread that holds up its exit until it is killed.
    """
    import joblib

    signals = Path(os.environ["SIGNALS"])
    _OPEN_FILES.append(left_open := (signals / f"left-open-{task.seed}").open("w"))
    left_open.write("written")
    atexit.register((signals / f"exited-{task.seed}").touch)
    joblib.Parallel(2)(joblib.delayed(abs)(n) for n in range(4))
    threading.Thread(target=time.sleep, args=[120 * task.seed]).start()
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    with (signals / f"log-{task.seed}").open("w") as log:
        log.write("written")
        (signals / f"started-{task.seed}-{child.pid}").touch()
        time.sleep(120 * task.seed)
    return never_preempt


def plays_myopic_in_two_processes(task):
    envs = gym.vector.AsyncVectorEnv([lambda: RecordRegret(gym.make("AoISkipSwitch-v0"))] * 2)
    shown, _ = envs.reset(seed=task.seed)
    while task.progress < 1:
        shown = envs.step(never_preempt(shown).astype(int))[0]
    Path(os.environ["SIGNALS"], "regret").write_text(str(sum(envs.get_attr("regret"))))
    envs.close()
    return never_preempt


class _Remembers:
    """Shortest-remaining, which carries a state that it never uses."""

    def __init__(self, link):
        self.rule = policies.shortest_remaining(link)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.rule(observation).astype(int), observation


def remembers(task):
    _play(task.make_env(), task.slots // 4)
    return _Remembers(task.link)


def stacks_frames(task):
    env = gym.wrappers.FrameStackObservation(task.make_env(max_episode_steps=3), 2)
    while task.progress < 1:
        _play(env, 3)
    return lambda shown: shown[:, -1, 1] == 0, env
