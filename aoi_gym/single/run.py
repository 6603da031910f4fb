"""One link, played in Python's integers, which is ten times faster than arrays of one.

It restates `slot.advance`, and a test holds it to it in every state.
"""

from bisect import bisect_right

import numpy as np

from aoi_gym.arrivals import arrival_table, first_chance, is_bursty
from aoi_gym.costs import slot_cost
from aoi_gym.interfaces.dynamics import Decision, Info, Leap, Noted, OneStep, Run
from aoi_gym.link import Link
from aoi_gym.observations import MAX_SHOWN, columns
from aoi_gym.single.leaps import coast, draw_wait, slots_of_unit
from aoi_gym.single.states.flights import same_flights
from aoi_gym.slot import is_decision, size_edges
from aoi_gym.support.arrays import Array

_FLOAT32 = np.dtype(np.float32)


class LinkRun(Run):
    """Its `state` has the fields of `slot.State`."""

    can_leap = True

    def __init__(self, link: Link) -> None:
        self._take_settings(link)

    def _take_settings(self, link: Link) -> None:
        self._link = link
        self._arrival_table: list[float] = arrival_table(link).tolist()
        self._most_quiet, self._cost_is_aoi = len(self._arrival_table) - 1, link.cost_is_aoi
        self._sizes = list(link.sizes)
        self._size_edges: list[float] = size_edges(link).tolist()
        self._lossless = link.success == 1
        self._width, self._shows_quiet = len(columns(link)), link.gaps is not None

    def adopt(self, problem: Link, rng: np.random.Generator | None) -> None:
        """New sizes drop the update in flight."""
        keeps_flights = same_flights(self._link, problem)
        self._take_settings(problem)
        if rng is not None:
            age, elapsed, remaining, arrival, quiet = self.state
            if not keeps_flights:
                age, elapsed, remaining = max(age, problem.min_size), 0, 0
                arrival = self._size(rng.random()) if arrival else 0
            quiet = 0 if arrival else min(max(quiet, 1), self._most_quiet)
            self.state = age, elapsed, remaining, arrival, quiet

    def restart(self, rng: np.random.Generator) -> None:
        arrival = self._arrival(rng, first_chance(self._link))
        self.state = self._link.max_size, 0, 0, arrival, 0 if arrival else self._most_quiet

    def step(self, rng: np.random.Generator, action: int, noted: Noted) -> OneStep:
        age, elapsed, remaining, arrival, quiet = self.state
        delivered = preempted = False
        if arrival:
            if noted is not None:
                noted.append(Decision(self.state, action))
            if action:
                preempted = remaining > 0
                elapsed, remaining = 0, arrival
        age += 1
        sent = self._lossless or rng.random() < self._link.success
        if remaining:
            elapsed += 1
            if sent:
                remaining -= 1
                if not remaining:
                    age, elapsed, delivered = elapsed, 0, True
        arrival = self._arrival(rng, self._arrival_table[quiet])
        quiet = 0 if arrival else quiet + (quiet < self._most_quiet)
        self.state = age, elapsed, remaining, arrival, quiet
        if self._cost_is_aoi:
            cost = 1.0 * age
        else:
            cost = slot_cost(self._link, age, delivered or elapsed > 0)
        self.latest_cost = cost
        info = {"age": age, "delivered": delivered, "preempted": preempted}
        return self._observe(age, elapsed, remaining, arrival, quiet), 0 - cost, False, False, info

    def leap(self, rng: np.random.Generator, action: int, most: int, noted: Noted) -> Leap:
        """Up to the next arrival or delivery."""
        link, success, preempted = self._link, self._link.success, False
        age, elapsed, remaining, arrival, quiet = self.state
        if arrival and noted is not None:
            noted.append(Decision(self.state, action))
        if arrival and action:
            preempted, elapsed, remaining = remaining > 0, 0, arrival
        wait = int(draw_wait(link, rng, quiet))
        slots = min(wait, most)
        units = slots if success == 1 else rng.binomial(slots, success)
        if 0 < remaining <= units:
            slots = remaining if success == 1 else slots_of_unit(rng, remaining, units, slots)
        end = coast(link, age, elapsed, remaining, slots, min(units, remaining))
        self.land(rng, end.age, end.elapsed, end.remaining, slots, arrives=slots == wait)
        events = {"delivered": bool(end.delivered), "preempted": preempted}
        return slots, float(end.cost), end.ages, events

    def land(
        self,
        rng: np.random.Generator,
        age: int,
        elapsed: int,
        remaining: int,
        slots: int,
        arrives: bool,
    ) -> None:
        """End a leap of `slots`, after the last of which an update `arrives` or none does."""
        if arrives:
            self.state = age, elapsed, remaining, self._size(rng.random()), 0
        else:
            _, _, _, _, quiet = self.state
            self.state = age, elapsed, remaining, 0, min(quiet + slots, self._most_quiet)

    def unasked_action(self) -> int | None:
        _, _, remaining, arrival, _ = self.state
        if is_decision(self._link, remaining, arrival):
            return None
        return 0 if remaining or self._link.send_cost else 1

    def has_renewed(self) -> bool:
        """Within a burst it has not."""
        _, _, _, arrival, _ = self.state
        return not (arrival and is_bursty(self._link))

    def observe(self) -> Array:
        return self._observe(*self.state)

    def info(self) -> Info:
        return {"age": self.state[0]}

    def _arrival(self, rng: np.random.Generator, chance: float) -> int:
        """Its size, or 0. One draw decides whether an update arrives and, rescaled, its size."""
        draw = rng.random()
        return self._size(draw / chance) if draw < chance else 0

    def _size(self, draw: float) -> int:
        return self._sizes[bisect_right(self._size_edges, draw)]

    def _observe(self, age: int, elapsed: int, remaining: int, arrival: int, quiet: int) -> Array:
        # Most entries are 0 in most slots, and setting a few beats converting a list.
        shown = np.zeros(self._width, _FLOAT32)
        shown[0] = age if age < MAX_SHOWN else MAX_SHOWN
        if elapsed:
            shown[1] = elapsed if elapsed < MAX_SHOWN else MAX_SHOWN
        if arrival:
            shown[2] = 1.0
        if self._width > 4:
            shown[3] = remaining
            shown[4] = arrival
        if self._shows_quiet:
            shown[-1] = quiet
        return shown
