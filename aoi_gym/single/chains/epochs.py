"""Threshold policies on the paper's link, from the moments of one epoch, in linear time."""

from collections.abc import Sequence

from aoi_gym.link import Link
from aoi_gym.single.chains.performance import Performance


def evaluate_thresholds(link: Link, thresholds: Sequence[int]) -> Performance:
    """Push an epoch's probability forward, slot by slot.

    `accepting` is the chance that an arrival in the slot would be sent. An update launched in slot
    i is final if nothing arrives up to its threshold, and then the epoch lasts i + d - 1 slots.
    """
    p, d = link.p, link.max_size
    quiet = 1 - p
    count = len(thresholds)
    closing = [0.0] * (count + d + 1 if count else 0)  # by the last slot of acceptance
    accepting, mean, square, preemptions = 1.0, 0.0, 0.0, 0.0
    slot = horizon = 0
    while slot < count or slot < horizon:
        slot += 1
        length = slot + d - 1
        last = thresholds[slot - 1] if slot <= count else slot
        last = min(max(last, slot), length)
        horizon = max(horizon, last)
        launched = p * accepting
        final = launched * quiet ** (last - slot)
        preemptions += launched - final
        mean += final * length
        square += final * length * length
        closing[last] += final
        accepting -= closing[slot]
    # From here on the first arrival is final, after a geometric wait.
    length_left = slot + d - 1 + 1 / p
    mean += accepting * length_left
    square += accepting * (length_left * length_left + quiet / p / p)
    aoi, idle_slots = d - 0.5 + square / (2 * mean), quiet / p
    send_rate = 1 - idle_slots / mean
    return Performance(
        aoi=aoi,
        peak_aoi=d + mean - 1,
        delivery_rate=1 / mean,
        preemption_rate=preemptions / mean,
        cost=aoi,
        send_rate=send_rate,
    )


def canonical_thresholds(last_switches: Sequence[int]) -> tuple[int, ...]:
    """The smallest non-increasing sequence that is nowhere below the last slots of switching."""
    thresholds: list[int] = []
    highest = 0
    for slot in range(len(last_switches), 0, -1):
        last = last_switches[slot - 1]
        if last > slot and last > highest:
            highest = last
        if highest:
            thresholds.append(highest)
    return tuple(reversed(thresholds))
