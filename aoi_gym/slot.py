"""The slot rule: the one home of a link's dynamics.

`DenseBatch`, the chains and a shared link call `advance`. `LinkRun`, `SparseBatch` and
`leaps.coast` restate it for speed, and exhaustive tests hold them to it.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from aoi_gym.arrivals import typical_wait
from aoi_gym.costs import worth_waiting
from aoi_gym.link import Link, mean_duration
from aoi_gym.support.arrays import Bools, Floats, Ints, Numbers


class Action(IntEnum):
    """What to do with an arrival on a `Link`.

    Attributes:
        SKIP: 0, to drop it.
        SWITCH: 1, to send it in place of whatever is in flight.
    """

    SKIP = 0
    SWITCH = 1


class State(NamedTuple):
    """The start of a slot, for a batch of links: integer arrays of one shape."""

    age: Ints
    elapsed: Ints  # slots spent on the update in flight; 0 when idle
    remaining: Ints  # units that it still needs; 0 when idle
    arrival_size: Ints  # 0 when nothing has arrived
    quiet: Numbers = 0  # slots since the last arrival, up to the last entry of the arrival table

    def at(self, links: Ints | Bools) -> "State":
        """A copy of the states of some links. A `quiet` that is one number stays that."""
        age, elapsed, remaining, arrival_size, quiet = self
        quiet = quiet[links] if isinstance(quiet, np.ndarray) else quiet
        return State(age[links], elapsed[links], remaining[links], arrival_size[links], quiet)


class Outcome(NamedTuple):
    """The end of a slot."""

    age: Ints
    elapsed: Ints
    remaining: Ints
    delivered: Bools
    preempted: Bools

    @property
    def sent(self) -> Bools:
        return self.delivered | (self.elapsed > 0)


def advance(state: State, switch: Bools | np.bool_, success: Bools | np.bool_ | None) -> Outcome:
    """Run one slot. `success` says where sending gets a unit through; None means everywhere."""
    age, elapsed, remaining, arrival_size, _ = state
    was_busy = remaining > 0
    started = switch & (arrival_size > 0)
    busy = was_busy | started
    # Arithmetic on masks is several times faster than np.where on unpredictable ones.
    remaining = remaining + started * (arrival_size - remaining)
    remaining -= busy if success is None else busy & success
    elapsed = elapsed * ~started + busy
    delivered = busy & (remaining == 0)
    age = age + 1
    age += delivered * (elapsed - age)
    elapsed *= ~delivered
    return Outcome(age, elapsed, remaining, delivered, started & was_busy)


def has_renewals(link: Link) -> bool:
    """Whether deliveries start the link afresh: they leave one age, and no clock runs on."""
    return link.fixed_duration and link.gaps is None


def is_decision(link: Link, remaining: Numbers, arrival_size: Numbers) -> Numbers:
    """Where sending is free an idle link should always start, so only a busy one has a choice."""
    return (arrival_size > 0) & ((remaining > 0) | (link.send_cost > 0))


def size_table(link: Link) -> tuple[Ints, Floats]:
    """The sizes in rising order, and their probabilities."""
    chances = np.array(list(link.sizes.values()))
    return np.array(list(link.sizes)), chances / chances.sum()


def size_edges(link: Link) -> Floats:
    """The points that cut [0, 1) into one interval for each size."""
    return np.cumsum(size_table(link)[1])[:-1]


def typical_epoch(link: Link) -> float:
    """A rough time between deliveries, from the settings alone: a wait, then a sending time."""
    sending = mean_duration(link)
    return max(typical_wait(link), worth_waiting(link, sending) if link.send_cost else 0) + sending


def as_rows(state: State) -> Ints:
    """(links, fields): the form in which the upper floors hold states."""
    if not isinstance(state.quiet, np.ndarray):
        state = state._replace(quiet=np.full_like(state.age, state.quiet))
    return np.array(state, dtype=np.int64).T


def is_possible(link: Link, states: State) -> Bools:
    """Whether the link can be in each."""
    age, elapsed, remaining, arrival_size, _ = states
    sizes = size_table(link)[0]
    if link.success == 1:
        is_flight = np.isin(elapsed + remaining, sizes)
    else:
        least_size = sizes[sizes[:-1].searchsorted(remaining)]
        is_flight = (remaining <= least_size) & (least_size <= elapsed + remaining)
    is_flight &= (elapsed > 0) & (remaining > 0)
    is_idle = (elapsed == 0) & (remaining == 0)
    is_arrival = np.isin(arrival_size, [0, *sizes])
    return np.asarray((is_flight | is_idle) & is_arrival & (age - elapsed >= link.min_size))
