"""The forward pass through a trace: the exact distribution of the state, arrival by arrival."""

from typing import NamedTuple

import numpy as np

from aoi_gym.link import Link
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.jit import Workload, helper, inlined
from aoi_gym.support.progress import report
from aoi_gym.trace import Trace

REPLAY = Workload("its replay")
_NEGLIGIBLE = 1e-17  # the probability of a state that is dropped
_STEPS_AT_ONCE = 100_000  # Ctrl-C is only heard between two calls of a compiled loop
_STEPS_PER_STATE = 5
SENDING, DELIVERIES = range(2)  # the counts of a tally
IDLE, ARRIVAL_NOT_LONGER, ARRIVAL_LONGER = range(3)  # than what remains of the update in flight


class Lookup(NamedTuple):
    """A policy, for states that its link may not have.

    A table is `switch[row, flight, size]`. A rule has an empty `flight`, and is
    `switch[whether the age is start_age or more, 0, case]`, for `IDLE` and the two cases after it.
    """

    switch: Array
    start_age: int  # of a rule; of a table, the age of its first row
    flight: Ints  # by remaining units and elapsed slots, which stop at its edges; -1 to skip
    least_row: Ints  # for each flight
    size: Ints  # for each arrival of the trace


class Tally(NamedTuple):
    """Expected counts over a replay. The age rises by 1 in each slot of a stretch.

    Attributes:
        starts_above: For each age, the stretches that start just above it.
        ends_at: For each age, those that end at it.
        counts: The slots spent `SENDING`, and the `DELIVERIES`.
    """

    starts_above: Floats
    ends_at: Floats
    counts: Floats


class _States(NamedTuple):
    """States and their probabilities. Those that only differ in `units` stay side by side."""

    held: Ints  # the slot in which the receiver's update arrived
    flying: Ints  # the same for the update in flight
    units: Ints  # that remain to be sent; 0 if idle
    masses: Floats


class _Arrivals(NamedTuple):
    slots: Ints
    sizes: Ints
    length: int  # of the trace


class _Work(NamedTuple):
    """The loop's arrays. `states` is the distribution after the latest decision."""

    states: _States
    sent: _States  # the same, just before the next decision
    launched: Floats  # for each of `sent`
    order: Ints  # of `sent`, by the update held
    by_units: Floats


class _Progress(NamedTuple):
    next_arrival: int
    states: int  # how many of `_Work.states` are in use
    highest_age: int
    room_needed: int  # in the arrays, for the next arrival


def follow_trace(link: Link, lookup: Lookup, trace: Trace) -> Tally:
    """The link gives the loss and the first age."""
    ages = len(trace) + link.max_size + 1
    tally = Tally(np.zeros(ages), np.zeros(ages), np.zeros(2))  # only used pages take memory
    arrivals = _Arrivals(trace.arrival_slots, trace.arrival_sizes, len(trace))
    last = len(arrivals.slots)  # the end of the trace counts as one more
    REPLAY.expect(_likely_steps(link, arrivals))
    work = _new_work(room=16, largest_size=int(arrivals.sizes.max(initial=0)))
    work.states.held[0], work.states.masses[0] = -link.max_size, 1
    progress = _Progress(next_arrival=0, states=1, highest_age=0, room_needed=0)
    while progress.next_arrival <= last:
        reached, steps = _follow(arrivals, link.success, lookup, work, tally, progress)
        progress = _Progress._make(reached)
        REPLAY.count(steps)
        report("replaying", progress.next_arrival, last + 1)
        if progress.room_needed > len(work.launched):
            old_states, work = work.states, _new_work(2 * progress.room_needed, len(work.by_units))
            for field, old_field in zip(work.states, old_states, strict=True):
                field[: progress.states] = old_field[: progress.states]
    used = slice(progress.highest_age + 1)
    return Tally(tally.starts_above[used], tally.ends_at[used], tally.counts)


def _likely_steps(link: Link, arrivals: _Arrivals) -> float:
    """With loss, one long update is much work, and the loop cannot stop halfway to be compiled."""
    steps = 2.0 * _STEPS_PER_STATE * len(arrivals.slots)
    if link.success < 1:
        gaps = np.diff(arrivals.slots, append=arrivals.length)
        sending = np.minimum(gaps, arrivals.sizes / link.success)
        steps += float(sending @ (2 + np.minimum(sending, arrivals.sizes) / 4))
    return steps


def _new_work(room: int, largest_size: int) -> _Work:
    def states() -> _States:
        held, flying, units = np.zeros((3, room), np.int64)
        return _States(held, flying, units, np.zeros(room))

    return _Work(
        states=states(),
        sent=states(),
        launched=np.zeros(room),
        order=np.zeros(room, np.int64),
        by_units=np.zeros(largest_size + 1),
    )


@REPLAY.loop
def _follow(
    arrivals: _Arrivals,
    success: float,
    lookup: Lookup,
    work: _Work,
    tally: Tally,
    progress: _Progress,
) -> tuple[tuple[int, ...], int]:
    """Go on for a while, or until the arrays may be too short.

    Returns the fields of the new progress, and the steps taken.
    """
    slots, states = arrivals.slots, work.states
    arrival, count, highest, room_needed = progress
    steps = 0
    while arrival <= len(slots) and steps < _STEPS_AT_ONCE:
        start = slots[arrival - 1] if arrival else 0
        end = slots[arrival] if arrival < len(slots) else arrivals.length
        # Each state can be delivered or, with loss, lose up to one unit in each slot. A decision
        # then splits each into a launch and the rest.
        room_needed = 0
        for index in range(count):
            room_needed += 2 * (2 if success == 1 else 2 + min(states.units[index], end - start))
            highest = max(highest, end - states.held[index])
        if room_needed > len(work.launched):
            break
        count, work_done = _send_all(work, count, success, start, end, tally)
        steps += work_done + _STEPS_PER_STATE * (count + 1)
        if arrival < len(slots):
            count = _decide(work, count, lookup, end, arrivals.sizes[arrival], arrival)
        arrival += 1
    return (arrival, count, highest, room_needed), steps


@helper
def _send_all(
    work: _Work, count: int, success: float, start: int, end: int, tally: Tally
) -> tuple[int, int]:
    """Take `work.states` from slot `start` up to `end`, into `work.sent`.

    Returns the count of states there, and the steps taken.
    """
    states, by_units = work.states, work.by_units
    first = sent_count = steps = 0
    while first < count:
        held, flying, last = states.held[first], states.flying[first], first
        while last + 1 < count and states.held[last + 1] == held:
            if states.flying[last + 1] != flying:
                break
            last += 1
        low, high = states.units[first], states.units[last]
        if high == 0:
            _add_stretch(tally, start - held, end - held, states.masses[first])
            sent_count = _put(work.sent, sent_count, held, held, 0, states.masses[first])
        else:
            for index in range(first, last + 1):
                by_units[states.units[index]] = states.masses[index]
            delivered, low, high, work_done = _send(
                by_units, low, high, success, start, end, held, flying, tally
            )
            steps += work_done
            sent_count = _put(work.sent, sent_count, flying, flying, 0, delivered)
            for units in range(low, high + 1):
                _add_stretch(tally, start - held, end - held, by_units[units])
                sent_count = _put(work.sent, sent_count, held, flying, units, by_units[units])
                by_units[units] = 0.0
        first = last + 1
    return sent_count, steps


@helper
def _send(
    by_units: Floats,
    low: int,
    high: int,
    success: float,
    start: int,
    end: int,
    held: int,
    flying: int,
    tally: Tally,
) -> tuple[float, int, int, int]:
    """Send one update, whose masses are `by_units[low]` to `by_units[high]`, from `start` to `end`.

    Returns the mass delivered, the new `low` and `high`, and the steps taken.
    """
    delivered = sending = 0.0
    slot, steps = start, 0
    while slot < end and low <= high:
        # Without loss, all slots but the last can be taken at once.
        slots = max(min(low - 1, end - slot), 1) if success == 1 else 1
        for units in range(low, high + 1):
            mass, by_units[units] = by_units[units], by_units[units] * (1 - success)
            by_units[units - slots] += mass * success
            sending += mass * slots
        steps += 2 + (high - low) // 2
        slot, low = slot + slots, low - slots
        if low == 0:
            _add_stretch(tally, start - held, slot - 1 - held, by_units[0])
            _add_stretch(tally, slot - 1 - flying, end - flying, by_units[0])
            delivered, by_units[0], low = delivered + by_units[0], 0.0, 1
        if success == 1:
            high -= slots
        while low <= high and by_units[high] < _NEGLIGIBLE:
            by_units[high], high = 0.0, high - 1
    tally.counts[SENDING] += sending
    tally.counts[DELIVERIES] += delivered
    return delivered, low, high, steps


@helper
def _decide(work: _Work, count: int, lookup: Lookup, now: int, size: int, arrival: int) -> int:
    """Take `work.sent` through the decision on an arrival, into `work.states`. Returns their count.

    What stays busy keeps its order. The idle and the launched merge by the update held.
    """
    states, sent, launched, order = work.states, work.sent, work.launched, work.order
    new_count = 0
    for index in range(count):
        held, flying, units = sent.held[index], sent.flying[index], sent.units[index]
        chance = _chance(lookup, now - held, now - flying if units else 0, units, size, arrival)
        launched[index] = sent.masses[index] * chance
        sent.masses[index] *= 1 - chance
        if units:
            new_count = _put(states, new_count, held, flying, units, sent.masses[index])
    _sort(order, sent.held, count)
    idle_mass = launched_mass = 0.0
    for rank in range(count):
        index = order[rank]
        held = sent.held[index]
        launched_mass += launched[index]
        if not sent.units[index]:
            idle_mass += sent.masses[index]
        if rank + 1 == count or sent.held[order[rank + 1]] != held:
            new_count = _put(states, new_count, held, held, 0, idle_mass)
            new_count = _put(states, new_count, held, now, size, launched_mass)
            idle_mass = launched_mass = 0.0
    return new_count


@helper
def _sort(order: Ints, keys: Ints, count: int) -> None:
    """Shell's sort of the first `count` indices. NumPy's takes seconds to compile."""
    for index in range(count):
        order[index] = index
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for unsorted in range(gap, count):
            index, rank = order[unsorted], unsorted
            while rank >= gap and keys[order[rank - gap]] > keys[index]:
                order[rank] = order[rank - gap]
                rank -= gap
            order[rank] = index


@inlined
def _add_stretch(tally: Tally, age_before: int, last_age: int, mass: float) -> None:
    tally.starts_above[age_before] += mass
    tally.ends_at[last_age] += mass


@helper
def _put(states: _States, index: int, held: int, flying: int, units: int, mass: float) -> int:
    """Write a state unless it is negligible. Returns the next free index."""
    if mass < _NEGLIGIBLE:
        return index
    states.held[index], states.flying[index], states.units[index] = held, flying, units
    states.masses[index] = mass
    return index + 1


@helper
def _chance(lookup: Lookup, age: int, elapsed: int, units: int, size: int, arrival: int) -> float:
    switch, flights = lookup.switch, lookup.flight
    if not len(flights):
        case = IDLE
        if units:
            case = ARRIVAL_LONGER if size > units else ARRIVAL_NOT_LONGER
        return float(switch[int(age >= lookup.start_age), 0, case])
    flight = flights[min(units, len(flights) - 1), min(elapsed, flights.shape[1] - 1)]
    if flight < 0:
        return 0.0
    row = min(max(age - lookup.start_age, lookup.least_row[flight]), len(switch) - 1)
    return float(switch[row, flight, lookup.size[arrival]])
