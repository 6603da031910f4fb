"""The caps of a sweep, and how large they make it."""

import math
from typing import NamedTuple

from aoi_gym.arrivals import arrival_table, shortest_gap, slots_to_arrive, typical_wait
from aoi_gym.costs import worth_waiting
from aoi_gym.link import Link, brief, checked_link, mean_duration
from aoi_gym.single.states.flights import flight_count
from aoi_gym.single.states.grid import slots_to_send
from aoi_gym.support.checks import TooLargeError

MAX_NODES = 3_000_000
MAX_SITUATIONS = 5_000_000  # flights times sizes: one age of a policy
MAX_WORK = 500_000_000  # ages times nodes: one pass
MAX_DECISIONS = 2_000_000_000  # ages times situations: a whole policy
MAX_SIZES = 500  # the tail has a dense unknown for each
_RISK = 1e-9
_LEAST_AGES = 200  # where arrivals are frequent, preempting still takes the age far up


class Caps(NamedTuple):
    age: int  # from which the policy no longer changes
    elapsed: int  # the longest flight that is followed

    def covering(self, other: "Caps") -> "Caps":
        return Caps(max(self.age, other.age), max(self.elapsed, other.elapsed))


def node_count(link: Link, max_elapsed: int) -> float:
    """An upper bound. A flight has one quiet count until it outlasts the shortest gap."""
    counts, flights = len(arrival_table(link)), flight_count(link, max_elapsed)
    longest = max(max_elapsed, link.max_size) if link.success < 1 else link.max_size
    beyond = max(longest - shortest_gap(link), 0)
    per_flight = min(counts, 1 + beyond * beyond / longest * (1 if link.success < 1 else 0.5))
    return counts + min(flights, 10**300) * per_flight


def excess_size(link: Link, caps: Caps, table_only: bool = False, margin: int = 1) -> str | None:
    """Which limit a sweep, or just its policy, is past if `margin` times as long."""
    ages = min(caps.age - link.min_size + 1, 10**150)
    elapsed = min(caps.elapsed, 10**100)
    nodes, situations = node_count(link, elapsed), flight_count(link, elapsed) * len(link.sizes)
    for what, count, limit in (
        ("sizes", len(link.sizes), MAX_SIZES),
        ("states at each age", nodes, MAX_NODES),
        ("decisions at each age", situations, MAX_SITUATIONS),
        ("states", margin * ages * (nodes + 8), MAX_WORK),
        ("decisions", margin * ages * max(situations, 32), MAX_DECISIONS),
    ):
        if count > limit and (what.startswith("decisions") or not table_only):
            return f"about {count:.3g} {what}, and the limit is {limit:,}"
    return None


def check_size(link: Link, caps: Caps, purpose: str, table_only: bool = False) -> None:
    if (excess := excess_size(link, caps, table_only)) is not None:
        raise TooLargeError(
            f"the link {brief(link)} is too large to {purpose}: it takes {excess}. "
            f"The main cause is {_main_cause(link)}. "
            "Use a longer slot, so that sizes and waits are fewer slots"
        )


def _main_cause(link: Link) -> str:
    """The setting that accounts for the largest factor in the size."""
    wait = typical_wait(link) / link.max_size
    factors = {
        "d (large updates)": link.max_size,
        "d (the number of sizes)": len(link.sizes) ** 2,
        "success (heavy loss)": max(link.success, 1e-100) ** -2,
    }
    if link.gaps is not None:
        factors["gaps (long ones)"] = max(link.gaps)
    else:
        factors["p (rare arrivals)"] = wait * (1 - link.burstiness)
        factors["burstiness"] = 1 / (1 - link.burstiness)
    name = "send_cost" if link.deadline is None else "deadline"
    factors[name] = worth_waiting(link, mean_duration(link)) / link.max_size
    return max(factors, key=factors.__getitem__)


def long_flight(link: Link) -> int:
    """A sending time so rare that cutting longer ones short changes no digit that we promise."""
    return slots_to_send(link, 1e-13 / 30 ** max(link.power - 1, 0))


def scoring_caps(link: Link, policy_caps: Caps) -> Caps:
    """The tail must start past a deadline, where the penalty no longer changes either."""
    return policy_caps.covering(Caps((link.deadline or 0) + 1, long_flight(link)))


def first_caps(link: Link) -> Caps:
    """A guess at caps that suffice. The bounds decide whether they do."""
    wait, sending = typical_wait(link), slots_to_send(link, 3e-7)
    if link.deadline is not None:  # past it the age no longer matters, so this cap is exact
        return Caps(max(link.deadline, link.min_size) + 2, long_flight(link))
    waits = 1 if link.fixed_duration else min(4.5 + len(link.sizes) / 2, 11)
    age = waits * max(link.power, 1) * wait + sending + 2 * link.max_size
    age += 1.3 * worth_waiting(link, mean_duration(link))
    return Caps(math.ceil(min(age, 1e150)) + 2, long_flight(link))


def reading_limits(link: Link) -> tuple[int, int]:
    """The highest age and elapsed time at which a function or model is asked for its action.

    Returns the two as a pair. With W the wait for an arrival and S the sending time that are each
    exceeded once in a billion times, they are `link.max_size + max(W + S, 200)` and `S - 1`. A
    policy that spends time above that age is read further. With a price, W grows by twice the age
    up to which waiting may pay.

    Args:
        link: The `Link` that the policy acts on.
    """
    sending = slots_to_send(checked_link(link), _RISK)
    waiting = worth_waiting(link, mean_duration(link)) if link.send_cost else 0
    ages = slots_to_arrive(link, _RISK) + sending + math.ceil(min(2 * waiting, 1e100))
    return link.max_size + max(ages, _LEAST_AGES), sending - 1
