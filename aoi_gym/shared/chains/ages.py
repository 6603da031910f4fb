"""A source's true ages in a chain whose states only tell them apart up to a cap.

The age is above t if no update that was started in the last t slots has been delivered. So wait,
from a slot of the long run, for the delivery of an update that has yet to start: that wait has the
distribution of the age. docs/maths/shared-link.md derives the bracket on its tail.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.markov.long_run import steps_allowed
from aoi_gym.shared.chains.chain import Chain
from aoi_gym.shared.waits import penalty_after
from aoi_gym.support.arrays import Bools, Floats
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.progress import report

_TOLERANCE = 1e-11  # of a bracket, relatively
_NOTHING = 1e-24  # a share of late slots that counts as none
_ENDED = 1e-30  # a chance of still waiting that counts as none, beside the highest
_CHECKS_APART = 1.1  # as a ratio of ages


class _Wait(NamedTuple):
    """The chain that ends with the delivery of an update which is started from now on.

    A state with the source in flight appears twice: the second time, that update is an old one.
    """

    start: Floats  # the chance of each state
    goes_on: Any  # sparse (states, states)
    ends: Floats  # the chance of that in each state


class _Tail(NamedTuple):
    """The waits that are above some age."""

    chance: float
    highest_chance: float  # from any one state
    least_ending: float  # these two bound the chance that any later slot ends such a wait
    most_ending: float


def mean_penalties(
    chain: Chain, shares: Floats, is_served: Bools, index: int, costs: Sequence[Link]
) -> list[float]:
    """Of the source with that index, under each of the `costs`.

    Only the states that are `is_served` count: closed classes that go on delivering it.
    """
    if not is_served.any():
        return [0.0] * len(costs)
    wait = _wait_for_delivery(chain, shares, is_served, index)
    # By the state that it starts in: that the wait is above `age`, and that it is just one more.
    longer, one_more = np.ones(len(wait.start)), wait.ends
    chances: list[float] = []  # of each age from 1
    next_check: float = chain.grid.caps.age[index]
    for age in range(1, steps_allowed(len(chain.edges.chance))):
        chances.append(float(wait.start @ one_more))
        longer, one_more = wait.goes_on @ longer, wait.goes_on @ one_more
        if age >= next_check:
            next_check = _CHECKS_APART * age
            report(f"the ages of source {index + 1}, up to {age:,}")
            tail = _tail_of(wait, longer, one_more)
            brackets = [_bracket(cost, chances, tail) for cost in costs]
            if all(math.isclose(*ends, rel_tol=_TOLERANCE, abs_tol=_NOTHING) for ends in brackets):
                return [low for low, _ in brackets]
    raise NotConvergedError(
        f"the policy delivers source {index + 1} too rarely for an exact score; estimate it with "
        "simulate"
    )


def _wait_for_delivery(chain: Chain, shares: Floats, is_served: Bools, index: int) -> _Wait:
    edges = chain.edges.at(is_served[chain.edges.origin])
    has_flight = is_served & (chain.grid.states(chain.positions).remaining[:, index] > 0)
    served, count = int(is_served.sum()), int(is_served.sum() + has_flight.sum())
    new = np.cumsum(is_served, dtype=np.int32) - 1  # the number of each state
    old = np.where(has_flight, served + np.cumsum(has_flight, dtype=np.int32) - 1, new)

    delivers, starts = edges.delivered == index + 1, edges.started == index + 1
    of_old = has_flight[edges.origin]
    origin = np.append(new[edges.origin], old[edges.origin][of_old])
    after_old = np.where(starts, new[edges.target], old[edges.target])
    target = np.append(new[edges.target], after_old[of_old])
    chance = np.append(edges.chance, edges.chance[of_old])
    ends = np.append(delivers, (delivers & starts)[of_old])
    return _Wait(
        start=np.bincount(old[is_served], shares[is_served], count).astype(np.float64),
        goes_on=sparse.csr_array((chance[~ends], (origin[~ends], target[~ends])), (count, count)),
        ends=np.bincount(origin[ends], chance[ends], count).astype(np.float64),
    )


def _tail_of(wait: _Wait, longer: Floats, one_more: Floats) -> _Tail:
    most = float(longer.max())
    is_waiting = longer > _ENDED * most
    ending = one_more[is_waiting] / longer[is_waiting]
    least_ending, most_ending = float(ending.min(initial=1)), float(ending.max(initial=0))
    return _Tail(float(wait.start @ longer), most, least_ending, most_ending)


def _bracket(cost: Link, chances: list[float], tail: _Tail) -> tuple[float, float]:
    """Bounds on the mean penalty, from the `chances` of the first ages."""
    age = len(chances)
    listed = float(np.array(chances) @ penalty(cost, np.arange(1, age + 1)))
    if not tail.chance:
        return listed, listed
    low = _penalty_after(cost, age, tail.most_ending)
    high = _penalty_after(cost, age, tail.least_ending)
    # In a cycle some slots end no wait. But every further `age` slots end a share of them.
    if tail.highest_chance < 0.99:  # nearer to 1, that share might be mere rounding
        in_each_slot = -math.expm1(math.log(tail.highest_chance) / age)
        high = min(high, _penalty_after(cost, 2 * age, in_each_slot))
    return listed + tail.chance * low, listed + tail.chance * high


def _penalty_after(cost: Link, age: int, ending: float) -> float:
    return float(penalty_after(cost, np.array([age]), ending)[0])
