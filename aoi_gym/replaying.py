"""What a policy would have achieved on recorded traffic."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from aoi_gym.costs import penalty_sum
from aoi_gym.envs.types import UsersEnv
from aoi_gym.link import Link, checked_link
from aoi_gym.scoring.exact import read_policy
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.rules import RulePolicy, myopic
from aoi_gym.single.states.flights import Nearest
from aoi_gym.single.tabulation import late_after, table_from
from aoi_gym.slot import State, size_table
from aoi_gym.support.checks import TooLargeError
from aoi_gym.trace import Trace, checked_trace
from aoi_gym.traffic.hindsight import hindsight
from aoi_gym.traffic.replay import Lookup, follow_trace

MAX_TABLE_BYTES = 2**30
NO_HINDSIGHT = "on a lossy link no schedule is known in advance, since it depends on the losses"


@dataclass(frozen=True)
class Replay:
    """What `replay` returns: averages over the slots of a trace.

    Where the policy or the link draws, they are expectations.

    Attributes:
        aoi: The policy's mean age.
        cost: Its mean cost.
        myopic_aoi: The myopic policy's mean age.
        myopic_cost: Its mean cost.
        hindsight_cost: The least cost of any sender without a buffer that knew every arrival, or
            None on a lossy link.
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
    link: Link,
    policy: object,
    trace: Trace,
    *,
    env: UsersEnv | None = None,
    deterministic: bool = True,
) -> Replay:
    """Play a trace's arrivals to a policy, and return its exact averages as a `Replay`.

    Args:
        link: A `Link`, which gives the loss, the costs and the first age.
        policy: As in `score`.
        trace: Its updates take their true sizes. For one that the link lacks, the policy decides as
            in `Policy.on`.
        env: As in `score`.
        deterministic: As in `score`.
    """
    checked_trace(trace)

    def time_beyond(table: Policy, age: int) -> float:
        return played(late_after(table, age), trace).cost

    make_table = partial(table_from, checked_link(link), time_beyond=time_beyond)
    table = cast(Policy, read_policy(link, policy, env, deterministic, make_table).policy)
    achieved, baseline = played(table, trace), played(myopic(link), trace)
    best = hindsight(link, trace)
    return Replay(
        myopic_aoi=baseline.aoi,
        myopic_cost=baseline.cost,
        hindsight_aoi=None if best is None else best.aoi,
        hindsight_cost=None if best is None else best.cost,
        reason=NO_HINDSIGHT if best is None else None,
        read_through=table.read_through,
        **achieved._asdict(),
    )


def played(policy: Policy, trace: Trace) -> Averages:
    link, slots = policy.link, len(trace)
    tally = follow_trace(link, _lookup(policy, trace), trace)
    sent, deliveries = tally.counts.tolist()
    # A stretch costs the sum up to its last age, less the sum up to the age just below its first.
    ages = np.flatnonzero(tally.ends_at != tally.starts_above)
    stretches = tally.ends_at[ages] - tally.starts_above[ages]
    penalties = stretches @ penalty_sum(link, 0 * ages, ages)
    return Averages(
        aoi=float(stretches @ (ages * (ages + 1.0) / 2) / slots),
        cost=float((penalties + link.send_cost * sent) / slots),
        send_rate=sent / slots,
        delivery_rate=deliveries / slots,
    )


def _lookup(policy: Policy, trace: Trace) -> Lookup:
    if isinstance(policy, RulePolicy):
        return _rule_lookup(policy)
    link, flights, cap = policy.link, policy.flights, policy.caps.age
    sizes = size_table(link)[0]
    if 8 * (cap - link.min_size + 1) * len(flights) * len(sizes) > MAX_TABLE_BYTES:
        raise TooLargeError(
            "the policy's table is too large to replay; use a longer slot or fewer sizes"
        )
    nearest = Nearest(link, flights)
    remaining, elapsed = np.indices((link.max_size + 1, flights.max_elapsed + 1))
    flight = flights.index(*nearest.flight(elapsed, remaining))
    flight[1:][flight[1:] == 0] = -1  # a link whose updates all take one slot knows no flight
    return Lookup(
        switch=np.ascontiguousarray(policy.rows(link.min_size, cap + 1), dtype=np.float64),
        start_age=link.min_size,
        flight=flight,
        least_row=flights.elapsed,
        size=sizes.searchsorted(nearest.size(trace.arrival_sizes)),
    )


def _rule_lookup(policy: RulePolicy) -> Lookup:
    """A rule needs no table, whatever the sizes: an update of size 2 meets 0, 2 or 1 units."""
    age = np.repeat([policy.start_age - 1, policy.start_age], 3)
    remaining = np.tile([0, 2, 1], 2)
    state = State(age=age, elapsed=remaining, remaining=remaining, arrival_size=np.full(6, 2))
    return Lookup(
        switch=policy.switch_at(state).reshape(2, 1, 3).astype(np.float64),
        start_age=policy.start_age,
        flight=np.zeros((0, 0), np.int64),
        least_row=np.zeros(0, np.int64),
        size=np.zeros(0, np.int64),
    )
