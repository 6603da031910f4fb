"""The least cost under a limit on the share of slots spent sending, by pricing those slots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aoi_gym.link import Link
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.table import table_of
from aoi_gym.single.solvers.solution import Solution, solution_of
from aoi_gym.single.solvers.sweep import greedy_policy, settled_optimum
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import NotConvergedError

MAX_ROUNDS = 100
_TOLERANCE = 5e-8  # relative, between the bounds


class Priced(NamedTuple):
    """The optimum at an extra price, with what it costs without that price."""

    price: float
    policy: Policy
    cost: float
    send_rate: float
    lower: float  # bounds the optimum with the price


def at_price(link: Link, price: float) -> Priced:
    solution, optimum = settled_optimum(replace(link, send_cost=link.send_cost + price))
    policy = solution.policy
    if optimum.cap_binds:  # only a policy that is best in every state can be mixed with another
        optimum.settle_with_stopping()
        policy = greedy_policy(optimum)
    policy = policy.on(link)
    achieved = performance(policy)
    return Priced(price, policy, achieved.cost, achieved.send_rate, solution.bounds[0])


def solve_within_budget(free: Solution, budget: float) -> Solution:
    """Narrow the prices at which the optimum sends too much and too little, then mix the two."""
    link = free.policy.link
    if free.send_rate <= budget * (1 + 1e-12):
        return free
    eager = Priced(0.0, free.policy, free.cost, free.send_rate, free.bounds[0])
    thrifty: Priced | None = None
    lower, price = eager.lower, max(free.cost, 1e-3)
    for rounds in range(1, MAX_ROUNDS + 1):
        found = at_price(link, price)
        lower = max(lower, found.lower - price * budget)
        if found.send_rate > budget:
            eager = found
        else:
            thrifty = found
        if thrifty is None:
            price *= 4
            continue
        # At this price the two are equally good.
        price = max((thrifty.cost - eager.cost) / (eager.send_rate - thrifty.send_rate), 0)
        allowed = _TOLERANCE * max(lower, 1e-4)
        if thrifty.cost - price * (budget - thrifty.send_rate) - lower <= allowed:
            policy = (
                thrifty.policy
                if thrifty.cost - lower <= allowed
                else _mixed(eager, thrifty, budget)
            )
            achieved = performance(policy)
            if achieved.cost - lower <= allowed and achieved.send_rate <= budget * (1 + 1e-9):
                return solution_of(
                    policy, achieved.aoi, achieved.cost, lower, lower, "policy-iteration", rounds
                )
            # They still differ in states that only their mixture meets, so close in further.
            price += 1e-7 * price * (1 if thrifty.price - price > price - eager.price else -1)
    raise NotConvergedError(f"found no stationary policy that is best for {link} within {budget}")


def _mixed(eager: Priced, thrifty: Priced, budget: float) -> Policy:
    """Draw between the two wherever they differ, with the chance that spends the whole budget."""
    from scipy.optimize import brentq

    first, second = eager.policy, thrifty.policy
    caps = first.caps.covering(second.caps)

    def mixture(share: float) -> Policy:
        def switch(state: State) -> Array:
            saving = second.switch_at(state)
            return np.asarray(saving + share * (1.0 * first.switch_at(state) - saving))

        return table_of(first.link, caps, switch)

    share = brentq(
        lambda share: performance(mixture(share)).send_rate - budget, 0, 1, xtol=1e-16, rtol=1e-13
    )
    return mixture(share)
