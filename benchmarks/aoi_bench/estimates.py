"""The score of a learner's policy that has memory, and so can only be simulated."""

import warnings
from contextlib import ExitStack
from dataclasses import fields

from aoi_agents.task import Unreadable
from aoi_bench.records import Record
from aoi_gym import Link, Score, simulate
from aoi_gym.reading.stack import opened
from aoi_gym.scoring.exact import excess, myopic_of, optimum_of
from aoi_gym.scoring.simulation import (
    ChangingLinkWarning,
    FewDeliveriesWarning,
    ShortEpisodesWarning,
)

# A policy in its own environment is asked about one link at a time, which is far slower.
SLOTS, SLOTS_IN_OWN_ENV = 1_000_000, 100_000


def estimated_fields(link: Link, unreadable: Unreadable, seed: int) -> Record:
    """The fields of `Score`, with None for those that are not estimated, and `estimate`."""
    policy, env, reason = unreadable
    slots = SLOTS if env is None else SLOTS_IN_OWN_ENV
    with warnings.catch_warnings(record=True) as caught, ExitStack() as held:
        warnings.simplefilter("always", FewDeliveriesWarning)
        warnings.simplefilter("error", ShortEpisodesWarning)  # a wrapper of its own ends them
        warnings.simplefilter("error", ChangingLinkWarning)  # a score is for the task's link
        if env is not None:  # a score is for the long run, and restarts would flatter it
            stack = held.enter_context(opened(env, as_copy=False))
            stack.lift_time_limits()
            env = stack.top
        # Another seed than the run's, so that the policy meets arrivals that it did not train on.
        result = simulate(link, policy, env=env, slots=slots, seed=2**32 + seed)
    best, myopic = optimum_of(link), myopic_of(link)
    cost, interval = result.cost, result.cost_interval
    if result.gap_closed is not None and result.gap_closed_interval is not None:
        gap, (least, most) = myopic.cost - best.cost, result.gap_closed_interval
        cost = myopic.cost - gap * result.gap_closed
        interval = myopic.cost - gap * most, myopic.cost - gap * least
    return {
        **dict.fromkeys(field.name for field in fields(Score)),
        "aoi": cost if link.cost_is_aoi else result.aoi,
        "optimal_aoi": best.aoi,
        "myopic_aoi": myopic.aoi,
        "cost": cost,
        "optimal_cost": best.cost,
        "myopic_cost": myopic.cost,
        "excess": excess(cost, best.cost),
        "gap_closed": result.gap_closed,
        "estimate": {
            "slots": result.slots,
            "cost_interval": list(interval),
            "aoi_interval": list(interval if link.cost_is_aoi else result.interval),
            "because": reason,
            "hardly_delivers": any(one.category is FewDeliveriesWarning for one in caught),
        },
    }
