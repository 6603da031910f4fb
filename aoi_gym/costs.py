"""What a slot of a link costs: the one home of its objective."""

from functools import lru_cache

import numpy as np

from aoi_gym.link import FOR_EVER, Link
from aoi_gym.support.arrays import Floats, Numbers
from aoi_gym.support.jit import helper

_TABULATED = 1_024


def penalty(link: Link, age: Numbers) -> Numbers:
    """The cost of an age, or of an array of them, as floats."""
    if link.deadline is not None:
        return 1.0 * (age > link.deadline)
    return 1.0 * age if link.power == 1 else (1.0 * age) ** link.power


def slot_cost(link: Link, age: Numbers, sent: Numbers) -> Numbers:
    """Of a slot that ends at `age`, where `sent` says whether the link sent in it."""
    return penalty(link, age) + link.send_cost * sent


def penalty_sum(link: Link, age: Numbers, slots: Numbers) -> Numbers:
    """Of the `slots` ages that follow `age`, in constant time."""
    if link.deadline is not None:
        return 1.0 * np.clip(age + slots - link.deadline, 0, slots)
    if link.power == 1:
        return slots * (age + (slots + 1) / 2)
    return _power_sum(link.power, age + slots) - _power_sum(link.power, age)


def _power_sum(power: float, last: Numbers) -> Numbers:
    """Of the ages from 1: from a table, and past its end by the Euler-Maclaurin formula."""
    beyond = power_integral(power, np.maximum(last, _TABULATED)) - power_integral(power, _TABULATED)
    return first_power_sums(power)[np.minimum(last, _TABULATED)] + beyond


@helper
def power_integral(power: float, last: Numbers) -> Numbers:
    age, bend = 1.0 * last, power * (power - 1) * (power - 2) / 720
    return age**power * (age / (power + 1) + 0.5 + power / 12 / age - bend / age**3)


@lru_cache(maxsize=8)
def first_power_sums(power: float) -> Floats:
    return np.cumsum(np.arange(_TABULATED + 1.0) ** power)


def worth_waiting(link: Link, sending: float) -> float:
    """About the age up to which an idle link should wait, if an update takes `sending` slots."""
    if link.deadline is not None:
        return link.deadline
    # It minimises wait^power / (power + 1) + price / wait.
    if not (price := link.send_cost * sending):
        return 0.0
    return min(float(np.power(price * (1 + 1 / link.power), 1 / (1 + link.power))), FOR_EVER)
