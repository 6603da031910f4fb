"""Pickle one of each public object, with what it then does. Run by a release: `make.py FILE`."""

import gzip
import pickle
import sys
from functools import partial

import gymnasium as gym
import numpy as np

import aoi_agents
import aoi_gym
from aoi_gym import Link, plots, policies, wrappers

PAPER, SMALL = Link(), Link(0.4, {1: 0.5, 3: 0.5}, 0.8)
NAMESPACES = aoi_gym, policies, wrappers, plots, aoi_agents
RECORDED = "regret", "slots"


def started(env):
    env.reset(seed=0)
    steps(env)
    return env


def steps(env):
    count = getattr(env, "num_envs", None)
    found = []
    for step in range(30):
        shown, reward, *ends, _ = env.step(step % 2 if count is None else np.full(count, step % 2))
        found.append([np.sum(shown), np.sum(reward)])
        if count is None and any(ends):
            env.reset()
    return np.array(found, dtype=float).tolist()


def behaviour(thing):
    """Numbers that show an object to be whole."""
    if isinstance(thing, getattr(aoi_gym, "SharedPolicy", aoi_gym.Policy) | aoi_gym.Policy):
        return [aoi_gym.score(thing.link, thing).aoi]
    if isinstance(thing, getattr(aoi_gym, "SharedLink", Link) | Link):
        return [aoi_gym.score(thing, policies.myopic(thing)).aoi]
    if isinstance(thing, aoi_gym.Solution):
        return [thing.aoi, *behaviour(thing.policy)]
    if isinstance(thing, aoi_gym.Score):
        return [thing.aoi, thing.mistakes(1)[0].loss]
    if isinstance(thing, aoi_agents.Task):
        return [thing.slots_used, thing.steps_used, thing.steps]
    if callable(thing) and hasattr(thing, "__name__"):  # a public function or class
        assert any(getattr(home, thing.__name__, None) is thing for home in NAMESPACES)
        return []
    if hasattr(thing, "step"):
        found = np.ravel(steps(thing)).tolist()
        frames = [len(str(thing.render()))] if thing.render_mode else []
        return [
            *found,
            *frames,
            *(getattr(thing, name) for name in RECORDED if hasattr(thing, name)),
        ]
    if hasattr(thing, "arrival_slots"):
        return [len(thing), thing.sizes.sum()]
    return [getattr(thing, name) for name in ("aoi", "loss") if hasattr(thing, name)]


def public_objects():
    make = partial(gym.make, "AoISkipSwitch-v0")
    make_vec = partial(gym.make_vec, "AoISkipSwitch-v0")
    task = aoi_agents.Task(PAPER, 0, 100)
    started(wrappers.for_learning(task.make_env()))
    task.record(policies.myopic(PAPER))
    scored = aoi_gym.score(SMALL, policies.always_switch(SMALL))
    things = {
        "links": [PAPER, SMALL],
        "policies": [policies.random(SMALL), policies.published(), aoi_gym.solve(SMALL).policy],
        "solutions": [aoi_gym.solve(PAPER), aoi_gym.solve(SMALL)],
        "results": [scored, *scored.mistakes(1), aoi_gym.to_matrices(PAPER, 12)],
        "estimates": [aoi_gym.simulate(PAPER, policies.myopic(PAPER), slots=2_000, runs=2)],
        "names": [aoi_gym.TooLargeError("x"), aoi_gym.Action.SKIP, aoi_gym.score, aoi_gym.simulate],
        "tasks": [task],
        "environments": [started(make()), started(gym.make("AoISkipSwitchMixed-v0"))],
        "wrappers": [
            started(wrappers.for_learning(make())),
            started(wrappers.DiscreteObservation(make())),
        ],
        "vectors": [started(make_vec(3)), started(wrappers.for_learning(make_vec(3)))],
    }
    if hasattr(aoi_gym, "Trace"):
        trace = aoi_gym.Trace([2, 0, 2, 2, 0] * 20)
        link = aoi_gym.fit(trace)
        things["traffic"] = [
            *(trace, link, aoi_gym.replay(link, policies.myopic(link), trace)),
            *(aoi_gym.fit, aoi_gym.load_trace, started(gym.make("AoISkipSwitchPeriodic-v0"))),
            started(gym.make("AoISkipSwitchTrace-v0", trace=trace, start=0)),
        ]
    if hasattr(aoi_gym, "SharedLink"):
        shared = aoi_gym.SharedLink([Link(0.9, 1), Link(0.9, 2, 0.9)], [1, 2])
        best, myopic = aoi_gym.solve(shared), policies.myopic(shared)
        options = {"id": "AoISkipSwitchShared-v0", "sources": shared}
        things["shared"] = [
            *(shared, best, best.policy, myopic, policies.index(shared), policies.random(shared)),
            *(aoi_gym.score(shared, myopic), aoi_gym.simulate(shared, myopic, slots=2_000)),
            started(wrappers.for_learning(gym.make(**options))),
            started(wrappers.for_learning(gym.make_vec(**options, num_envs=3))),
        ]
        text = {"render_mode": "ansi"}
        task = aoi_agents.Task(shared, 0, slots=1_000)
        started(task.make_vec(2))
        things["rarer"] = [
            *(started(make(**text)), started(make_vec(2, **text)), started(make_vec(300)), task),
            *(started(gym.make(**options, **text)), started(gym.make_vec(**options, **text))),
            started(aoi_gym.RecordRegret(wrappers.DecisionSteps(gym.Wrapper(make())))),
            started(aoi_gym.VectorRecordRegret(wrappers.VectorDecisionSteps(make_vec(3)))),
            started(wrappers.VectorDiscreteObservation(make_vec(3))),
            started(gym.make("AoISkipSwitchTrace-v0", trace=trace, link=Link(0.5, 3))),
            policies.tabulate(SMALL, lambda shown: shown[:, 1] < 2),
        ]
        public = (getattr(home, name) for home in NAMESPACES for name in home.__all__)
        things["all names"] = [thing for thing in public if callable(thing)]
    return things


if __name__ == "__main__":
    stored = {
        name: (pickle.dumps(things), [list(map(float, behaviour(thing))) for thing in things])
        for name, things in public_objects().items()
    }
    with gzip.GzipFile(sys.argv[1], "wb", mtime=0) as file:
        pickle.dump(stored, file)
