"""Solving a link through finite processes, with bounds on what their caps lose."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.markov.optimum import are_best, policy_iteration
from aoi_gym.single.chains.epochs import canonical_thresholds
from aoi_gym.single.chains.mdp import Mdp, affordable_mdp
from aoi_gym.single.policies.base import Policy, switch_array
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.rules import shortest_remaining
from aoi_gym.single.policies.table import TablePolicy
from aoi_gym.single.policies.thresholds import ThresholdPolicy
from aoi_gym.single.solvers.pacing import relax
from aoi_gym.single.solvers.solution import Solution, is_tight, solution_of
from aoi_gym.single.solvers.structured import structured_value_iteration
from aoi_gym.single.states.grid import slots_to_send
from aoi_gym.single.states.limits import first_caps as first_sweep_caps
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.elimination import as_sparse

_MAX_ENLARGEMENTS = 8


def solve_capped(link: Link, method: str, max_age: int) -> Solution:
    """Solve the paper's truncation, which forgets the age beyond the cap."""
    mdp = affordable_mdp(link, max_age, min(max_age - 1, slots_to_send(link, 1e-16)))
    return _solve(mdp, np.zeros(mdp.nodes), method)


def solve_uncapped(link: Link, method: str) -> Solution:
    """Raise the caps until the lower bound meets the exact cost of the policy found."""
    max_age, max_elapsed = first_caps(link)
    for _ in range(_MAX_ENLARGEMENTS):
        max_elapsed = min(max_age - 1, max_elapsed)
        mdp = affordable_mdp(link, max_age, max_elapsed)
        solution = _solve(mdp, make_optimistic(mdp), method)
        if is_tight(solution):
            return solution
        max_age, max_elapsed = math.ceil(1.4 * max_age), math.ceil(1.2 * max_elapsed)
    raise NotConvergedError(f"{method} only placed the optimum of {link} in {solution.bounds}")


def first_caps(link: Link) -> tuple[int, int]:
    """A guess at caps that suffice. The bounds decide whether they do."""
    age, sending = first_sweep_caps(link).age, slots_to_send(link, 3e-7)
    if link.deadline is None and link.power != 1:  # the bound below is weaker there
        age *= 2
    return max(age, sending + 1), sending


def make_optimistic(mdp: Mdp) -> Floats:
    """Make its optimal gain a tight lower bound on the optimal cost. Returns first values.

    A slot of age that the cap removes would have been paid for until the next delivery. No policy
    gets there sooner than shortest-remaining, so its time is charged instead, at the least slope
    that the penalty has from there on.
    """
    slots = slots_to_delivery(mdp)
    ages = np.repeat(mdp.grid.ages[mdp.grid.row], mdp.memories)
    link, cap = mdp.link, mdp.grid.max_age
    is_convex = link.deadline is None and link.power >= 1
    slope = penalty(link, cap + 1) - penalty(link, cap) if is_convex else 0
    mdp.charge(slope * (slots - 1))
    return np.asarray(penalty(link, ages) * (slots - 1))


def slots_to_delivery(mdp: Mdp) -> Floats:
    """For each node, the least expected number of slots up to and including a delivery."""
    ageless = Mdp(mdp.link, mdp.link.min_size, 0)
    weights = ageless.weights(switch_array(shortest_remaining(mdp.link), ageless.grid))
    waiting = as_sparse(ageless.targets, weights * ~ageless.delivers)
    balance = sparse.csc_array(sparse.eye_array(ageless.nodes) - waiting)
    slots = np.asarray(spsolve(balance, np.ones(ageless.nodes))).reshape(-1, mdp.memories)
    flights = ageless.grid.flights.index(mdp.grid.flights.elapsed, mdp.grid.flights.remaining)
    return slots.take(flights[mdp.grid.flight], axis=0).ravel()


def greedy(mdp: Mdp, values: Floats) -> Ints:
    """For each choice. Ties go to skip."""
    return np.where(are_best(mdp, np.zeros(len(mdp)), values)[:, 0], 0, 1)


def _iterate(mdp: Mdp, values: Floats, method: str) -> tuple[Floats, int]:
    """The optimal relative values, and the sweeps or rounds that they took."""
    if method == "vi":
        return relax(mdp, mdp.bellman, values)
    if method == "structured-vi":
        return structured_value_iteration(mdp, values)
    if (found := policy_iteration(mdp, greedy(mdp, values))) is None:
        raise NotConvergedError(f"policy iteration did not settle on {mdp.link}")
    return found[1:]


def _solve(mdp: Mdp, values: Floats, method: str) -> Solution:
    values, iterations = _iterate(mdp, values, method)
    growth = mdp.bellman(values) - values  # its least entry bounds the gain from below
    policy = _as_policy(mdp, greedy(mdp, values).reshape(len(mdp.grid), -1).astype(np.float64))
    lower, gain = float(growth.min()), float(np.median(growth))
    achieved = performance(policy)
    return solution_of(policy, achieved.aoi, achieved.cost, lower, gain, method, iterations)


def _as_policy(mdp: Mdp, switch: Floats) -> Policy:
    """Thresholds where the link has them and they describe `switch`; otherwise a table."""
    grid = mdp.grid
    if mdp.link.is_paper_link:
        switching = np.flatnonzero(switch[:, 0] * grid.flight)
        slots = grid.row[switching] + 1
        last_switches = np.zeros(len(grid.ages), dtype=np.int64)
        np.maximum.at(last_switches, np.maximum(slots - grid.flight[switching] - 1, 0), slots)
        policy = ThresholdPolicy(mdp.link, canonical_thresholds(last_switches.tolist()))
        if np.array_equal(switch_array(policy, grid), switch):
            return policy
    return TablePolicy.on_grid(grid, switch)
