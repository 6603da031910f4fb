"""What only a simulation can give a run: a score with no table, or yardsticks with no optimum."""

import math
import warnings
from contextlib import ExitStack
from dataclasses import fields
from functools import lru_cache
from typing import Any, cast

from aoi_agents.task import Unreadable
from aoi_bench.records import Record, is_compared, yardsticks
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.results import (
    FewDeliveriesWarning,
    Findings,
    Rivalry,
    Yardsticks,
    excess,
    gap_closed,
)
from aoi_gym.kinds import oracle_of
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.provenance import own_env
from aoi_gym.reading.stack import opened
from aoi_gym.scoring.simulation import (
    ChangingLinkWarning,
    Sampling,
    ShortEpisodesWarning,
    findings_of,
)
from aoi_gym.support.checks import NotConvergedError, TooLargeError

# A policy is asked once a slot about all the copies in its environment, so few copies are slow.
SLOTS_FOR_EACH_LINK, FEWEST_SLOTS, MOST_SLOTS = 20_000, 100_000, 1_000_000
RUNS, RUNS_WITH_RIVALS = 100, 250  # more make each slot's overhead go further
_BASIS = "states", "caps", "time_at_caps", "doubt"
_FIRST_SEED = 2**32  # beyond those of training, so that a policy meets arrivals that are new to it


def yardstick_fields(link: AnyProblem) -> Record:
    """What a run is measured against: the optimum, or else any reference policy; and myopic."""
    oracle = oracle_of(link)
    found: Record = {}
    if oracle.reference is not None:
        found = {"lower_bound": oracle.lower_bound(), "index": None}
    if oracle.has_optimum() or oracle.reference is None:
        return found | oracle.yardsticks()._asdict() | _about_the_optimum(oracle)
    myopic = _myopic_beside_reference(link)
    reference, over_reference, _ = cast(Rivalry, myopic.rivalry)
    cost = myopic.cost.value
    if myopic.gap_closed is None:  # a gap that may be none must not be divided by
        cost = min(cost, reference.value)
    found["index"] = {
        "cost": reference.value,
        "cost_interval": list(reference.at_least(0).interval),
        "gap_interval": list(over_reference.interval),
    }
    aoi = cost if oracle.dynamics.cost_is_aoi else None
    return found | Yardsticks(None, None, cost, aoi)._asdict()


def _about_the_optimum(oracle: Oracle) -> Record:
    """Why there is none, or what it rests on if it says so."""
    try:
        best = oracle.optimum()
    except (TooLargeError, NotConvergedError) as error:
        return {"unsolved_because": str(error)}
    if not hasattr(best, "time_at_caps"):
        return {}
    return {"optimum": {name: getattr(best, name) for name in _BASIS}}


def estimated_fields(link: AnyProblem, unreadable: Unreadable, seed: int, known: Record) -> Record:
    """The fields of its score, with None for those that are not estimated, and `estimate`.

    What is `known` is the problem's `yardstick_fields`.
    """
    oracle = oracle_of(link)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FewDeliveriesWarning)
        warnings.simplefilter("error", ShortEpisodesWarning)  # a wrapper of its own ends them
        warnings.simplefilter("error", ChangingLinkWarning)  # a score is for the task's link
        findings = _simulated(link, unreadable.policy, unreadable.env, seed)
        estimate = oracle.estimate(findings)
    best, myopic = yardsticks(known)
    cost, (low, high) = findings.cost_by_regret or findings.cost
    if findings.rivalry is not None:
        # Each run's own luck is taken out, so that all rows are measured from one reference cost.
        over, (least, most) = findings.rivalry.over_reference
        cost, low, high = best + over, best + least, best + most
        if (closed := gap_closed(cost, best, myopic)) is not None:
            least, most = known["index"]["gap_interval"]
            doubt = abs(1 - closed) * (most - least) / 2
            low, high = low - doubt, high + doubt
    names = [field.name for field in fields(cast(Any, oracle.score_type))]
    doubts = [str(one.message) for one in caught if issubclass(one.category, FewDeliveriesWarning)]
    about: Record = {
        "slots": estimate.slots,
        "cost_interval": [low, high],
        "aoi_interval": None,
        "because": unreadable.reason,
        "hardly_delivers": False,
    }
    aoi = None
    if "aoi" not in names:  # nor any deliveries
        about |= {"mean_intervals": estimate.mean_intervals, "warning": next(iter(doubts), None)}
    else:
        is_cost = oracle.dynamics.cost_is_aoi
        aoi, interval = (cost, (low, high)) if is_cost else (estimate.aoi, estimate.interval)
        about |= {"aoi_interval": list(interval), "hardly_delivers": bool(doubts)}
    return {
        **{name: getattr(estimate, name, None) for name in names},
        **known,
        "cost": cost,
        "aoi": aoi,
        "excess": excess(cost, best) if is_compared(known) else None,
        "gap_closed": gap_closed(cost, best, myopic),
        "estimate": about,
    }


def _simulated(link: AnyProblem, policy: Any, env: Any, seed: int) -> Findings:
    oracle = oracle_of(link)
    agent = agent_for(policy, deterministic=True, choices=oracle.dynamics.action_count)
    runs_in = (
        own_env(agent.source) if env is None and oracle.simulation_rules.trusts_models else env
    )
    links = math.inf if runs_in is None else getattr(runs_in, "num_envs", 1)
    slots = int(min(max(links * SLOTS_FOR_EACH_LINK, FEWEST_SLOTS), MOST_SLOTS))
    runs = RUNS if oracle.reference is None else RUNS_WITH_RIVALS
    with ExitStack() as held:
        if env is not None:  # a score is for the long run, and restarts would flatter it
            stack = held.enter_context(opened(env, as_copy=False))
            stack.lift_time_limits()
            env = stack.top
        return findings_of(oracle, agent, env, Sampling(slots, runs, _FIRST_SEED + seed))


@lru_cache(maxsize=8)
def _myopic_beside_reference(link: AnyProblem) -> Findings:
    """On the arrivals that every fixed policy gets."""
    return _simulated(link, oracle_of(link).myopic(), None, seed=0)
