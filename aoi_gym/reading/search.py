"""Finding a state in which an environment shows a given observation."""

import numpy as np

from aoi_gym.arrivals import slot_kinds
from aoi_gym.observations import MAX_SHOWN, observe
from aoi_gym.reading.batches import flat
from aoi_gym.reading.samples import read_flights
from aoi_gym.reading.view import View
from aoi_gym.slot import State
from aoi_gym.states.limits import reading_limits
from aoi_gym.support.arrays import Floats, Ints

_AGES_AT_ONCE = 48
_MOST_NUMBERS = 2_000_000  # in the exhaustive search


def can_show(view: View, target: Floats, tolerance: float) -> bool:
    """Alternates between the best age and the best of everything else, which settles at once
    where wrappers treat each column apart. Failing that, it tries the youngest states in turn."""
    link = view.stack.base.link
    flights, (sizes, quiet) = read_flights(link), slot_kinds(link)
    arrivals = np.arange(len(sizes))

    def misses(age: Ints, flight: Ints, arrival: Ints) -> tuple[Floats, bool]:
        age, flight, arrival = (a.ravel() for a in np.broadcast_arrays(age, flight, arrival))
        elapsed = flights.elapsed[flight]
        age = np.maximum(age, elapsed + link.min_size)
        state = State(age, elapsed, flights.remaining[flight], sizes[arrival], quiet[arrival])
        errors = np.abs(flat(view.show(observe(link, state))) - target) / (1 + np.abs(target))
        return errors.sum(axis=1), bool((errors <= tolerance).all(axis=1).any())

    every_flight = np.arange(len(flights))
    age = np.array(link.min_size + flights.max_elapsed)  # at which every flight is possible
    flight, arrival = np.array(0), np.array(0)
    for _ in range(3):
        arrival = arrivals[misses(age, flight, arrivals)[0].argmin()]
        flight = every_flight[misses(age, every_flight, arrival)[0].argmin()]
        ages = np.unique(np.geomspace(link.min_size, MAX_SHOWN, _AGES_AT_ONCE).round().astype(int))
        while True:
            distance, found = misses(ages, flight, arrival)
            if found:
                return True
            best = int(distance.argmin())
            age, low, high = ages.take([best, best - 1, best + 1], mode="clip")
            if high - low <= 2:
                break
            ages = np.unique(np.linspace(low, high, _AGES_AT_ONCE).round().astype(int))

    numbers_per_age = len(flights) * len(arrivals) * len(target)
    last = min(reading_limits(link)[0], link.min_size + _MOST_NUMBERS // numbers_per_age)
    ages = np.arange(link.min_size, last + 1)
    return any(misses(age, every_flight[:, None], arrivals)[1] for age in ages)
