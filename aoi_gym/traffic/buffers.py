"""Senders that store updates, replayed on a trace. docs/reference/traffic.md gives their rules.

A `Link` stores nothing, so these can beat its optimum.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty_sum
from aoi_gym.link import Link
from aoi_gym.support.arrays import Ints
from aoi_gym.support.intervals import half_width
from aoi_gym.support.progress import report
from aoi_gym.trace import Trace

QUEUE = "fifo"
CONFIDENCE = 0.95
_SIMULATED_ARRIVALS = 400_000  # over all runs of a sender, as far as the two limits allow
_FEWEST_RUNS, _MOST_RUNS = 4, 200


class Sender(NamedTuple):
    capacity: int | None  # the unsent updates that it keeps, newest last; None for all
    preempts: bool  # for an arrival whose size is at most the units remaining


SENDERS = {
    QUEUE: Sender(capacity=None, preempts=False),
    "keep-newest": Sender(capacity=1, preempts=False),
    "keep-newest-shortest": Sender(capacity=1, preempts=True),
}


class Buffered(NamedTuple):
    """A sender's averages over the slots of a trace.

    Attributes:
        runs: The runs that were simulated; 0 on a lossless link, where the result is exact.
        aoi_margin: Half the width of the AoI's confidence interval, as `cost_margin` of the cost's.
    """

    aoi: float
    cost: float
    runs: int = 0
    aoi_margin: float = 0.0
    cost_margin: float = 0.0


def load(link: Link, trace: Trace) -> float:
    """The share of the time that sending every arrival takes. Above 1 a queue is overloaded."""
    slots, sizes = trace.arrival_slots, trace.arrival_sizes
    if len(slots) < 2:
        return float(sizes.sum() / link.success / len(trace))
    return float(sizes[:-1].sum() / link.success / (slots[-1] - slots[0]))


def replay_buffered(link: Link, sender: Sender, trace: Trace) -> Buffered:
    """The link gives the loss, the costs and the first age."""
    sizes = trace.arrival_sizes
    if link.success == 1:
        return Buffered(*_Run(link, sender, trace, sizes, np.random.default_rng(0)).averages())
    runs = min(max(_SIMULATED_ARRIVALS // max(len(sizes), 1), _FEWEST_RUNS), _MOST_RUNS)
    means = np.empty((runs, 2))
    for run in range(runs):
        report("simulating the losses", run, runs)
        # Every sender meets the same losses for the same update, which sharpens comparisons.
        rng = np.random.default_rng(run)
        durations = sizes + rng.negative_binomial(sizes, link.success)
        means[run] = _Run(link, sender, trace, durations, rng).averages()
    aois, costs = means.T
    return Buffered(
        aoi=float(aois.mean()),
        cost=float(costs.mean()),
        runs=runs,
        aoi_margin=half_width(aois, CONFIDENCE),
        cost_margin=half_width(costs, CONFIDENCE),
    )


class _Run:
    """One pass through a trace, from arrival to arrival.

    `durations` are the slots that each update would take if it were sent to its end.
    """

    def __init__(
        self, link: Link, sender: Sender, trace: Trace, durations: Ints, rng: np.random.Generator
    ) -> None:
        self._link, self._sender, self._trace, self._rng = link, sender, trace, rng
        self._slots, self._sizes = trace.arrival_slots.data, trace.arrival_sizes.data
        self._durations = durations.data
        self._stored: deque[int] = deque(maxlen=sender.capacity)  # updates, by their number
        self._delivered_in = np.full(len(durations), -1)  # each update's slot of delivery
        self._sending_slots = 0
        self._flying: int | None = None
        self._free_at = 0  # the slot after the last one of the update in flight
        self._units = self._units_known_at = 0  # that it still needed at the start of that slot

    def averages(self) -> tuple[float, float]:
        """The mean age and the mean cost."""
        length = len(self._trace)
        for update, slot in enumerate(self._slots):
            self._send_until(slot)
            self._stored.append(update)
            if self._flying is None:
                self._start(slot)
            elif self._sender.preempts and self._sizes[update] <= self._units_at(slot):
                self._sending_slots -= self._free_at - slot
                self._start(slot)
        self._send_until(length)
        sending_slots = self._sending_slots - max(self._free_at - length, 0)

        # From one delivery up to the next, the age counts the slots since that update arrived.
        is_delivered = self._delivered_in >= 0
        starts = np.append(0, self._delivered_in[is_delivered])
        arrived = np.append(-self._link.max_size, self._trace.arrival_slots[is_delivered])
        ages_before, slots = starts - arrived, np.diff(starts, append=length)
        ages = (slots * (ages_before + (slots + 1) / 2)).sum()
        cost = penalty_sum(self._link, ages_before, slots).sum()
        return float(ages / length), float((cost + self._link.send_cost * sending_slots) / length)

    def _send_until(self, slot: int) -> None:
        """Up to the start of `slot`, whose arrival is stored before anything more is started."""
        while self._flying is not None and self._free_at <= slot:
            self._delivered_in[self._flying] = self._free_at - 1
            self._flying = None
            if self._stored and self._free_at < slot:
                self._start(self._free_at)

    def _start(self, slot: int) -> None:
        self._flying = update = self._stored.popleft()
        self._free_at = slot + self._durations[update]
        self._sending_slots += self._durations[update]
        self._units, self._units_known_at = self._sizes[update], slot

    def _units_at(self, slot: int) -> int:
        """The last slot of sending succeeds, and the other successes fall anywhere before it."""
        passed = slot - self._units_known_at
        failures = self._free_at - self._units_known_at - self._units
        self._units -= (
            int(self._rng.hypergeometric(self._units - 1, failures, passed)) if failures else passed
        )
        self._units_known_at = slot
        return self._units
