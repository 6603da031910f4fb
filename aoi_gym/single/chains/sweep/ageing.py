"""What the growing age costs in the tail, for any penalty."""

import math
from collections.abc import Iterator

import numpy as np

from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.layout import Layout
from aoi_gym.single.chains.sweep.tail import Tail
from aoi_gym.support.arrays import Floats, Ints

# Row n gives y^n in terms of y(y + 1)...(y + i - 1) / i!, for i from 0.
_IN_RISING_FACTORIALS = ((1,), (0, 1), (0, -1, 2), (0, 1, -6, 6), (0, -1, 14, -36, 24))
_STEP = 0.3  # of the quadrature, whose error is about exp(-pi^2 / step)


class Ageing:
    """Sums over the slots from a node until the next delivery, under one row of a policy."""

    def __init__(self, layout: Layout, switch: Floats, leak: Floats) -> None:
        self._layout, self._switch = layout, switch
        self.tail = Tail(layout, switch, leak)
        self._moments = self._moments_of(self.tail, 1)
        self.slots = self._moments[0]  # (places,)

    def ages(self, age: Ints, node: Ints) -> Floats:
        """The expected sum of the age, starting with `age` at `node`."""
        return (age - 1) * self.slots[node] + self._moments[1][node]

    def penalties(self, link: Link, age: Ints, node: Ints) -> Floats:
        """The same for the link's penalty. With a deadline, `age` must be past it."""
        if link.deadline is not None:
            return self.slots[node]
        if link.power == 1:
            return self.ages(age, node)
        degree, found = math.ceil(link.power), np.zeros(len(node))
        longest = float(age.max() + 1e3 * self.slots.max())
        for weight, rate in _exponentials(
            degree - link.power, float(age.min()), min(longest, 1e290)
        ):
            # Discounting by exp(-rate) a slot is the same as leaking.
            leak = np.maximum(self.tail.leak, -math.expm1(-rate))
            moments = self._moments_of(Tail(self._layout, self._switch, leak), degree)
            found += weight * np.exp(-rate * age) * _power_sum(moments, degree, age, node)
        return found

    def _moments_of(self, tail: Tail, degree: int) -> list[Floats]:
        """Entry i sums y(y + 1)...(y + i - 1) / i! over the slots y = 1, 2, ..."""
        moments = [np.zeros(len(tail.leak) + len(self._layout.landing_age))]
        moments[0][: len(tail.leak)] = 1
        for _ in range(degree + 1):
            moments.append(tail.total(moments[-1]))
        return moments[1:]


def tail_starts(layout: Layout, max_age: int) -> tuple[Ints, Ints]:
    """The age and the node at which each place enters the tail.

    A node does so at the cap, and a landing at its own age if that is higher.
    """
    nodes = len(layout.arrival_chance)
    age = np.append(np.full(nodes, max_age), np.maximum(layout.landing_age, max_age))
    return age, np.append(np.arange(nodes), layout.landing_node)


def _power_sum(moments: list[Floats], degree: int, age: Ints, node: Ints) -> Floats:
    """The expected sum of (age - 1 + y)^degree, by the binomial theorem."""
    found, before = np.zeros(len(node)), age - 1.0
    for power, weights in enumerate(_IN_RISING_FACTORIALS[: degree + 1]):
        of_slots = sum(w * moment[node] for w, moment in zip(weights, moments, strict=False) if w)
        found += math.comb(degree, power) * before ** (degree - power) * of_slots
    return found


def _exponentials(fraction: float, least: float, most: float) -> Iterator[tuple[float, float]]:
    """(weight, rate) pairs whose weight * exp(-rate * x) sum to x^-fraction from `least` to `most`.

    This is the trapezoidal rule, in log(rate), for Euler's integral of the gamma function.
    """
    if fraction == 0:
        yield 1.0, 0.0
        return
    scale = _STEP / math.gamma(fraction)
    log_rates = np.arange(math.log(1e-12 / most), math.log(40 / least) + _STEP, _STEP).tolist()
    # Lower rates leave x alone, so their weights are a geometric series.
    yield scale * math.exp(fraction * log_rates[0]) / math.expm1(fraction * _STEP), 0.0
    for log_rate in log_rates:
        yield scale * math.exp(fraction * log_rate), math.exp(log_rate)
