"""Reading a function or a model into a table, up to an age that suffices.

A table's last row stands for every higher age. That is safe if the policy still gives the same
answers at far higher ages, or if it is hardly ever there. Only the second test needs its chain.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.interfaces.oracle import Asked
from aoi_gym.interfaces.policy import USE_SIMULATE
from aoi_gym.link import MAX_SIZE, Link
from aoi_gym.observations import MAX_SHOWN, observe
from aoi_gym.single.policies.base import Policy, rows_of
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.policies.table import TablePolicy, ages_per_block
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import Caps, check_size, excess_size, reading_limits
from aoi_gym.slot import Action, State, size_table
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.interruptions import raise_if_interruption
from aoi_gym.support.progress import report

TimeBeyond = Callable[[Policy, int], float]  # the share of slots that end above an age
_NEGLIGIBLE = 1e-8  # a share of the slots
_FEWEST_QUESTIONS, _MOST_QUESTIONS = 10_000, 200_000  # about far ages
_FEWEST_AGES, _RUNGS = 8, 256
_MOST_DECISIONS = 50_000_000  # in a table that is read further
_ONE_BY_ONE = 25  # by which the two limits shrink for a policy that takes no batches
_BATCH = 8_192
_BLOCKS_CHECKED = 16  # of a large table, which takes long enough to read once
_FIX_THE_ANSWERS = "cap the age inside the policy, so that all higher ones get the same answers"


def late_after(policy: Policy, age: int) -> Policy:
    """The same policy, where a slot costs 1 if it ends above `age`, and otherwise nothing."""
    return policy.on(replace(policy.link, deadline=min(age, MAX_SIZE), power=1, send_cost=0))


def long_run_time_beyond(policy: Policy, age: int) -> float:
    result = performance(late_after(policy, age))
    return 1.0 if result.reason else result.cost


def check_readable(link: Link, caps: Caps | None = None) -> None:
    check_size(link, caps or Caps(*reading_limits(link)), "read a function or a model")


def table_from(
    link: Link, asked: Asked, like: Policy | None, time_beyond: TimeBeyond = long_run_time_beyond
) -> Policy:
    """It reads further while `time_beyond` finds the policy above the ages read."""
    caps = Caps(*reading_limits(link))
    if like is not None:
        caps = caps.covering(like.caps)
    check_readable(link, caps)
    flights = Flights(link, caps.elapsed)
    max_age: int | None = caps.age
    while max_age is not None:
        table = TablePolicy(link, flights, max_age, _blocks(asked, link, flights, max_age))
        max_age = _further_age(asked, table, flights, max_age, time_beyond)
    return table


def _blocks(asked: Asked, link: Link, flights: Flights, max_age: int) -> Iterator[Floats]:
    """The policy's answers in every possible state, a few ages at a time from the oldest."""
    sizes, count = size_table(link)[0], ages_per_block(link, flights)
    elapsed, remaining = (
        field.repeat(len(sizes)) for field in (flights.elapsed, flights.remaining)
    )
    one_age = observe(link, State(elapsed, elapsed, remaining, np.tile(sizes, len(flights)))).T
    ends = range(max_age + 1, link.min_size, -count)
    for number, end in enumerate(ends):
        report("reading the policy", number, len(ends))
        ages = np.arange(max(end - count, link.min_size), end)
        columns = np.tile(one_age, len(ages))
        columns[0] = np.minimum(ages, MAX_SHOWN).astype(np.float32).repeat(len(elapsed))
        possible: Any = slice(None)
        if ages[0] - link.min_size < flights.max_elapsed:  # the last row holds every flight
            oldest_flight = np.where(ages < max_age, ages - link.min_size, flights.max_elapsed)
            possible = (elapsed <= oldest_flight[:, None]).ravel()
        raw = columns[:, possible].T
        is_checked = (len(ends) - 1 - number) % (len(ends) // _BLOCKS_CHECKED + 1) == 0
        block = np.zeros(columns.shape[1])
        block[possible] = asked.steady_chances(raw, is_checked)[:, Action.SWITCH]
        yield block.reshape(len(ages), len(flights), -1)


class _FarAnswers(NamedTuple):
    """How a policy's answers at far ages compare with a table's last row.

    Attributes:
        changed: The ages at which they differ, up to twice the first such age.
        failed: The age at which asking stopped with `error`, as past the end of a user's own table.
    """

    changed: list[int]
    failed: int | None = None
    error: Exception | None = None


def _further_age(
    asked: Asked, table: Policy, flights: Flights, max_age: int, time_beyond: TimeBeyond
) -> int | None:
    """The age up to which to read next, or None if the table up to `max_age` will do."""
    link, effort = table.link, 1 if asked.takes_batches else _ONE_BY_ONE
    per_age = len(flights) * len(link.sizes)
    furthest = max(_MOST_DECISIONS // effort // per_age, 5 * reading_limits(link)[0])

    def spends_time_above(age: int) -> bool:
        try:
            return time_beyond(table, age) >= _NEGLIGIBLE
        except TooLargeError:  # whoever asked for the table may not need its chain
            return True

    if max_age >= MAX_SHOWN:
        return None
    questions = min(max(4 * max_age * per_age, _FEWEST_QUESTIONS), _MOST_QUESTIONS // effort)
    changed, failed, error = _far_answers(asked, table, flights, max_age, questions)
    if not changed and failed and failed <= furthest and spends_time_above(failed - 1):
        raise ValueError(
            f"the policy spends time at age {failed:,}, where it fails with "
            f"{type(error).__name__}: {error}; {_FIX_THE_ANSWERS}"
        ) from error
    if not changed or not spends_time_above(max_age):
        return None
    # Ending on a changed row, a periodic policy is not cut where it happens to stall.
    wanted = changed[-1]
    if wanted > furthest or excess_size(link, Caps(wanted, flights.max_elapsed)):
        raise TooLargeError(
            f"the policy spends time above age {max_age:,}, and its answers still change at age "
            f"{changed[0]:,}, which is too far to read; {_FIX_THE_ANSWERS}, or {USE_SIMULATE}"
        )
    return wanted


def _far_ages(max_age: int, count: int) -> Ints:
    """Every age for a while, and then a ladder of rising steps up to the highest that is shown."""
    count = max(count, _FEWEST_AGES)
    near = max_age + 1 + np.arange(min(count // 2, 16 * max_age))
    ladder = np.geomspace(near[-1], MAX_SHOWN, min(count // 2, _RUNGS)).round().astype(np.int64)
    return np.unique(np.minimum(np.append(near, ladder), MAX_SHOWN))


def _far_answers(
    asked: Asked, table: Policy, flights: Flights, max_age: int, questions: int
) -> _FarAnswers:
    link = table.link
    last_row = rows_of(lambda s: table(observe(link, s)), link, flights, max_age, max_age + 1)[0]
    # A link that never starts again stays idle, whatever it would do when busy.
    count = len(flights) if last_row[0].any() else 1
    expected = last_row[:count].ravel()
    situations = (
        flights.elapsed[:count].repeat(len(link.sizes)),
        flights.remaining[:count].repeat(len(link.sizes)),
        np.tile(list(link.sizes), count),
    )

    def changed_among(some: Ints) -> list[int]:
        fields = (np.tile(field, len(some)) for field in situations)
        raw = observe(link, State(some.repeat(len(expected)), *fields))
        with np.errstate(all="ignore"):
            parts = np.split(raw, range(_BATCH, len(raw), _BATCH))
            found = np.concatenate([asked.chances(part)[:, Action.SWITCH] for part in parts])
        is_same = np.isclose(found.reshape(len(some), -1), expected, rtol=1e-4, atol=1e-12)
        return [int(age) for age in some[~is_same.all(axis=1)]]

    changed: list[int] = []
    ages = _far_ages(max_age, questions // len(expected))
    ages_at_once = max(_BATCH // len(expected), 1)
    while len(ages):
        try:
            changed += changed_among(ages[:ages_at_once])
            ages = ages[ages_at_once:]
        except Exception as error:
            raise_if_interruption(error)
            if ages_at_once == 1:
                return _FarAnswers(changed, int(ages[0]), error)
            ages_at_once //= 2
        if changed:
            ages = ages[ages <= 2 * changed[0]]
            changed = [age for age in changed if age <= 2 * changed[0]]
    return _FarAnswers(changed)
