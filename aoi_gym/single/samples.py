"""States from all over the range in which a policy is read: at random, or by a search."""

from functools import lru_cache, partial

import numpy as np

from aoi_gym.arrivals import arrival_table, slot_kinds
from aoi_gym.interfaces.dynamics import Misses
from aoi_gym.link import Link
from aoi_gym.observations import MAX_SHOWN, columns, observe
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import reading_limits
from aoi_gym.slot import State, size_table
from aoi_gym.support.arrays import Floats, Numbers
from aoi_gym.support.search import zoom

_MOST_NUMBERS = 2_000_000  # in the exhaustive search


@lru_cache(maxsize=4)
def read_flights(link: Link) -> Flights:
    return Flights(link, reading_limits(link)[1])


def sample_states(link: Link, count: int, rng: np.random.Generator) -> State:
    """States from all over the reading's range, on a link of any size. Most have an arrival."""
    max_age, max_elapsed = (min(limit, 2**23) for limit in reading_limits(link))
    sizes = size_table(link)[0]

    def spread(top: int) -> np.ndarray:
        """From 0 to `top`: half of them evenly, and half of them mostly low."""
        draws = rng.random(count)
        return np.where(rng.random(count) < 0.5, draws * (top + 1), (top + 2) ** draws - 1).astype(
            int
        )

    size = rng.choice(sizes, count)
    if link.success == 1:
        elapsed = sent = (rng.random(count) * size).astype(int)
    else:
        sent = (rng.random(count) * size).astype(int)
        elapsed = np.maximum(sent, spread(max_elapsed))
    elapsed = elapsed * (rng.random(count) < 0.75)
    age = np.maximum(spread(max_age), link.min_size + elapsed)
    arrival_size = rng.choice(sizes, count) * (rng.random(count) < 0.85)
    most_quiet = len(arrival_table(link)) - 1
    if link.gaps is not None and not most_quiet:  # every slot has an arrival
        arrival_size = np.maximum(arrival_size, link.min_size)
    quiet = np.minimum(1 + spread(most_quiet), most_quiet) * (arrival_size == 0)
    return State(age, elapsed, (size - sent) * (elapsed > 0), arrival_size, quiet)


def search(link: Link, misses: Misses) -> bool:
    """Alternates between the best age and the best of everything else, which settles at once
    where wrappers treat each column apart. Failing that, it tries the youngest states in turn."""
    flights, (sizes, quiet) = read_flights(link), slot_kinds(link)
    arrivals, every_flight = np.arange(len(sizes)), np.arange(len(flights))

    def misses_of(age: Numbers, flight: Numbers, arrival: Numbers) -> tuple[Floats, bool]:
        age, flight, arrival = (a.ravel() for a in np.broadcast_arrays(age, flight, arrival))
        elapsed = flights.elapsed[flight]
        age = np.maximum(age, elapsed + link.min_size)
        state = State(age, elapsed, flights.remaining[flight], sizes[arrival], quiet[arrival])
        return misses(observe(link, state))

    age: int | None = link.min_size + flights.max_elapsed  # at which every flight is possible
    flight = 0
    for _ in range(3):
        arrival = int(misses_of(age, flight, arrivals)[0].argmin())
        flight = int(misses_of(age, every_flight, arrival)[0].argmin())
        age = zoom(partial(misses_of, flight=flight, arrival=arrival), link.min_size, MAX_SHOWN)
        if age is None:
            return True
    numbers_per_age = len(flights) * len(arrivals) * len(columns(link))
    last = min(reading_limits(link)[0], link.min_size + _MOST_NUMBERS // numbers_per_age)
    ages = range(link.min_size, last + 1)
    return any(misses_of(age, every_flight[:, None], arrivals)[1] for age in ages)
