"""What a run on the plain environment shows of its link, and the link that explains it best."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_gym import Link
from aoi_gym.support.arrays import Array, Bools, Floats

_BURST_EVIDENCE = 3  # standard errors by which the correlation must exceed 0 to be believed


class Evidence(NamedTuple):
    """Counts from a run.

    Attributes:
        arrived: For each slot, whether an update arrived.
        gaps: How often each gap was seen; None where the observations show that there are none.
        sizes: How often each size was seen.
        units: The slots of sending in which a unit got through, and `losses` the others. Both are
            None where the observations show that the link has one size and no loss.
        costs: The settings of the cost, which has no noise. A deadline is the oldest age that was
            seen in time; the true one is below `youngest_late`, which may be infinite.
    """

    arrived: Bools
    gaps: dict[int, int] | None
    sizes: dict[int, int]
    units: int | None
    losses: int | None
    costs: dict[str, Any]
    youngest_late: float = math.inf


def evidence_of(
    seen: Array, columns: Sequence[str], switched: Bools, costs: Floats, idle_slot: int
) -> Evidence | None:
    """None if the run shows too little.

    Args:
        seen: The observations from a reset on, which are one more than the slots.
        columns: Their names.
        switched: The action in each slot.
        costs: The cost of each slot.
        idle_slot: One in which nothing was sent.
    """
    shown = dict(zip(columns, seen.T, strict=True))
    age, busy, arrived = shown["age"], shown["elapsed"] > 0, shown["arrival"] > 0
    started = arrived[:-1] & switched
    sent = busy[:-1] | started
    if arrived.sum() < 2 or not sent.any():
        return None
    gaps = _counts(np.diff(np.flatnonzero(arrived))) if "quiet" in shown else None
    charged = age[1:].astype(np.float64)
    settings = _cost_settings(charged, sent, costs, idle_slot)
    late = float(charged[charged > settings.get("deadline", math.inf)].min(initial=math.inf))
    if "remaining" not in shown:  # a run starts with the age at the one size
        return Evidence(arrived, gaps, {int(age[0]): 1}, None, None, settings, late)
    remaining, arrival_size = shown["remaining"], shown["arrival_size"]
    needed = np.where(started, arrival_size[:-1], remaining[:-1])
    units = int((remaining[1:] < needed)[sent].sum())
    if not units:
        return None
    sizes = _counts(arrival_size[arrived])
    return Evidence(arrived, gaps, sizes, units, int(sent.sum()) - units, settings, late)


def likeliest_link(evidence: Evidence) -> Link:
    arrived, gaps, sizes, units, losses, costs, _ = evidence
    success = 1.0 if units is None or losses is None else units / (units + losses)
    arrivals = _likeliest_arrivals(arrived) if gaps is None else {"gaps": _shares(gaps)}
    return Link(d=_shares(sizes), success=success, **arrivals, **costs)


def _likeliest_arrivals(arrived: Bools) -> dict[str, Any]:
    p = float(arrived.mean())
    after_arrival = float(arrived[1:][arrived[:-1]].mean())
    correlation = (after_arrival - p) / (1 - p) if p < 1 else 0.0
    believed = _BURST_EVIDENCE / np.sqrt(len(arrived)) < correlation < 1
    return {"p": p, "burstiness": correlation if believed else 0.0}


def _cost_settings(age: Floats, sent: Bools, costs: Floats, idle_slot: int) -> dict[str, Any]:
    """An idle slot shows the kind of penalty, and one of sending then shows the price."""
    if costs[idle_slot] > 1:
        power = round(math.log(costs[idle_slot], age[idle_slot]), 10)
        youngest = np.where(sent, age, np.inf).argmin()
        price = max(round(costs[youngest] - age[youngest] ** power, 6), 0)
        return {"power": power, "send_cost": price}
    # If sending always cost the same, it was as late as the idle slot; but an age of 1 never is.
    is_like_idle = np.ptp(costs[sent]) < 0.5 and age[sent].min() > 1
    price = max(costs[sent].min() - (costs[idle_slot] if is_like_idle else 0), 0)
    in_time = costs - price * sent < 0.5
    return {"deadline": int(age[in_time].max(initial=1)), "send_cost": float(price)}


def _counts(values: Array) -> dict[int, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.astype(int).tolist(), counts.tolist(), strict=True))


def _shares(counts: dict[int, int]) -> dict[int, float]:
    total = sum(counts.values())
    return {value: count / total for value, count in counts.items()}
