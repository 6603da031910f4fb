"""The state of many links, and two ways to run a slot on all of them."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from aoi_gym.arrivals import arrival_table, first_chance, is_bursty
from aoi_gym.costs import slot_cost
from aoi_gym.interfaces.dynamics import Batch, Decision, Info, Leap, LooseBatch, Noted, States
from aoi_gym.link import Link
from aoi_gym.observations import observe
from aoi_gym.single.leaps import coast, draw_wait, slots_of_unit
from aoi_gym.single.states.flights import same_flights
from aoi_gym.slot import State, advance, as_rows, is_decision, size_edges, size_table
from aoi_gym.support.arrays import Array, Bools, Floats, Ints

_ZERO, _ONE = np.array(0, np.int16), np.array(1, np.int16)  # spare a conversion on each use
_ARRIVALS_AT_ONCE, _MOST_SLOTS_AT_ONCE = 8_000, 256


class DenseBatch(LooseBatch):
    """Applies the slot rule to every link, drawing as the scalar environment does."""

    def __init__(self, link: Link, count: int, dtype: DTypeLike) -> None:
        self._link, self._count, self._dtype = link, count, dtype
        self._sizes = size_table(link)[0].astype(dtype)
        self._size_edges = size_edges(link)
        self._chances = arrival_table(link)
        self._most_quiet = min(len(self._chances) - 1, np.iinfo(dtype).max)

    def restart(self, rng: np.random.Generator) -> None:
        self.state = self.first_states(rng, self._count)

    def first_states(self, rng: np.random.Generator, count: int) -> State:
        age, idle = np.full(count, self._link.max_size, self._dtype), np.zeros(count, self._dtype)
        arrivals = self.arrivals(rng, count, first_chance(self._link))
        quiet = (arrivals == 0).astype(self._dtype) * self._most_quiet
        return State(age, idle, idle.copy(), arrivals, quiet)

    def restart_some(self, rng: np.random.Generator, copies: Bools) -> None:
        for field, first in zip(self.state, self.first_states(rng, int(copies.sum())), strict=True):
            field[copies] = first

    def states(self) -> States:
        return as_rows(self.state)

    def set_states(self, copies: Ints, states: States) -> None:
        for field, values in zip(self.state, states.T, strict=True):
            field[copies] = values

    def info(self) -> Info:
        return {"age": self.state.age.astype(np.int64)}

    def loosened(self) -> LooseBatch:
        return self if self._dtype == np.int64 else _wide_batch(self._link, self.states())

    def adopt(self, problem: Link, rng: np.random.Generator) -> LooseBatch:
        """New sizes drop the updates in flight."""
        batch = _wide_batch(problem, self.states())
        age, elapsed, remaining, arrival_size, quiet = batch.state
        most_quiet = len(arrival_table(problem)) - 1
        quiet[:] = np.minimum(np.maximum(quiet, 1), most_quiet) * (arrival_size == 0)
        if not same_flights(self._link, problem):
            np.maximum(age, problem.min_size, out=age)
            elapsed[:] = remaining[:] = 0
            arrival_size[:] = (arrival_size > 0) * batch.arrivals(rng, len(age), 1.0)
        return batch

    def are_decisions(self, copies: Ints | slice) -> Bools:
        remaining, arrival_size = self.state.remaining[copies], self.state.arrival_size[copies]
        return np.asarray(is_decision(self._link, remaining, arrival_size))

    def have_renewed(self, copies: Ints) -> Bools | bool:
        """Within a burst they have not."""
        return self.state.arrival_size[copies] == 0 if is_bursty(self._link) else True

    def leap(
        self, rng: np.random.Generator, copies: Ints, actions: Ints | None, most: Ints, noted: Noted
    ) -> Leap:
        """Each up to its next arrival or delivery."""
        link, success, events = self._link, self._link.success, {}
        age, elapsed, remaining, arrival, quiet = before = self.state.at(copies)
        arrived, is_idle = arrival > 0, remaining == 0
        started = arrived & (False if link.send_cost else is_idle)
        if actions is not None:
            started |= arrived & (actions == 1)
            events["preempted"] = started & ~is_idle
        if noted is not None:
            taken = started[arrived].astype(np.int64)
            noted.append(Decision(as_rows(before.at(arrived)), taken, copies[arrived]))
        elapsed, remaining = elapsed * ~started, np.where(started, arrival, remaining)
        gap = draw_wait(link, rng, quiet)
        slots = np.minimum(gap, most)
        units = slots if success == 1 else rng.binomial(slots, success)
        ends = (remaining > 0) & (remaining <= units)
        if success == 1:
            slots = np.where(ends, remaining, slots)
        else:
            slots[ends] = slots_of_unit(rng, remaining[ends], units[ends], slots[ends])
        end = coast(link, age, elapsed, remaining, slots, np.minimum(units, remaining))
        sizes = link.d if isinstance(link.d, int) else self.arrivals(rng, len(copies), 1.0)
        quiet = np.minimum(quiet + slots, self._most_quiet) * (slots < gap)
        after = State(end.age, end.elapsed, end.remaining, sizes * (slots == gap), quiet)
        for field, values in zip(self.state, after, strict=True):
            field[copies] = values
        events["delivered"] = end.delivered
        return slots, end.cost, end.ages, events

    def step(self, rng: np.random.Generator, actions: Array, noted: Noted) -> tuple[Floats, Info]:
        link, before = self._link, self.state
        if noted is not None:
            links = np.flatnonzero(before.arrival_size > 0)
            noted.append(
                Decision(as_rows(before.at(links)), actions[links].astype(np.int64), links)
            )
        sent = None if link.success == 1 else rng.random(self._count) < link.success
        switch = actions.astype(bool, copy=False)
        slot, quiet = advance(before, switch, sent), before.quiet
        if self._most_quiet:
            arrivals = self.arrivals(rng, self._count, self._chances.take(quiet))
            quiet = (quiet + (quiet < self._most_quiet)) * (arrivals == 0)
        else:
            arrivals = self.arrivals(rng, self._count, link.p)
        self.state = State(slot.age, slot.elapsed, slot.remaining, arrivals, quiet)
        if link.cost_is_aoi:
            rewards = (-slot.age).astype(np.float64)
        else:
            rewards = 0 - slot_cost(link, slot.age.astype(np.float64), slot.sent)
        return rewards, _slot_info(slot.age, slot.delivered, slot.preempted)

    def observe(self) -> Array:
        return observe(self._link, self.state)

    def arrivals(self, rng: np.random.Generator, count: int, chance: float | Floats) -> Ints:
        """One draw decides both whether an update arrives and, rescaled, its size."""
        draws = rng.random(count)
        arrived = draws < chance
        if len(self._sizes) == 1:
            return np.asarray(arrived.astype(self._dtype) * self._sizes[0])
        where = np.flatnonzero(arrived)
        rescaled = draws[where] / (chance[where] if isinstance(chance, np.ndarray) else chance)
        sizes = np.zeros(count, self._dtype)
        sizes[where] = self._sizes[self._size_edges.searchsorted(rescaled, side="right")]
        return sizes


class SparseBatch(Batch):
    """The paper's link, where most links only grow older in a slot.

    It draws the gaps between arrivals instead of a number for each link, and touches only the
    links that start or deliver. It restates the slot rule; a test holds it to it.
    """

    def __init__(self, link: Link, count: int) -> None:
        self._link, self._count = link, count
        self._size = np.array(link.max_size, np.int16)

    def restart(self, rng: np.random.Generator) -> None:
        self._shown = np.zeros((3, self._count), np.int16)  # age, elapsed, and zeros
        self._growth = np.zeros_like(self._shown)  # what a slot adds to them
        self._shown[0], self._growth[0] = self._size, 1
        self._coming = self._draw_arrivals(rng)
        self._arrived = self._coming.pop()

    def states(self) -> States:
        age, elapsed, arrival_size = self._shown.copy()
        arrival_size[self._arrived] = self._size
        return as_rows(State(age, elapsed, (self._size - elapsed) * (elapsed > 0), arrival_size))

    def info(self) -> Info:
        return {"age": self._shown[0].astype(np.int64)}

    def loosened(self) -> LooseBatch:
        return _wide_batch(self._link, self.states())

    def _decision(self, actions: Array) -> Decision:
        links = self._arrived
        age, elapsed, zeros = self._shown.take(links, axis=1)
        state = State(
            age, elapsed, (self._size - elapsed) * (elapsed > 0), zeros + self._size, zeros
        )
        return Decision(as_rows(state), actions[links].astype(np.int64), links)

    def step(self, rng: np.random.Generator, actions: Array, noted: Noted) -> tuple[Floats, Info]:
        if noted is not None:
            noted.append(self._decision(actions))
        age, elapsed, busy = self._shown[0], self._shown[1], self._growth[1]
        starting = self._arrived[actions[self._arrived].astype(bool)]
        preempted = np.zeros(self._count, bool)
        preempted[starting] = busy[starting].astype(bool)
        elapsed[starting], busy[starting] = _ZERO, _ONE
        self._shown += self._growth
        delivered = elapsed == self._size
        ending = delivered.nonzero()[0]
        age[ending], elapsed[ending], busy[ending] = self._size, _ZERO, _ZERO
        if not self._coming:
            self._coming = self._draw_arrivals(rng)
        self._arrived = self._coming.pop()
        return (-age).astype(np.float64), _slot_info(age, delivered, preempted)

    def observe(self) -> Array:
        shown = self._shown.astype(np.float32)
        shown[2][self._arrived] = 1
        return shown.T

    def _draw_arrivals(self, rng: np.random.Generator) -> list[Ints]:
        """For each of several slots, the links with an arrival."""
        p, count = self._link.p, self._count
        slots = min(math.ceil(_ARRIVALS_AT_ONCE / (p * count)), _MOST_SLOTS_AT_ONCE)
        cells = slots * count
        found = np.full(1, -1)
        while found[-1] < cells:
            mean = (cells - found[-1]) * p
            gaps = rng.standard_exponential(int(mean + 2 * math.sqrt(mean)) + 1)
            gaps *= min(-1 / math.log1p(-p), 1e300)
            steps = np.minimum(gaps, cells, out=gaps).astype(np.intp)
            steps += 1
            steps[0] += found[-1]
            found = np.append(found, steps.cumsum())
        starts = np.arange(slots + 1) * count
        cuts = found.searchsorted(starts)
        links = found[cuts[0] : cuts[-1]] - starts[:-1].repeat(np.diff(cuts))
        return [links[first:end] for first, end in pairwise((cuts - cuts[0]).tolist())]


def _slot_info(age: Ints, delivered: Bools, preempted: Bools) -> Info:
    return {"age": age.astype(np.int64), "delivered": delivered, "preempted": preempted}


def _wide_batch(link: Link, states: States) -> DenseBatch:
    """One in those states, whose integers hold any age."""
    batch = DenseBatch(link, len(states), np.int64)
    batch.state = State._make(states.T.copy())
    return batch


def fastest_batch(link: Link, count: int, time_limit: int | None) -> Batch:
    # Under a time limit the age is bounded, and narrow integers step much faster.
    if time_limit is None or link.max_size + time_limit >= np.iinfo(np.int16).max:
        return DenseBatch(link, count, np.int64)
    if link.is_paper_link and link.p <= 0.25 and count >= 256:
        return SparseBatch(link, count)
    return DenseBatch(link, count, np.int16)
