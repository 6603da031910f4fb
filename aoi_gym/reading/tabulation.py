"""Reading a function or a trained model into a table."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.envs.types import UsersEnv
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import MAX_SHOWN, observe
from aoi_gym.policies.base import RAW, Policy, check_same_link
from aoi_gym.policies.table import TablePolicy, ages_per_block
from aoi_gym.reading import provenance
from aoi_gym.reading.far_ages import USE_SIMULATE, TimeBeyond, further_age, long_run_time_beyond
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.reader import Reader, reader_for
from aoi_gym.reading.rechecks import check_rows
from aoi_gym.slot import State, size_table
from aoi_gym.states.flights import Flights
from aoi_gym.states.limits import Caps, check_size, reading_limits
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import NeedsSimulationError
from aoi_gym.support.progress import report

_BATCH = 8_192  # a small network's activations then stay in the processor's cache
_YOUNGEST, _REPEATS = 512, 24  # the states that matter most are asked about many more times
_ROUNDING = 1e-5
_BLOCKS_CHECKED = 16  # of a large table, which takes long enough to read once


class Reading(NamedTuple):
    """A policy as it was read.

    Attributes:
        may_lack_decision_steps: Whether it may have been trained behind decision steps, for all
            that is known of it.
    """

    policy: Policy
    may_lack_decision_steps: bool = False


def tabulate(
    link: Link, policy: object, *, env: UsersEnv | None = None, deterministic: bool = True
) -> Policy:
    """Turn anything that `score` takes into a `Policy`, which can be saved and needs no torch.

    Args:
        link: The link that the policy acts on.
        policy: As in `score`.
        env: The wrapped environment that the policy acts in. A model's own is the default.
        deterministic: Whether a model takes its best action, or draws from its distribution.
    """
    return read_policy(link, policy, env=env, deterministic=deterministic).policy


def read_policy(
    link: Link,
    policy: object,
    *,
    env: UsersEnv | None = None,
    deterministic: bool = True,
    time_beyond: TimeBeyond = long_run_time_beyond,
    link_must_stay: bool = False,
) -> Reading:
    """`tabulate`. It reads further while `time_beyond` finds the policy above the ages read.

    `link_must_stay` is as in `reader_for`.
    """
    checked_link(link)
    agent = agent_for(policy, deterministic)
    given = agent.source if isinstance(agent.source, Policy) else None
    if given is not None:
        check_same_link(given, link)
        if env is None:
            return Reading(given)
    with reader_for(link, agent, env, link_must_stay) as reader:
        if given is not None and _changes_nothing(reader, given):
            return Reading(given)
        caps = Caps(*reading_limits(link))
        if given is not None:
            caps = caps.covering(given.caps)
        check_size(link, caps, "read a function or a model")
        flights = Flights(link, caps.elapsed)
        max_age: int | None = caps.age
        while max_age is not None:
            table = TablePolicy(link, flights, max_age, _blocks(reader, link, flights, max_age))
            max_age = further_age(reader, table, flights, max_age, time_beyond)
        agent.check_drew()
        table.read_through = reader.read_through
        return Reading(table, given is None and not provenance.was_asked_when_idle(agent.source))


def _blocks(reader: Reader, link: Link, flights: Flights, max_age: int) -> Iterator[Floats]:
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
        batches = np.split(raw, range(_BATCH, len(raw), _BATCH))
        chances = np.concatenate([_steady_chances(reader, b, int(is_checked)) for b in batches])
        if is_checked:
            _check_stationary(reader, raw, chances)
        block = np.zeros(columns.shape[1])
        block[possible] = chances
        yield block.reshape(len(ages), len(flights), -1)


def _changes_nothing(reader: Reader, policy: Policy) -> bool:
    is_direct = not (reader.view.hooked or reader.view.action_hooked)
    return is_direct and (reader.read_through == RAW or policy.starts_when_idle())


def _steady_chances(reader: Reader, raw: Array, repeats: int) -> Floats:
    chances = reader.chances(raw)
    if reader.agent.memory is not None:
        raise NeedsSimulationError(
            f"the model has memory, so it has no exact score; {USE_SIMULATE}"
        )
    for _ in range(repeats):
        differs = np.abs(reader.chances(raw) - chances) > _ROUNDING
        if differs.any():
            raise NeedsSimulationError(
                f"the policy gave two answers for the state {raw[differs.argmax()].tolist()}. "
                "If it draws its actions, pass the model itself or return their probabilities, "
                f"as one switch probability for each observation; if it has memory, {USE_SIMULATE}"
            )
    return chances


def _check_stationary(reader: Reader, raw: Array, chances: Floats) -> None:
    """Look harder for a rare draw, and for answers that depend on the rest of the batch."""
    if not hasattr(reader.agent.source, "observation_space"):  # SB3's models do as they are told
        _steady_chances(reader, raw[:_YOUNGEST], _REPEATS)
        check_rows(reader.agent, reader.view.show(raw[:_BATCH]))
    rng = np.random.default_rng(0)
    for among in (len(raw), min(len(raw), _YOUNGEST)):
        some = rng.integers(among, size=_YOUNGEST - 1)
        # A few may differ: the size of a batch changes its rounding, which can break a tie.
        if (np.abs(reader.chances(raw[some]) - chances[some]) > 100 * _ROUNDING).mean() > 0.005:
            raise NeedsSimulationError(
                "the policy's answer for an observation depends on the others that it is asked "
                "about. If it draws its actions, return their probabilities instead; if it has "
                f"memory, {USE_SIMULATE}"
            )
