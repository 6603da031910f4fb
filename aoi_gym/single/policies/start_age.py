"""The usual baseline where sending has a price."""

import math
from functools import cache

from aoi_gym.link import Link, checked_link
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.rules import random, start_at_age
from aoi_gym.slot import typical_epoch

_AGES_TRIED = 128  # in each round


def best_start_age(link: Link) -> Policy:
    """The best `start_at_age` policy for a `link` of one source.

    It tries every age up to a few epochs or, where those are many, narrows a grid of them. With a
    deadline the best may be never to start at all.
    """

    @cache
    def cost(age: int) -> float:
        return performance(start_at_age(link, age)).cost

    low = checked_link(link).min_size
    high = low + math.ceil(3 * typical_epoch(link))
    if link.deadline:
        high = max(low, link.deadline + 1)
    while True:
        step = math.ceil((high - low + 1) / _AGES_TRIED)
        least = min(map(cost, range(low, high + 1, step)))
        best = next(age for age in range(low, high + 1, step) if cost(age) <= least * (1 + 1e-12))
        if step == 1:
            return random(link, 0) if link.deadline and least > 1 else start_at_age(link, best)
        low, high = max(best - step, low), best + step
