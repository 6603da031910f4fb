"""The score of a run on a shared link: exact where it can be, and otherwise an estimate."""

import math
import warnings
from dataclasses import asdict, fields
from functools import lru_cache
from typing import Any

from aoi_agents.task import Unread
from aoi_bench.records import Record
from aoi_gym import (
    SharedEstimate,
    SharedLink,
    SharedPolicy,
    SharedScore,
    lower_bound,
    policies,
    score,
    simulate,
)
from aoi_gym.reading.provenance import own_env
from aoi_gym.scoring.exact import excess, gap_closed
from aoi_gym.scoring.simulation import ShortEpisodesWarning
from aoi_gym.shared.caps import can_solve
from aoi_gym.shared.policies.base import shared_policy_text
from aoi_gym.shared.scoring.exact import yardsticks_of
from aoi_gym.shared.scoring.functions import model_of
from aoi_gym.shared.solver import optimum_of
from aoi_gym.shared.starving import StarvedSourceWarning
from aoi_gym.support.checks import NeedsSimulationError, NotConvergedError, TooLargeError

# A policy is asked once a slot about all the links of its environment, so few links are slow.
SLOTS_FOR_EACH_LINK, FEWEST_SLOTS, MOST_SLOTS = 20_000, 100_000, 1_000_000
RUNS = 250  # for a policy with no environment of its own
_FIRST_SEED = 2**32  # beyond those of training, so that a policy meets arrivals that are new to it


def check_measurable(link: SharedLink) -> None:
    """Refuse a link that has no yardsticks, before any training is spent on it."""
    lower_bound(link)
    if can_solve(link):
        yardsticks_of(link)


def shared_fields(link: SharedLink, answer: Unread, seed: int) -> tuple[Record, str | None]:
    """The fields of its score, and its policy file if it can have one."""
    is_ours = isinstance(answer.policy, SharedPolicy)
    record = dict.fromkeys(field.name for field in fields(SharedScore))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StarvedSourceWarning)  # the report says it
        warnings.simplefilter("error", ShortEpisodesWarning)  # a wrapper of its own ends them
        try:
            record |= asdict(score(link, answer.policy, env=answer.env)) | {"estimate": None}
        except (NeedsSimulationError, TooLargeError, NotConvergedError) as error:
            result = _simulated(link, answer.policy, answer.env, seed)
            record |= _estimated_fields(link, result, because=str(error))
    record |= _yardstick_fields(link)
    return {**record, "mistakes": None}, shared_policy_text(answer.policy) if is_ours else None


def _simulated(link: SharedLink, policy: Any, env: Any, seed: int) -> SharedEstimate:
    runs_in = own_env(model_of(policy)) if env is None else env
    links = RUNS if runs_in is None else getattr(runs_in, "num_envs", 1)
    slots = min(max(links * SLOTS_FOR_EACH_LINK, FEWEST_SLOTS), MOST_SLOTS)
    return simulate(link, policy, env=env, slots=slots, runs=RUNS, seed=_FIRST_SEED + seed)


@lru_cache(maxsize=8)
def _myopic_beside_index(link: SharedLink) -> SharedEstimate:
    """On the arrivals that every fixed policy gets."""
    return _simulated(link, policies.myopic(link), None, seed=0)


def _yardstick_fields(link: SharedLink) -> Record:
    found: Record = {"lower_bound": lower_bound(link), "optimal_aoi": None, "index": None}
    if can_solve(link):
        found |= yardsticks_of(link)._asdict() | {"optimal_aoi": optimum_of(link).solution.aoi}
    else:
        both: Any = _myopic_beside_index(link)
        # A gap that may be none must not be divided by.
        has_gap = both.gap_closed is not None
        found["myopic_cost"] = both.cost if has_gap else min(both.cost, both.index_cost)
        found["index"] = {
            "cost": both.index_cost,
            "cost_interval": list(both.index_interval),
            "gap_interval": list(both.over_index_interval),
        }
    return found | {"myopic_aoi": found["myopic_cost"] if link.cost_is_aoi else None}


def _estimated_fields(link: SharedLink, result: Any, because: str) -> Record:
    known = _yardstick_fields(link)
    best = known["index"]["cost"] if known["index"] else known["optimal_cost"]
    myopic = best if known["myopic_cost"] in (None, math.inf) else known["myopic_cost"]
    cost, (low, high) = result.cost, result.cost_interval
    if known["index"]:
        # Each run's own luck is taken out, so that all rows are measured from one index cost.
        cost, (low, high) = best + result.over_index, (best + x for x in result.over_index_interval)
        if (closed := gap_closed(cost, best, myopic)) is not None:
            least, most = known["index"]["gap_interval"]
            doubt = abs(1 - closed) * (most - least) / 2
            low, high = low - doubt, high + doubt
    return {
        "cost": cost,
        "aoi": cost if link.cost_is_aoi else result.aoi,
        "ages": result.ages,
        "starved": result.starved,
        "excess": excess(cost, best),
        "gap_closed": gap_closed(cost, best, myopic),
        "estimate": {
            "slots": result.slots,
            "cost_interval": [low, high],
            "aoi_interval": [low, high] if link.cost_is_aoi else list(result.interval),
            "because": because,
            "hardly_delivers": bool(result.starved),
        },
    }
