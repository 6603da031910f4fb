"""Crossing many quiet slots at once. Each function takes Python integers or arrays alike."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.arrivals import arrival_table, is_bursty
from aoi_gym.costs import penalty, penalty_sum
from aoi_gym.link import Link
from aoi_gym.support.arrays import Floats, Ints, Numbers

MAX_SLOTS = 2**40  # in one step


class Coast(NamedTuple):
    age: Numbers
    elapsed: Numbers
    remaining: Numbers
    ages: Numbers  # their sum over the slots
    cost: Numbers
    delivered: Numbers


def coast(
    link: Link, age: Numbers, elapsed: Numbers, remaining: Numbers, slots: Numbers, units: Numbers
) -> Coast:
    """Run `slots` slots with no switch, in which `units` get through. A delivery must come last."""
    left = remaining - units
    delivered = (remaining > 0) & (left == 0)
    drop = (age - elapsed) * delivered
    last_age = age + slots - drop
    ages = cost = slots * (age + (slots + 1) / 2) - drop
    if not link.cost_is_aoi:
        cost = penalty_sum(link, age, slots - 1) + penalty(link, last_age)
        cost += link.send_cost * slots * (remaining > 0)
    return Coast(last_age, (elapsed + slots) * (left > 0), left, ages, cost, delivered)


def draw_wait(link: Link, rng: np.random.Generator, quiet: Numbers) -> Numbers:
    """The slots up to and including the next arrival, after `quiet` slots without one."""
    count = None if isinstance(quiet, int) else len(quiet)
    if link.gaps is not None:
        gaps, tails = _gap_tails(link)
        # Draw a tail chance among those of the gaps that are still possible, and find its gap.
        drawn = (1 - rng.random(count)) * tails[gaps.searchsorted(quiet, side="right")]
        return gaps[tails.searchsorted(drawn, side="right") - 1] - quiet
    if not is_bursty(link):
        return rng.geometric(link.p, count)
    after_one, after_none = arrival_table(link).tolist()
    wait = rng.geometric(after_none, count)
    if count is None and quiet:
        return wait
    after_arrival = np.where(rng.random(count) < after_one, 1, np.minimum(wait, MAX_SLOTS) + 1)
    return np.where(quiet, wait, after_arrival)


@lru_cache(maxsize=8)
def _gap_tails(link: Link) -> tuple[Ints, Floats]:
    """The gaps in order, and the chance of one at least as long as each, negated so it rises."""
    gaps = link.gaps or {}
    at_least = np.cumsum(list(gaps.values())[::-1])[::-1]
    return np.array(list(gaps)), -at_least


def slots_of_unit(
    rng: np.random.Generator, needed: Numbers, units: Numbers, slots: Numbers
) -> Numbers:
    """Draw the slot of the `needed`-th success, given `units` successes in `slots` slots."""
    return needed + rng.binomial(slots - units, rng.beta(needed, units - needed + 1))
