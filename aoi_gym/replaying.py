"""What a policy would have achieved on recorded traffic."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoi_gym.checks import TooLargeError
from aoi_gym.costs import first_power_sums, penalty_sum
from aoi_gym.link import Link
from aoi_gym.policies.base import Policy
from aoi_gym.policies.rules import RulePolicy, myopic
from aoi_gym.reading.far_ages import late_after
from aoi_gym.reading.tabulation import read_policy
from aoi_gym.slot import State, size_table
from aoi_gym.states.nearest import Nearest
from aoi_gym.trace import Trace, checked_trace

if TYPE_CHECKING:
    from aoi_gym.chains.sweep.replay import Lookup

MAX_TABLE_BYTES = 2**30
NO_HINDSIGHT = "on a lossy link no schedule is known in advance, since it depends on the losses"


@dataclass(frozen=True)
class Replay:
    """Averages over the slots of a trace: expectations, where the policy or the link draws.

    Attributes:
        aoi: The policy's mean age, and `cost` its mean cost.
        myopic_aoi: Myopic's, beside `myopic_cost`.
        hindsight_cost: The least of any sender without a buffer that knew every arrival, or None on
            a lossy link.
        hindsight_aoi: The mean age of that schedule.
        reason: Why there is no hindsight optimum, or None.
        send_rate: The share of slots spent sending.
        delivery_rate: Deliveries per slot.
        read_through: As in `Score`.
    """

    aoi: float
    cost: float
    myopic_aoi: float
    myopic_cost: float
    hindsight_aoi: float | None
    hindsight_cost: float | None
    reason: str | None
    send_rate: float
    delivery_rate: float
    read_through: str


class Averages(NamedTuple):
    aoi: float
    cost: float
    send_rate: float
    delivery_rate: float


def replay(
    link: Link, policy: Any, trace: Trace, *, env: Any = None, deterministic: bool = True
) -> Replay:
    """Play a trace's arrivals to a policy, exactly. The other arguments are as in `score`.

    The link gives the loss, the costs and the first age. Updates take their true sizes; for one
    that the link lacks, the policy decides as in `Policy.on`.
    """
    checked_trace(trace)

    def time_beyond(table: Policy, age: int) -> float:
        return played(late_after(table, age), trace).cost

    table, _ = read_policy(
        link, policy, env=env, deterministic=deterministic, time_beyond=time_beyond
    )
    achieved, baseline, best = (
        played(table, trace),
        played(myopic(link), trace),
        hindsight(link, trace),
    )
    return Replay(
        myopic_aoi=baseline.aoi,
        myopic_cost=baseline.cost,
        hindsight_aoi=None if best is None else best[0],
        hindsight_cost=None if best is None else best[1],
        reason=NO_HINDSIGHT if best is None else None,
        read_through=table._read_through,
        **achieved._asdict(),
    )


def played(policy: Policy, trace: Trace) -> Averages:
    from aoi_gym.chains.sweep.replay import Tally, follow_trace

    link, slots = policy.link, len(trace)
    tally = Tally(
        *np.zeros((2, slots + link.max_size + 1))
    )  # only the pages that are used take memory
    arrivals = trace.arrival_slots, trace.arrival_sizes
    sent, deliveries, highest = follow_trace(
        *arrivals, slots, link.max_size, link.success, _lookup(policy, trace), tally
    )
    ages = np.flatnonzero(tally.ending[: highest + 1] != tally.after[: highest + 1])
    stretches = tally.ending[ages] - tally.after[ages]
    cost = stretches @ penalty_sum(link, 0 * ages, ages) + link.send_cost * sent
    totals = stretches @ (ages * (ages + 1.0) / 2), cost, sent, deliveries
    return Averages(*(float(total / slots) for total in totals))


def hindsight(link: Link, trace: Trace) -> tuple[float, float] | None:
    """The mean age and the mean cost of the best schedule."""
    if link.success < 1:
        return None
    from aoi_gym.chains.sweep.hindsight import Pricing, least_totals

    slots, sizes = trace.arrival_slots, trace.arrival_sizes
    pricing = Pricing(link.power, link.deadline or 0, link.send_cost, first_power_sums(link.power))
    by_end = np.argsort(slots + sizes, kind="stable")
    cost, ages = least_totals(slots, sizes, by_end, len(trace), link.max_size, pricing)
    return ages / len(trace), cost / len(trace)


def _lookup(policy: Policy, trace: Trace) -> "Lookup":
    from aoi_gym.chains.sweep.replay import Lookup

    link, none = policy.link, np.zeros(0, dtype=np.int64)
    if isinstance(policy, RulePolicy):  # which needs no table, whatever the sizes
        age, remaining = np.repeat([-1, 0], 3) + policy.start_age, np.tile([0, 2, 1], 2)
        switch = policy._switch(State(age, remaining, remaining, 0 * age + 2)).reshape(2, 1, 3)
        return Lookup(switch.astype(np.float64), policy.start_age, none.reshape(0, 0), none, none)
    flights, sizes, cap = policy._flights, size_table(link)[0], policy._caps()[0]
    if 8 * (cap - link.min_size + 1) * len(flights) * len(sizes) > MAX_TABLE_BYTES:
        raise TooLargeError(
            "the policy's table is too large to replay; use a longer slot or fewer sizes"
        )
    nearest = Nearest(link, flights)
    remaining, elapsed = np.indices((link.max_size + 1, flights.max_elapsed + 1))
    flight = flights.index(*nearest.flight(elapsed, remaining))
    flight[1:][flight[1:] == 0] = -1
    switch = np.ascontiguousarray(policy._rows(link.min_size, cap + 1), dtype=np.float64)
    return Lookup(
        switch,
        link.min_size,
        flight,
        flights.elapsed,
        sizes.searchsorted(nearest.size(trace.arrival_sizes)),
    )
