"""The least cost of any schedule on a lossless link, knowing every arrival in advance.

A schedule whose last delivery arrived in slot s has cost `base + S(t - s)` by time t, where S sums
the penalty. S is convex, so once a fresher schedule is cheaper it stays so, and the other can go.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import first_power_sums, power_integral
from aoi_gym.link import Link
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.jit import Workload, helper
from aoi_gym.trace import Trace

HINDSIGHT = Workload("its hindsight optimum")
_STEPS_AT_ONCE = 500_000  # Ctrl-C is only heard between two calls of a compiled loop
_STEPS_PER_UPDATE, _STEPS_PER_CANDIDATE = 4, 2


class Hindsight(NamedTuple):
    """The averages of the schedule with the least cost."""

    aoi: float
    cost: float


class _Pricing(NamedTuple):
    power: float
    deadline: int  # 0 for none
    send_cost: float
    first_sums: Floats  # of the penalty, up to each of the first ages


class _Updates(NamedTuple):
    """Update 0 is the receiver's at the start, and the last stands for the end of the trace."""

    arrived: Ints  # the slot
    sizes: Ints
    by_delivery: Ints  # the real updates, in the order in which they would be delivered
    base: Floats  # of the best schedule that ends with it
    base_ages: Floats  # the same for that schedule's sum of ages


class _Progress(NamedTuple):
    next_update: int
    candidates: int  # how many of the array of candidates are in use
    delivered: int  # how many of `by_delivery` have become candidates


def hindsight(link: Link, trace: Trace) -> Hindsight | None:
    """None on a lossy link."""
    if link.success < 1:
        return None
    slots, sizes, first_age = trace.arrival_slots, trace.arrival_sizes, link.max_size
    count = len(slots) + 2
    pricing = _Pricing(link.power, link.deadline or 0, link.send_cost, first_power_sums(link.power))
    updates = _Updates(
        arrived=np.concatenate([[-first_age], slots, [len(trace)]]),
        sizes=np.concatenate([[0], sizes, [1]]),
        by_delivery=1 + np.argsort(slots + sizes, kind="stable"),
        base=np.zeros(count),
        base_ages=np.zeros(count),
    )
    updates.base[0] = -_penalty_sum(pricing, first_age)
    updates.base_ages[0] = -first_age * (first_age + 1) / 2
    candidates = np.zeros(count, np.int64)
    progress = _Progress(next_update=1, candidates=1, delivered=0)
    HINDSIGHT.expect((_STEPS_PER_UPDATE + _STEPS_PER_CANDIDATE) * count)
    while progress.next_update < count:
        reached, steps = _extend(updates, pricing, candidates, progress)
        progress = _Progress._make(reached)
        HINDSIGHT.count(steps)
    cost = updates.base[-1]
    return Hindsight(float(updates.base_ages[-1] / len(trace)), float(cost / len(trace)))


@HINDSIGHT.loop
def _extend(
    updates: _Updates, pricing: _Pricing, candidates: Ints, progress: _Progress
) -> tuple[tuple[int, ...], int]:
    """Find the best schedule that ends with each of the next updates.

    `candidates` are the updates that may still be the best one to follow, from the stalest.
    Returns the fields of the new progress, and the steps taken.
    """
    arrived, sizes, by_delivery = updates.arrived, updates.sizes, updates.by_delivery
    update, count, delivered = progress
    steps = 0
    while update < len(arrived) and steps < _STEPS_AT_ONCE:
        now, size = arrived[update], sizes[update]
        while delivered < len(by_delivery):
            newcomer = by_delivery[delivered]
            if arrived[newcomer] + sizes[newcomer] > now:
                break
            place = count
            while place and arrived[candidates[place - 1]] > arrived[newcomer]:
                candidates[place] = candidates[place - 1]
                place -= 1
            candidates[place] = newcomer
            count += 1
            delivered += 1
        count = _drop_beaten(updates, pricing, candidates, count, now)

        least, ages = math.inf, 0.0
        for place in range(count):
            age = now + size - 1 - arrived[candidates[place]]
            cost = updates.base[candidates[place]] + _penalty_sum(pricing, age)
            if cost <= least:
                least, ages = cost, updates.base_ages[candidates[place]] + age * (age + 1.0) / 2
        price = pricing.send_cost * size if update < len(arrived) - 1 else 0.0
        updates.base[update] = least + price - _penalty_sum(pricing, size - 1)
        updates.base_ages[update] = ages - size * (size - 1.0) / 2
        steps += _STEPS_PER_UPDATE + _STEPS_PER_CANDIDATE * count
        update += 1
    return (update, count, delivered), steps


@helper
def _drop_beaten(
    updates: _Updates, pricing: _Pricing, candidates: Ints, count: int, now: int
) -> int:
    """Keep the candidates that are cheaper than every fresher one. Returns how many they are."""
    least, first = math.inf, count
    for place in range(count - 1, -1, -1):
        update = candidates[place]
        total = updates.base[update] + _penalty_sum(pricing, now - updates.arrived[update])
        if total < least:
            # Past a deadline the two grow alike, so the fresher one can never catch up.
            fresher_age = now - updates.arrived[candidates[first]] if first < count else 0
            if not 0 < pricing.deadline <= fresher_age:
                first -= 1
            least, candidates[first] = total, update
    for place in range(first, count):
        candidates[place - first] = candidates[place]
    return count - first


@helper
def _penalty_sum(pricing: _Pricing, age: int) -> float:
    """Restates `costs.penalty_sum` from the age 0."""
    if pricing.deadline:
        return float(max(age - pricing.deadline, 0))
    last = len(pricing.first_sums) - 1
    if age <= last:
        return float(pricing.first_sums[age])
    up_to_age = pricing.first_sums[last] + power_integral(pricing.power, age)
    return float(up_to_age - power_integral(pricing.power, last))
