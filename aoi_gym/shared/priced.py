"""One source alone on the link, paying a price for each slot of sending and free to abandon.

Between deliveries its age only rises, so one pass down the ages gives every value from those just
after a delivery and the gain. Each pass then corrects both, by Newton's method.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty, worth_waiting
from aoi_gym.link import Link, mean_duration
from aoi_gym.shared.caps import elapsed_cap, slots_to_refresh
from aoi_gym.shared.grid import Moves
from aoi_gym.slot import size_table
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.jit import Workload, helper

PRICED = Workload("the priced sources")
RISK = 1e-8  # of reaching a cap
_MOST_PASSES, _UNDAMPED_PASSES = 300, 40
_TOLERANCE = 1e-9
# At its cap a source may give up for this many caps of slots, and is then refreshed for nothing.
# That keeps every policy's time to a delivery finite, and can only lower the bound.
_GIVING_UP = 1e9


class _Model(NamedTuple):
    """The arrays are those of `Moves`, and the chance that each size arrives."""

    onward: Ints
    stuck: Ints
    delivered_age: Ints
    chances: Floats
    no_arrival: float
    success: float
    price: float


class _Row(NamedTuple):
    """At one age. Each value includes that age's cost, and comes with its slots to a delivery."""

    values: Floats  # by flight
    slots: Floats
    sending: Floats  # by move: the value of making it
    sending_slots: Floats


@helper
def _step_back(model: _Model, row: _Row, fresh: Floats, cost: float) -> None:
    """Turn the row of one age into that of the age before, at which a slot costs `cost`."""
    values, slots, sending, sending_slots = row
    success, first_start = model.success, len(values) - 1
    for move in range(len(sending)):
        onward, stuck = model.onward[move], model.stuck[move]
        through = values[onward] if onward else fresh[model.delivered_age[move]]
        through_slots = slots[onward] if onward else 0.0
        sending[move] = model.price + success * through + (1 - success) * values[stuck]
        sending_slots[move] = success * through_slots + (1 - success) * slots[stuck]
    idle, idle_slots = values[0], slots[0]
    for flight in range(len(values)):
        stay, stay_slots = idle, idle_slots
        if flight and sending[flight - 1] < idle:
            stay, stay_slots = sending[flight - 1], sending_slots[flight - 1]
        value, wait = model.no_arrival * stay, model.no_arrival * stay_slots
        for size in range(len(model.chances)):
            starts = sending[first_start + size] < stay
            value += model.chances[size] * (sending[first_start + size] if starts else stay)
            wait += model.chances[size] * (
                sending_slots[first_start + size] if starts else stay_slots
            )
        values[flight], slots[flight] = cost + value, 1 + wait


@PRICED.loop
def _settle_at_cap(
    model: _Model,
    row: _Row,
    fresh: Floats,
    cost: float,
    before: Floats,
    giving_up: float,
    scale: float,
) -> int:
    """Lower the row to its values at the cap, where the age stays. Returns the steps taken."""
    steps, change = 0, scale + 1
    while change > 1e-14 * scale:
        steps, change = steps + 1, 0.0
        for flight in range(len(before)):
            before[flight] = row.values[flight]
        _step_back(model, row, fresh, cost)
        for flight in range(len(before)):
            if row.values[flight] > giving_up * cost:
                row.values[flight], row.slots[flight] = giving_up * cost, giving_up
            if row.values[flight] > before[flight]:  # rounding, which must not keep it going
                row.values[flight] = before[flight]
            change = max(change, before[flight] - row.values[flight])
    return steps


@PRICED.loop
def _sweep_down(
    model: _Model,
    row: _Row,
    fresh: Floats,
    costs: Floats,
    lowest: int,
    new_fresh: Floats,
    fresh_slots: Floats,
    kept_ages: Ints,
    savings: Floats,
) -> None:
    """From the row at the cap. At `kept_ages` it notes what each move saves over an idle slot."""
    cap, kept = len(costs) - 1, len(kept_ages) - 1
    for age in range(cap, lowest - 1, -1):
        idle, idle_slots = row.values[0], row.slots[0]
        if age == cap and age < len(fresh):
            new_fresh[age], fresh_slots[age] = idle, idle_slots
        if age == cap:
            continue
        _step_back(model, row, fresh, costs[age])
        if age < len(fresh):
            new_fresh[age], fresh_slots[age] = row.values[0], row.slots[0]
        if kept >= 0 and kept_ages[kept] == age:
            for move in range(len(row.sending)):
                savings[kept, move] = idle - row.sending[move] + model.price
            kept -= 1


class PricedSource:
    """It starts each price from what it found at the others."""

    def __init__(self, source: Link, weight: float) -> None:
        self.source, self.weight = source, weight
        self._priced = replace(source, send_cost=1 / weight)
        self._tail = slots_to_refresh(source, RISK)
        self.max_elapsed = min(elapsed_cap(source, RISK), source.deadline or math.inf)
        self.moves = Moves(source, int(self.max_elapsed))
        self._lowest = min(source.min_size, source.deadline or math.inf)
        self._fresh = np.zeros(self.moves.delivered_age.max() + 1)  # by the age after a delivery
        self._gains: dict[float, float] = {}

    def cap(self, price: float) -> int:
        """An age that it hardly ever reaches, or from which its penalty stays the same."""
        if self.source.deadline:
            return self.source.deadline + 1
        sending = self.source.max_size / self.source.success
        wait = worth_waiting(self._priced, price * sending)
        return math.ceil(1.25 * wait + 2 * sending) + self._tail + 1

    def gain(self, price: float) -> float:
        """A lower bound on its least average cost, with the price. It is tight to about 1e-5."""
        return self._solve(price, self.cap(price), np.zeros(0, dtype=np.int64))[0]

    def savings(self, price: float, ages: Ints) -> Floats:
        """(ages, moves): what each move saves over an idle slot, leaving out this slot's price.

        The `ages` rise, and do not pass a deadline.
        """
        beyond = 0 if self.source.deadline else self._tail  # so that the cap does not blur them
        return self._solve(price, max(self.cap(price), int(ages[-1]) + 1) + beyond, ages)[1]

    def _solve(self, price: float, cap: int, kept_ages: Ints) -> tuple[float, Floats]:
        source, moves, lowest = self.source, self.moves, int(self._lowest)
        model = _Model(
            onward=moves.onward,
            stuck=moves.stuck,
            delivered_age=np.minimum(moves.delivered_age, cap),
            chances=source.p * size_table(source)[1],
            no_arrival=1 - source.p,
            success=source.success,
            price=price,
        )
        penalties = self.weight * penalty(source, np.arange(cap + 1))
        highest = float(penalties[-1])
        # The gain is held as its distance below the cap's cost, which giving up multiplies.
        margin = max(highest - self._guess(price), 0.0)
        fresh, savings = self._fresh[: cap + 1], np.zeros((len(kept_ages), len(moves)))
        reference = min(source.min_size, cap)
        bound = 0.0
        for count in range(_MOST_PASSES):
            costs = penalties - highest + margin
            row = self._row_at_cap(model, fresh, margin, cap)
            new, slots = np.zeros((2, len(fresh)))
            _sweep_down(model, row, fresh, costs, lowest, new, slots, kept_ages, savings)
            PRICED.count(cap * len(moves))
            change, gain = (new - fresh)[reference:], highest - margin
            bound = max(bound, gain + min(change.min(), 0))
            if np.abs(change).max() <= _TOLERANCE * abs(gain) + 1e-14 * cap * highest:
                break
            step = min(new[reference] / slots[reference], margin)
            share = 1 if count < _UNDAMPED_PASSES else 0.5
            fresh += share * (new - step * slots - fresh)
            fresh -= fresh[reference]
            margin -= share * step
        self._gains[price] = bound
        return bound * (1 - _TOLERANCE), savings

    def _guess(self, price: float) -> float:
        if not self._gains:
            return math.inf
        prices = sorted(self._gains)
        return float(np.interp(price, prices, [self._gains[one] for one in prices]))

    def _row_at_cap(self, model: _Model, fresh: Floats, cost: float, cap: int) -> _Row:
        """It starts from the cost of waiting for an arrival and sending it, which is too high."""
        duration, flights = mean_duration(self.source), len(self.moves.flights)
        slots = 2 + 1 / self.source.p + duration
        scale = cost * slots + model.price * duration + float(np.abs(fresh).max())
        row = _Row(
            np.full(flights, scale), np.full(flights, slots), *np.zeros((2, len(self.moves)))
        )
        steps = _settle_at_cap(model, row, fresh, cost, np.zeros(flights), _GIVING_UP * cap, scale)
        PRICED.count(steps * len(self.moves))
        return row
