"""Random links, and slow but plain second methods to test against."""

import json
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from aoi_gym import Link, to_matrices
from aoi_gym.link import link_settings
from aoi_gym.registered import REGISTERED

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "docs" / "mdp-vs-rl.ipynb"
IDS = list(REGISTERED)
COMMAND = [sys.executable, "-m", "aoi_bench"]
ONE_RUN = "leaderboard", "--seeds", 1, "--jobs", 1, "--out", "out"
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
OWN_LINKS = [
    Link(gaps={1: 1}, d=2),
    Link(gaps={3: 1}, d={2: 0.5, 4: 0.5}, send_cost=3),
    Link(gaps={2: 0.5, 5: 0.5}, d=3, success=0.8, power=1.5),
    Link(0.4, 3, power=2, send_cost=20),
    Link(0.4, 2, burstiness=0.4, deadline=5, send_cost=0.3),
    Link(0.5, {1: 0.5, 3: 0.5}, 0.8, power=0.5, send_cost=1),
]

paper_links = st.builds(Link, st.integers(4, 100).map(lambda n: n / 100), st.integers(1, 9))


@st.composite
def links(draw):
    sizes = draw(st.lists(st.integers(1, 4), min_size=1, max_size=3, unique=True))
    weights = [draw(st.integers(1, 4)) for _ in sizes]
    return Link(
        p := draw(st.sampled_from([0.25, 0.4, 0.7, 1.0])),
        {size: weight / sum(weights) for size, weight in zip(sizes, weights, strict=True)},
        draw(st.sampled_from([1.0, 0.8, 0.6])),
        draw(st.sampled_from([0.0, 0.4] if p < 1 else [0.0])),
    )


@st.composite
def own_links(draw):
    """With any mix of gaps and costs."""
    settings = link_settings(draw(links()))
    if gaps := draw(st.lists(st.integers(1, 6), max_size=3, unique=True)):
        settings.update(p=None, burstiness=0, gaps=dict.fromkeys(gaps, 1 / len(gaps)))
    settings |= draw(st.sampled_from([{}, {"power": 2}, {"power": 0.6}, {"deadline": 5}]))
    price = draw(st.sampled_from([0, 0.5, 4]))
    return Link(**settings, send_cost=price / 8 if "deadline" in settings else price)


def plain_cost(link, age, sent):
    stale = age > link.deadline if link.deadline else age**link.power
    return stale + link.send_cost * sent


def linear_program(link, max_age, max_send_rate=None, **caps):
    """The least mean cost over the long-run frequencies of state and action."""
    transitions, costs, states = to_matrices(link, max_age, **caps)
    balance = sparse.hstack([sparse.eye_array(len(states)) - matrix.T for matrix in transitions])
    constraints = sparse.vstack([balance.tocsr()[1:], np.ones((1, costs.size))])
    total = 1e4  # lifts the rare states above the solver's tolerance
    totals, budget = np.append(np.zeros(len(states) - 1), total), {}
    if max_send_rate is not None:
        busy, arrived = states[:, 1] > 0, states[:, 2] > 0
        budget = {"A_ub": [np.append(busy, busy | arrived) * 1.0], "b_ub": [total * max_send_rate]}
    options = {"A_eq": constraints, "b_eq": totals, **budget}
    tries = (linprog(costs.T.ravel(), **options, method=m) for m in ("highs", "highs-ipm"))
    return next(found.fun for found in tries if found.success) / total


def random_function(seed):
    """A stochastic policy that depends on every column, and stops changing at 8."""
    weights = np.random.default_rng(seed).normal(size=6)

    def policy(observations):
        chance = 0.5 + 0.45 * np.sin(np.minimum(observations, 8) @ weights[: observations.shape[1]])
        return np.where(observations[:, 1] == 0, 0.5 + chance / 2, 0.6 * chance)

    return policy


def pushed(mass, transitions, chance, slots):
    skip, switch = transitions
    for _ in range(slots):  # lazy steps, so that a periodic chain settles too
        mass = 0.3 * mass + 0.7 * (skip.T @ (mass * (1 - chance)) + switch.T @ (mass * chance))
    return mass


def plain_long_run(link, policy, max_age=150, slots=1500):
    """(AoI, state distribution, states), by pushing the start through the capped matrices."""
    transitions, costs, states = to_matrices(link, max_age, max_elapsed=45)
    chance = np.asarray(policy(states), dtype=float)
    first = (states[:, 0] == link.max_size) & (states[:, 1] == 0)
    mass = first * np.where(states[:, 2] > 0, link.p, 1 - link.p)
    if states.shape[1] == 5:
        mass = mass * [link.sizes.get(int(size), 1) for size in states[:, 4]]
    mass = pushed(mass, transitions, chance, slots)
    return mass @ (costs[:, 0] * (1 - chance) + costs[:, 1] * chance), mass, states


def plain(value):
    """Arrays as lists, however deep they lie, so that `==` compares them."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    is_sequence = isinstance(value, tuple) or np.ndim(value)
    return [plain(item) for item in value] if is_sequence else value


def play(env, steps=300):
    """With seeded random actions: each observation, action, reward and info."""
    rng, rows = np.random.default_rng(0), []
    is_vector = isinstance(env, gym.vector.VectorEnv)
    space, count = (
        (env.single_action_space, env.num_envs) if is_vector else (env.action_space, None)
    )
    shown, _ = env.reset(seed=0)
    for _ in range(steps):
        action = rng.integers(space.n, size=count)
        after, reward, terminated, truncated, info = env.step(action)
        rows.append((shown.copy(), action, reward, info))
        shown = env.reset()[0] if not is_vector and (terminated or truncated) else after
    return list(zip(*rows, strict=True))


def board(folder):
    return json.loads((folder / "leaderboard.json").read_text(), parse_constant=pytest.fail)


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


def luminance_of(page, selector, style):
    """Of a colour in a browser's page, such that the ratio of two is their contrast."""
    colour = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{style}")
    red, green, blue = ((int(part) / 255) ** 2.2 for part in colour[4:-1].split(","))
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05
