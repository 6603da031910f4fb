"""What a cap hides from a policy's long run. docs/methods.md has the method.

The rule and the policy are asked about far values of the field. Where they do something else there
than at the cap, that counts with the share of slots that would be spent so far out.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aoi_gym.interfaces.dynamics import States
from aoi_gym.markov.process import LongRun
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.interruptions import raise_if_interruption
from aoi_gym.written.fields import MAX_SHOWN
from aoi_gym.written.index import hashes
from aoi_gym.written.space import Decide, Space

TOLERANCE = 3e-9  # for each column, relative to the cost or to its mean
MAX_CAP = 30_000
_STATES_PROBED, _STATES_PROBED_CLOSELY = 24, 3
_SLOW = 0.99  # a tail that falls more slowly is probed at every value up to `MAX_CAP`
_MUCH_TIME = 0.05  # at a cap, where the tail says little about the cap that is needed


def probed(
    space: Space, numbers: Ints, column: int, ask: Callable[[States], Array], every_to: int = 0
) -> tuple[Ints, Array]:
    """Some values of a column from its cap up, and (values, those states, the answers of `ask`).

    Each state is raised in that column alone, and also in all that are at their caps. The values
    end where the rule fails, as when its cost overflows.
    """
    cap, states = int(space.caps[column]), space.states[numbers].astype(np.int64)
    is_raised = states == space.caps
    has_others = is_raised.sum(axis=1) > 1
    alone = np.broadcast_to(np.arange(states.shape[1]) == column, states.shape)
    states = np.vstack([states, states[has_others]])
    is_raised = np.vstack([alone, is_raised[has_others]])
    kept: list[Ints] = []
    answers: list[Array] = []
    for values in _ladder(cap, every_to):
        raised = states + is_raised * (values - cap)[:, None, None]
        try:
            found = ask(np.minimum(raised, MAX_SHOWN).reshape(-1, states.shape[1]))
        except Exception as error:
            raise_if_interruption(error)
            if not kept:
                raise
            break
        kept.append(values)
        answers.append(found.reshape(len(values), len(states), -1))
    return np.concatenate(kept), np.concatenate(answers)


def _ladder(cap: int, every_to: int) -> Iterator[Ints]:
    """In parts, so that a failure far out costs only the last."""
    near = np.arange(cap, max(cap + 32, every_to))
    steps = np.geomspace(cap, MAX_SHOWN, max(round(8 * math.log(MAX_SHOWN / cap)), 2))
    values = np.unique(np.append(near, steps.round())).astype(np.int64)
    ends = values.searchsorted([cap + 1, 2 * cap, 128, 512, 1_000, 2**12, 2**15, 2**20])
    return filter(len, np.split(values, np.unique(ends)))


def spread_over(numbers: Ints, count: int) -> Ints:
    return np.asarray(numbers[np.unique(np.linspace(0, len(numbers) - 1, count).astype(int))])


def behaviour(space: Space, decide: Decide, states: States, column: int) -> Floats:
    """(states, 3): a slot's cost, and two numbers that change whenever the next states do.

    The first is of the next states cut at the caps. The second is of those seen from the value of
    the `column`, so it stays the same where the rule just counts on.
    """
    chances = space.rule.played(states, decide(states))
    outcomes = space.rule.outcomes(states, chances > 0)
    level = states[outcomes.pairs // chances.shape[1], column, None]
    is_high = space.rule.fields.is_unbounded & (2 * outcomes.after > level)
    views = np.minimum(outcomes.after, space.caps), outcomes.after - is_high * (level + MAX_SHOWN)
    found = [outcomes.costs, *(hashes(view + 1) / 2.0**64 for view in views)]
    return np.column_stack([(chances * outcomes.means(own, chances.shape)).sum(1) for own in found])


class _Changes(NamedTuple):
    """For each probed value, the most that holds in any probed state."""

    values: Ints
    costs: Floats  # the difference from the cap's, in size
    moves_differ: Array  # from the cap's
    cost_or_moves_change: Array  # from the previous value's
    counting_changes: Array  # likewise
    highest_cost: Floats


def _changes(values: Ints, found: Floats) -> _Changes:
    def differ(first: Floats, second: Floats) -> Array:
        return np.asarray(~np.isclose(first, second, rtol=1e-12, atol=0).all(axis=1))

    from_cap, from_previous = (
        differ(found, found[:1]),
        differ(found, np.vstack([found[:1], found[:-1]])),
    )
    return _Changes(
        values=values,
        costs=np.abs(found[..., 0] - found[:1, :, 0]).max(axis=1) * from_cap[:, 0],
        moves_differ=from_cap[:, 1],
        cost_or_moves_change=from_previous[:, 0] | from_previous[:, 1],
        counting_changes=from_previous[:, 2],
        highest_cost=found[..., 0].max(axis=1),
    )


@dataclass(frozen=True)
class Tail:
    """Of one column whose cap a policy can reach.

    Attributes:
        time_at_cap: A share of slots.
        doubt: By how much the cap may change the cost.
        cap_for_cost: The next cap to try; the present one if the cost has settled.
        likely_cap: The one at which it will probably settle, which may be higher.
        cap_for_mean: The next to try for the mean of the column itself.
        farthest: The highest value that the rule could be asked about.
        moves_differ: Whether the next states are others anywhere beyond the cap.
        last_change: The highest value at which they change by more than counting on.
        outgrows: Whether the cost rises faster than the share of slots falls.
    """

    column: int
    time_at_cap: float
    doubt: float
    cap_for_cost: int
    likely_cap: int
    cap_for_mean: int
    farthest: int
    moves_differ: bool
    last_change: int
    outgrows: bool


def tail_of(space: Space, run: LongRun, decide: Decide, column: int) -> Tail | None:
    cap, own = int(space.caps[column]), space.states[:, column]
    at_cap = np.flatnonzero(run.is_reached & (own == cap))
    if not len(at_cap):
        return None
    at_cap = at_cap[np.argsort(-run.shares[at_cap], kind="stable")]
    time_at_cap, scale = float(run.shares[at_cap].sum()), space.process.scale(run.cost)
    stay, fall = _ratios(run, own, cap)
    jump = int(space.overshoots[column])  # `stay` is for a slot, which may go that far
    ratio = max(stay if jump <= 1 else max(stay, 0.5) ** (1 / jump), fall)

    def changes_of(numbers: Ints, every_to: int = 0) -> _Changes:
        ask = lambda states: behaviour(space, decide, states, column)  # noqa: E731
        return _changes(*probed(space, numbers, column, ask, every_to))

    count = _STATES_PROBED * (8 if time_at_cap > _MUCH_TIME else 1)
    changes = changes_of(np.union1d(at_cap[: count // 2], spread_over(at_cap, count // 2)))
    close = changes
    if ratio > _SLOW:
        close = changes_of(at_cap[:_STATES_PROBED_CLOSELY], MAX_CAP)

    # A queue that is held at its cap is there less often than the true one is beyond.
    beyond = time_at_cap * max((1 - stay) / max(1 - ratio, 1e-3), 1)
    doubt, likely = 0.0, cap
    for found in (changes, close):
        stakes = found.costs + found.moves_differ * scale * cap
        stakes[-1] += scale * cap * (found.values[-1] < MAX_SHOWN)
        left = _doubts_left(found.values, beyond, ratio, stakes)
        if left[0] > TOLERANCE * scale:
            settles = found.values[np.argmax(left <= TOLERANCE * scale / 2)]
            likely = max(
                likely, min(settles, _last(found.values, found.cost_or_moves_change)), cap + 1
            )
        doubt = max(doubt, float(left[0]))
    left = _doubts_left(changes.values, beyond, ratio, 1.0 * changes.values - cap)
    allowed = TOLERANCE * max(float(run.shares @ own), 1)
    for_mean = int(changes.values[np.argmax(left <= allowed / 2)]) if left[0] > allowed else cap

    first_change = min(_first(one.values, one.cost_or_moves_change) for one in (changes, close))
    last_change = max(_last(one.values, one.counting_changes) for one in (changes, close))
    growth = 2 if time_at_cap > _MUCH_TIME else 6
    is_regular = time_at_cap < 4 * _MUCH_TIME and ratio < _SLOW and min(stay, fall) >= ratio**1.5
    return Tail(
        column=column,
        time_at_cap=time_at_cap,
        doubt=doubt,
        cap_for_cost=_step(cap, int(likely), max(growth * cap, math.ceil(1.25 * first_change))),
        likely_cap=int(likely) if is_regular else cap,
        cap_for_mean=_step(cap, max(for_mean, cap + (left[0] > allowed)), growth * cap),
        farthest=int(changes.values[-1]),
        moves_differ=bool(changes.moves_differ.any() or close.moves_differ.any()),
        last_change=last_change,
        outgrows=last_change <= cap
        and jump == 1
        and time_at_cap > 0
        and _outgrows(changes, stay, fall),
    )


def _ratios(run: LongRun, values: Ints, cap: int) -> tuple[float, float]:
    """Two guesses of the factor by which each further value is rarer than the one before.

    One is the chance of staying at the cap, and the other is how the shares fall below it.
    """
    at_cap, width = run.shares * (values == cap), max(cap // 8, 1)
    stay = at_cap @ (run.kernel @ (values == cap)) / at_cap.sum() if at_cap.any() else 0.0
    near, before = (run.shares[(cap - 1 - values) // width == band].sum() for band in (0, 1))
    fall = (near / before) ** (1 / width) if before else 0.0
    return min(float(stay), 1.0), min(float(fall), 1.0)


def _doubts_left(values: Ints, beyond: float, ratio: float, stakes: Floats) -> Floats:
    """For each value: the sum of the `stakes` of those above it, each by its share of the slots."""
    steps = np.diff(values)
    ending = np.maximum(1 - ratio ** np.append(steps[:-1], np.inf)[: len(steps)], 1e-3)
    with np.errstate(divide="ignore", over="ignore"):  # in logarithms, since stakes can be vast
        reaching = np.log(beyond) + (values[:-1] + 1 - values[0]) * np.log(ratio)
        parts = np.exp(reaching + np.log(ending * stakes[1:]))
        unseen = beyond * stakes[0]  # where nothing past the cap could be asked about
        return np.append(parts[::-1].cumsum()[::-1], unseen)


def _outgrows(changes: _Changes, stay: float, fall: float) -> bool:
    """Only an exponential cost can. The two ratios must agree, or leave a margin."""
    if len(changes.values) < 3 or changes.values[0] < 64 or min(stay, fall) <= 0:
        return False
    (before, last), (first, second) = changes.values[-2:], changes.highest_cost[-2:]
    if not 0 < first < second or last == MAX_SHOWN:
        return False
    rise = math.log(second / first) / (last - before) + math.log(min(stay, fall))
    return bool(rise >= (-1e-12 if abs(stay - fall) < 1e-12 else 0.01 + abs(stay - fall)))


def _first(values: Ints, flags: Array) -> int:
    return int(values[flags.argmax()])


def _last(values: Ints, flags: Array) -> int:
    return int(values[flags].max(initial=values[0]))


def _step(cap: int, wanted: int, most: int) -> int:
    return cap if wanted <= cap else max(min(wanted + 1, most), math.ceil(1.15 * cap))
