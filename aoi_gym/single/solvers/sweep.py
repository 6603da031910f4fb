"""Policy iteration from delivery to delivery, which solves every link."""

import math
from collections.abc import Iterator

from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.backward import best_actions
from aoi_gym.single.chains.sweep.forward import PolicyChain
from aoi_gym.single.chains.sweep.long_run import aoi_near_optimum
from aoi_gym.single.chains.sweep.optimum import Optimum
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.rules import random, shortest_remaining
from aoi_gym.single.policies.table import TablePolicy, ages_per_block
from aoi_gym.single.solvers.solution import Solution, is_tight, solution_of
from aoi_gym.single.states.limits import Caps, check_size, first_caps
from aoi_gym.support.arrays import Bools
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.progress import report

_MAX_ENLARGEMENTS = 10


def solve_by_sweeps(link: Link) -> Solution:
    return settled_optimum(link)[0]


def settled_optimum(link: Link) -> tuple[Solution, Optimum]:
    """Raise the cap until the lower bound meets the exact cost of the policy found."""
    caps, gain, passes = first_caps(link), None, 0
    check_size(link, caps, "solve")
    for _ in range(_MAX_ENLARGEMENTS):
        optimum = Optimum(link, caps, gain)
        optimum.settle()
        gain, passes = optimum.gain, passes + optimum.passes
        if not optimum.cap_binds or link.deadline is not None:
            policy = _best_when_always_late(link) if optimum.cap_binds else greedy_policy(optimum)
            aoi, cost = _exact_aoi_and_cost(policy, optimum)
            solution = solution_of(
                policy, aoi, cost, optimum.lower, gain, "policy-iteration", passes
            )
            if is_tight(solution):
                return solution, optimum
        caps = Caps(math.ceil(1.6 * caps.age), caps.elapsed)
        check_size(link, Caps(caps.age // 4, caps.elapsed), "solve")  # a job begun gets more room
    raise NotConvergedError(f"policy iteration found no tight bounds for {link}")


def _best_when_always_late(link: Link) -> Policy:
    """Where no policy costs less than missing every deadline, send only if that is free."""
    return random(link, 0) if link.send_cost else shortest_remaining(link)


def _exact_aoi_and_cost(policy: Policy, optimum: Optimum) -> tuple[float, float]:
    if policy.link.cost_is_aoi:
        chain = PolicyChain(policy, optimum.flights, optimum.layout, policy.caps.age)
        if (aoi := aoi_near_optimum(chain, optimum.landing_values)) is not None:
            return aoi, aoi
    achieved = performance(policy)
    return achieved.aoi, achieved.cost


def greedy_policy(optimum: Optimum) -> Policy:
    """Ties go to skip, but where sending is free an idle link starts: that never hurts."""
    link, flights = optimum.link, optimum.flights

    def blocks() -> Iterator[Bools]:
        for values in optimum.action_values(ages_per_block(link, flights)):
            report("writing the policy", optimum.max_age - values.first_age, optimum.max_age)
            yield best_actions(values, optimum.gain, always_starts=not link.send_cost)

    return TablePolicy(link, flights, optimum.max_age - 1, blocks())
