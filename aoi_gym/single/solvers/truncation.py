"""Solving a link through finite processes, with bounds on what their caps lose."""

import math
from collections.abc import Callable

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.single.chains.epochs import canonical_thresholds
from aoi_gym.single.chains.mdp import Costs, Mdp, affordable_mdp
from aoi_gym.single.policies.base import Policy, switch_array
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.rules import shortest_remaining
from aoi_gym.single.policies.table import TablePolicy
from aoi_gym.single.policies.thresholds import ThresholdPolicy
from aoi_gym.single.solvers.policy_iteration import greedy, policy_iteration
from aoi_gym.single.solvers.solution import Solution, is_tight, solution_of
from aoi_gym.single.solvers.structured import structured_value_iteration
from aoi_gym.single.solvers.value_iteration import value_iteration
from aoi_gym.single.states.grid import slots_to_send
from aoi_gym.single.states.limits import first_caps as first_sweep_caps
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.elimination import Passage

_METHODS: dict[str, Callable[[Mdp, Costs, Floats], tuple[Floats, int]]] = {
    "structured-vi": structured_value_iteration,
    "vi": value_iteration,
    "policy-iteration": policy_iteration,
}
_MAX_ENLARGEMENTS = 8


def solve_capped(link: Link, method: str, max_age: int) -> Solution:
    """Solve the paper's truncation, which forgets the age beyond the cap."""
    mdp = affordable_mdp(link, max_age, min(max_age - 1, slots_to_send(link, 1e-16)))
    return _solve(mdp, mdp.costs(), np.zeros(mdp.nodes), method)


def solve_uncapped(link: Link, method: str) -> Solution:
    """Raise the caps until the lower bound meets the exact cost of the policy found."""
    max_age, max_elapsed = first_caps(link)
    for _ in range(_MAX_ENLARGEMENTS):
        max_elapsed = min(max_age - 1, max_elapsed)
        mdp = affordable_mdp(link, max_age, max_elapsed)
        solution = _solve(mdp, *optimistic_costs(mdp), method)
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


def optimistic_costs(mdp: Mdp) -> tuple[Costs, Floats]:
    """Costs whose optimal gain is a tight lower bound on the optimal cost, and first values.

    A slot of age that the cap removes would have been paid for until the next delivery. No policy
    gets there sooner than shortest-remaining, so its time is charged instead, at the least slope
    that the penalty has from there on.
    """
    slots = slots_to_delivery(mdp)
    ages = np.repeat(mdp.grid.ages[mdp.grid.row], mdp.memories)
    link, cap = mdp.link, mdp.grid.max_age
    is_convex = link.deadline is None and link.power >= 1
    slope = penalty(link, cap + 1) - penalty(link, cap) if is_convex else 0
    return mdp.costs(overflow=slope * (slots - 1)), penalty(link, ages) * (slots - 1)


def slots_to_delivery(mdp: Mdp) -> Floats:
    """For each node, the least expected number of slots up to and including a delivery."""
    ageless = Mdp(mdp.link, mdp.link.min_size, 0)
    weights = ageless.weights(switch_array(shortest_remaining(mdp.link), ageless.grid))
    slots = Passage(ageless.targets, weights, ageless.delivers).total(np.ones(ageless.nodes))
    flights = ageless.grid.flights.index(mdp.grid.flights.elapsed, mdp.grid.flights.remaining)
    return slots.reshape(-1, mdp.memories).take(flights[mdp.grid.flight], axis=0).ravel()


def _solve(mdp: Mdp, costs: Costs, values: Floats, method: str) -> Solution:
    values, iterations = _METHODS[method](mdp, costs, values)
    growth = mdp.bellman(values, costs) - values  # its least entry bounds the gain from below
    policy = _as_policy(mdp, greedy(mdp, costs, values))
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
