"""Random links, and slow but plain second methods to test against."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from aoi_gym import Link, to_matrices
from aoi_gym.envs import REGISTERED

ROOT = Path(__file__).parents[1]
IDS = list(REGISTERED)
COMMAND = [sys.executable, "-m", "aoi_bench"]
SMALL_LINKS = [
    Link(0.3, 1),
    Link(0.3, 4),
    Link(1, 3),
    Link(0.3, 3, burstiness=0.5),
    Link(0.4, {1: 0.3, 4: 0.7}),
    Link(0.4, 1, success=0.6),
    Link(1, {2: 0.5, 3: 0.5}, success=0.8),
    Link(0.4, {1: 0.2, 2: 0.3, 4: 0.5}, success=0.7, burstiness=0.3),
]

paper_links = st.builds(Link, st.integers(4, 100).map(lambda n: n / 100), st.integers(1, 9))


@st.composite
def links(draw):
    sizes = draw(st.lists(st.integers(1, 4), min_size=1, max_size=3, unique=True))
    weights = [draw(st.integers(1, 4)) for _ in sizes]
    return Link(
        draw(st.sampled_from([0.25, 0.4, 0.7, 1.0])),
        {size: weight / sum(weights) for size, weight in zip(sizes, weights, strict=True)},
        draw(st.sampled_from([1.0, 0.8, 0.6])),
        draw(st.sampled_from([0.0, 0.4])),
    )


def random_function(seed):
    """A stochastic policy that depends on every column, and stops changing at 8."""
    weights = np.random.default_rng(seed).normal(size=5)

    def policy(observations):
        chance = 0.5 + 0.45 * np.sin(np.minimum(observations, 8) @ weights[: observations.shape[1]])
        return np.where(observations[:, 1] == 0, 0.5 + chance / 2, 0.6 * chance)

    return policy


def plain_long_run(link, policy, max_age=150, slots=1500):
    """(AoI, state distribution, states), by pushing the start through the capped matrices."""
    (skip, switch), costs, states = to_matrices(link, max_age, max_elapsed=45)
    chance = np.asarray(policy(states), dtype=float)
    first = (states[:, 0] == link.max_size) & (states[:, 1] == 0)
    mass = first * np.where(states[:, 2] > 0, link.p, 1 - link.p)
    if states.shape[1] == 5:
        mass = mass * [link.sizes.get(int(size), 1) for size in states[:, 4]]
    for _ in range(slots):  # lazy steps, so that a periodic chain settles too
        mass = 0.3 * mass + 0.7 * (skip.T @ (mass * (1 - chance)) + switch.T @ (mass * chance))
    return mass @ (costs[:, 0] * (1 - chance) + costs[:, 1] * chance), mass, states


def python(code, **options):
    """The output of a fresh interpreter."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
