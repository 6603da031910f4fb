"""Where ages stop, so that a shared link has finitely many states; and how many are too many."""

import math
from typing import NamedTuple

from aoi_gym.arrivals import slots_to_arrive
from aoi_gym.link import Link, mean_duration
from aoi_gym.shared.link import SharedLink, checked_shared, typical_epochs
from aoi_gym.single.states.flights import flight_count
from aoi_gym.single.states.grid import slots_to_send
from aoi_gym.support.checks import TooLargeError

MAX_STATES = 20_000_000
MAX_WORK = 1e10  # states, times the options and the sweeps, for which the highest cap stands
MAX_OPTIONS = 255  # so that a rank fits into a byte
TOLERANCE, FINE_TOLERANCE = 1e-6, 1e-8  # between the bounds, relatively
_FEW_STATES = 2_000_000  # up to here the finer tolerance takes only seconds


class Caps(NamedTuple):
    """For each source, the highest age and elapsed time that are told apart."""

    age: tuple[int, ...]
    elapsed: tuple[int, ...]


def slots_to_refresh(source: Link, risk: float) -> int:
    """A time for an arrival and its sending that is exceeded with a chance of about `risk`."""
    wait, sending = slots_to_arrive(source, risk), slots_to_send(source, risk)
    return math.ceil(math.hypot(wait, sending - mean_duration(source)) + mean_duration(source))


def elapsed_cap(source: Link, risk: float) -> int:
    """Few flights last longer, if an update of one unit gives way to its source's next."""
    if source.max_size == 1:
        return min(slots_to_send(source, risk), slots_to_arrive(source, risk) + 1)
    return slots_to_send(source, risk)


def caps_for(link: SharedLink, tolerance: float) -> Caps:
    """A guess of those at which the optimum is found within `tolerance`."""
    ages, elapsed = [], []
    for source, epoch in zip(link.sources, typical_epochs(link), strict=True):
        age = math.ceil(1.5 * epoch) + slots_to_refresh(source, tolerance / 10)
        ages.append(source.deadline + 1 if source.deadline else age)
        elapsed.append(min(elapsed_cap(source, tolerance / 100), ages[-1]))
    return Caps(tuple(ages), tuple(elapsed))


def first_tolerance(link: SharedLink) -> float:
    fine = caps_for(link, FINE_TOLERANCE)
    return (
        FINE_TOLERANCE if state_count(link, fine) <= _FEW_STATES and fits(link, fine) else TOLERANCE
    )


def lowest_age(source: Link, cap: int) -> int:
    return min(source.min_size, cap)


def state_count(link: SharedLink, caps: Caps) -> int:
    """An upper bound, found without allocating."""
    busy = (flight_count(*own) - 1 for own in zip(link.sources, caps.elapsed, strict=True))
    ages = (
        cap - lowest_age(source, cap) + 1
        for source, cap in zip(link.sources, caps.age, strict=True)
    )
    return (1 + sum(busy)) * math.prod(ages)


def count_states(link: SharedLink) -> int:
    """The number of states with which `solve` starts on the shared `link`.

    This is found at once, for any number of sources. `solve` adds more where its bounds need them,
    and takes up to 20 million.
    """
    return state_count(checked_shared(link), caps_for(link, first_tolerance(link)))


def fits(link: SharedLink, caps: Caps) -> bool:
    return _excess(link, caps) is None


def can_solve(link: SharedLink) -> bool:
    return fits(link, caps_for(link, TOLERANCE))


def check_fits(link: SharedLink, caps: Caps, purpose: str, advice: str) -> None:
    if excess := _excess(link, caps):
        count = len(link.sources)
        raise TooLargeError(
            f"this link of {count:,} source{'s' * (count > 1)} is too large to {purpose}: "
            f"{excess}. {advice}"
        )


def _excess(link: SharedLink, caps: Caps) -> str | None:
    states, options = state_count(link, caps), sum(len(source.sizes) for source in link.sources)
    if states > MAX_STATES:
        exponent = math.log10(states)  # a float could not hold the count itself
        about = f"{states:,}" if exponent < 9 else f"10^{exponent:.0f}"
        return f"it takes about {about} states, and the limit is {MAX_STATES:,}"
    if options > MAX_OPTIONS:
        return f"its sources have {options:,} sizes in all, and the limit is {MAX_OPTIONS}"
    work = states * options * max(caps.age)
    if work > MAX_WORK:
        return (
            f"its states, times its sizes and its highest age, come to {work:.2g}, and the limit "
            f"is {MAX_WORK:.0g}"
        )
    return None
