"""Whether a function or a model must be read up to a higher age.

A table's last row stands for every higher age. That is safe if the policy is hardly ever there, or
if it still gives the same answers at far higher ages.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from aoi_gym.arrays import Floats, Ints
from aoi_gym.checks import TooLargeError
from aoi_gym.link import MAX_SIZE
from aoi_gym.observations import MAX_SHOWN, observe
from aoi_gym.policies.base import Policy, rows_of
from aoi_gym.policies.exact import performance
from aoi_gym.reading.reader import Reader
from aoi_gym.slot import State
from aoi_gym.states.flights import Flights
from aoi_gym.states.limits import Caps, excess_size, reading_limits

TimeBeyond = Callable[[Policy, int], float]  # the share of slots that end above an age
_NEGLIGIBLE = 1e-8  # a share of the slots
_QUESTIONS = 200_000  # about far ages
_FEWEST_AGES, _RUNGS = 8, 256
_MOST_DECISIONS = 50_000_000  # in a table that is read further
_ONE_BY_ONE = 25  # by which those two shrink for a policy that takes no batches
_BATCH = 8_192


def late_after(policy: Policy, age: int) -> Policy:
    """The same policy, where a slot costs 1 if it ends above `age`, and otherwise nothing."""
    return policy.on(replace(policy.link, deadline=min(age, MAX_SIZE), power=1, send_cost=0))


def long_run_time_beyond(policy: Policy, age: int) -> float:
    result = performance(late_after(policy, age))
    return 1.0 if result.reason else result.cost


def further_age(
    reader: Reader, table: Policy, flights: Flights, max_age: int, time_beyond: TimeBeyond
) -> int | None:
    """The age up to which to read next, or None if the table up to `max_age` will do."""
    link, effort = table.link, 1 if reader.agent.takes_batches else _ONE_BY_ONE
    per_age = len(flights) * len(link.sizes)

    @cache
    def spends_time_there() -> bool:
        try:
            return time_beyond(table, max_age) >= _NEGLIGIBLE
        except TooLargeError:  # whoever asked for the table may not need its chain
            return True

    is_small = max_age * per_age < _QUESTIONS  # then its chain is the cheaper of the two tests
    if max_age >= MAX_SHOWN or (is_small and not spends_time_there()):
        return None
    ages = _far_ages(max_age, _QUESTIONS // effort // per_age)
    changed_at = _first_change(reader, table, flights, max_age, ages)
    if changed_at is None or not spends_time_there():
        return None
    wanted = min(2 * changed_at, MAX_SHOWN)
    furthest = max(_MOST_DECISIONS // effort // per_age, 5 * reading_limits(link)[0])
    if wanted > furthest or excess_size(link, Caps(wanted, flights.max_elapsed)):
        raise TooLargeError(
            f"the policy spends time above age {max_age:,}, and its answers still change at age "
            f"{changed_at:,}, which is too far to read; fix them above some age, as with "
            "lambda x: policy(np.minimum(x, AGE)), or use aoi_gym.simulate"
        )
    return wanted


def _far_ages(max_age: int, count: int) -> Ints:
    """Every age for a while, and then a ladder of rising steps up to the highest that is shown."""
    count = max(count, _FEWEST_AGES)
    near = max_age + 1 + np.arange(min(count // 2, 16 * max_age))
    ladder = np.geomspace(near[-1], MAX_SHOWN, min(count // 2, _RUNGS)).round().astype(np.int64)
    return np.unique(np.minimum(np.append(near, ladder), MAX_SHOWN))


def _first_change(
    reader: Reader, table: Policy, flights: Flights, max_age: int, ages: Ints
) -> int | None:
    link = table.link

    def chances(state: State) -> Floats:
        return table(observe(link, state))

    last_row = rows_of(chances, link, flights, max_age, max_age + 1)[0]
    # A link that never starts again stays idle, whatever it would do when busy.
    matters = len(flights) if last_row[0].any() else 1
    expected = last_row[:matters].ravel()
    elapsed, remaining = (
        field[:matters].repeat(len(link.sizes)) for field in (flights.elapsed, flights.remaining)
    )
    sizes = np.tile(list(link.sizes), matters)
    for some in _rising_batches(ages, max(_BATCH // len(expected), 1)):
        situations = (np.tile(field, len(some)) for field in (elapsed, remaining, sizes))
        raw = observe(link, State(some.repeat(len(expected)), *situations))
        try:
            with np.errstate(all="ignore"):
                parts = np.split(raw, range(_BATCH, len(raw), _BATCH))
                found = np.concatenate([reader.chances(part) for part in parts])
        except Exception:  # such as an index past the end of the user's own table
            return None
        is_same = np.isclose(found.reshape(len(some), -1), expected, 1e-4, 1e-12).all(axis=1)
        if not is_same.all():
            return int(some[is_same.argmin()])
    return None


def _rising_batches(ages: Ints, most: int) -> Iterator[Ints]:
    """Small ones first, since a policy may fail at some age, or change at once."""
    first = 0
    while first < len(ages):
        count = min(1 + first // 8, most)
        yield ages[first : first + count]
        first += count
