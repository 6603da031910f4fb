"""A source's true ages in a chain whose states only tell them apart up to a cap.

The age is the time since the newest delivered update was started. So follow the updates that start
in one slot: the chance that one of them is the newest delivered after t slots is P(age = t).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.shared.chains.chain import Chain
from aoi_gym.shared.chains.long_run import flow, steps_allowed
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError

_NEGLIGIBLE = 1e-13
_STEPS_PER_CHECK = 8
_TERMS_SUMMED = 200_000  # of a tail, whose rest is so smooth that an integral serves


class Ages(NamedTuple):
    """P(age = t) is `shares[t - 1]`, and beyond those it falls by the share `fall` each slot."""

    shares: Floats
    fall: float = 1.0

    def mean_penalty(self, source: Link) -> float:
        last = len(self.shares)
        listed = float(self.shares @ penalty(source, np.arange(1, last + 1)))
        return listed + float(self.shares[-1]) * _tail(source, last, self.fall)


def _tail(source: Link, last: int, fall: float) -> float:
    """The sum of `(1 - fall) ** j * penalty(last + j)` over j from 1."""
    if fall >= 1:
        return 0.0
    rate = -math.log1p(-fall)
    if source.deadline:
        return math.exp(-rate * (max(source.deadline - last, 0) + 1)) / fall
    if source.power == 1:
        return (1 - fall) / fall * (last + 1 / fall)
    further = np.arange(1, min(100 / rate, _TERMS_SUMMED) + 1)
    total = float(np.exp(-rate * further) @ penalty(source, last + further))
    if len(further) < _TERMS_SUMMED:
        return total
    order, start = source.power + 1, last + _TERMS_SUMMED + 0.5
    scale = math.exp(rate * last + gammaln(order) - order * math.log(rate))
    return total + scale * float(gammaincc(order, rate * start))


def ages_of(chain: Chain, shares: Floats, index: int) -> Ages:
    """Of the source with that index, in a run with those long-run `shares` of the states."""
    edges = chain.edges
    starts, delivers = edges.started == index + 1, edges.delivered == index + 1
    is_in_flight = chain.grid.states(chain.positions).remaining[:, index] > 0
    goes_on = (edges.started == 0) & is_in_flight[edges.origin]
    flies, lands = flow(chain, goes_on & ~delivers), flow(chain, goes_on & delivers)
    stays_newest = flow(chain, ~delivers)
    replacing = np.bincount(edges.origin[delivers], edges.chance[delivers], len(chain))

    flying = flow(chain, starts & ~delivers) @ shares
    newest = flow(chain, starts & delivers) @ shares
    found, shape = [], None
    total, is_flying = 0.0, True
    for age in range(1, steps_allowed(chain)):
        found.append(share := float(newest.sum()))
        total += share
        if age % _STEPS_PER_CHECK == 0:
            is_flying = flying.sum() > _NEGLIGIBLE**2 * total
            if not is_flying:
                fall = float(newest @ replacing) / share if share else 1.0
                if share <= _NEGLIGIBLE**2 * total or (fall and _is_steady(newest, shape, fall)):
                    return Ages(np.array(found), fall or 1.0)
        if (age + 1) % _STEPS_PER_CHECK == 0:
            shape = newest
        newest = stays_newest @ newest
        if is_flying:
            newest += lands @ flying
            flying = flies @ flying
    raise NotConvergedError(
        f"the policy delivers source {index + 1} too rarely for an exact score; estimate it with "
        "simulate"
    )


def _is_steady(newest: Floats, before: Any, fall: float) -> bool:
    """Whether the rest of the tail is geometric, or too small for its shape to matter."""
    share = newest.sum()
    if not before.any():
        return False
    change = np.abs(newest / share - before / before.sum()).sum()
    return bool(change <= _NEGLIGIBLE or change * share / fall**2 <= _NEGLIGIBLE / 100)
