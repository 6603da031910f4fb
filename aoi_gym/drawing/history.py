"""A stretch of a run, and what became of each arrival in it."""

from collections.abc import Iterable
from typing import NamedTuple


class Slot(NamedTuple):
    number: int  # from 1
    age: int  # at its end
    arrived: bool
    started: bool
    delivered: bool
    taken_over: bool = False  # by another source of a shared link


class Arrival(NamedTuple):
    slot: int
    fate: str  # "delivered", "preempted", "skipped" or "in flight"
    last_slot: int  # the last one in which it was sent


def arrivals(slots: Iterable[Slot]) -> list[Arrival]:
    found = []
    flying: int | None = None
    number = 0
    for number, _, arrived, started, delivered, taken_over in slots:
        if (started or taken_over) and flying is not None:
            found.append(Arrival(flying, "preempted", number - 1))
            flying = None
        if started:
            flying = number
        elif arrived:
            found.append(Arrival(number, "skipped", number))
        if delivered and flying is not None:
            found.append(Arrival(flying, "delivered", number))
            flying = None
    if flying is not None:
        found.append(Arrival(flying, "in flight", number))
    return sorted(found)
