"""What a cap hides from a policy's long run. docs/maths/written-problems.md has the method.

Where the rule or the policy does something else at a far value than at the cap, that counts with
the share of slots that would be spent so far out.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from aoi_gym.markov.process import LongRun
from aoi_gym.observations import MAX_SHOWN
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.written.probes import Changes, changes_of, ladder, most_changed
from aoi_gym.written.space import Decide, Space, spread_over

TOLERANCE = 3e-9  # for each column, relative to the cost or to its mean
MAX_CAP = 30_000
_STATES_PROBED, _STATES_PROBED_CLOSELY = 24, 3
# A cap that is plainly too low is raised without a look far out: one below this, and one at which
# this share of slots is spent although the tail clearly falls.
_LOW_CAP, _TIME_AT_A_LOW_CAP = 32, 1e-4
_SLOW = 0.99  # a tail that falls more slowly is probed at every value up to `MAX_CAP`
_CLEAR_FALL = 0.95  # from one value to the next
_MUCH_TIME = 0.05  # at a cap, where the tail says little about the cap that is needed
_GROWTH, _BLIND_GROWTH = 6, 2  # the most by which a cap is multiplied


@dataclass(frozen=True)
class Tail:
    """Of one column whose cap a policy can reach.

    Attributes:
        time_at_cap: A share of slots.
        doubt: By how much the cap may change the cost.
        cap_for_cost: The next cap to try; the present one if the cost has settled.
        likely_cap: A low guess of the one at which it will settle, or 0.
        cap_for_mean: The next to try for the mean of the column itself.
        farthest: The highest value that the rule could be asked about; None if it was not tried.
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
    farthest: int | None
    moves_differ: bool
    last_change: int
    outgrows: bool


class _Decay(NamedTuple):
    """How the share of slots falls beyond a cap.

    Attributes:
        stay: The chance of staying at the cap for a slot.
        fall: The factor by which each value below the cap is rarer than the one before.
        jump: The most by which a slot goes past the cap.
    """

    cap: int
    time_at_cap: float
    stay: float
    fall: float
    jump: int

    @property
    def ratio(self) -> float:
        """For each further value, on the safe side."""
        by_staying = self.stay if self.jump <= 1 else max(self.stay, 0.5) ** (1 / self.jump)
        return float(max(by_staying, self.fall))

    def doubts_left(self, values: Ints, stakes: Floats) -> Floats:
        """For each value: the sum of the `stakes` of those above it, each by its share of slots."""
        # A queue that is held at its cap is there less often than the true one is beyond.
        beyond = self.time_at_cap * max((1 - self.stay) / max(1 - self.ratio, 1e-3), 1)
        widths = np.append(np.diff(values)[:-1], np.inf)[: len(values) - 1]
        ending = np.maximum(1 - self.ratio**widths, 1e-3)
        with np.errstate(divide="ignore", over="ignore"):  # in logarithms, as stakes can be vast
            reaching = np.log(beyond) + (values[:-1] + 1 - self.cap) * np.log(self.ratio)
            parts = np.exp(reaching + np.log(ending * stakes[1:]))
            unseen = beyond * stakes[0]  # where nothing past the cap could be asked about
            return np.append(parts[::-1].cumsum()[::-1], unseen)

    def soonest_cap(self) -> float:
        if not (0 < self.fall < _SLOW and self.stay):
            return 0
        return self.cap + math.log(TOLERANCE) / math.log(min(self.stay, self.fall))

    def is_outgrown_by(self, changes: Changes) -> bool:
        """Only by an exponential cost. The two ratios must agree, or leave a margin."""
        least, apart = min(self.stay, self.fall), abs(self.stay - self.fall)
        if len(changes.values) < 3 or self.cap < 64 or self.jump != 1 or least <= 0:
            return False
        (before, last), (first, second) = changes.values[-2:], changes.highest_cost[-2:]
        if not 0 < first < second or last == MAX_SHOWN:
            return False
        rise = math.log(second / first) / (last - before) + math.log(least)
        return bool(rise >= (-1e-12 if apart < 1e-12 else 0.01 + apart))


def tail_of(space: Space, run: LongRun, decide: Decide, column: int) -> Tail | None:
    cap, own = int(space.caps[column]), space.states[:, column]
    at_cap = np.flatnonzero(run.is_reached & (own == cap))
    if not len(at_cap):
        return None
    at_cap = at_cap[np.argsort(-run.shares[at_cap], kind="stable")]
    decay, scale = _decay_of(space, run, column), space.process.scale(run.cost)
    is_blind = decay.time_at_cap > _MUCH_TIME
    growth = _BLIND_GROWTH if is_blind else _GROWTH
    look = partial(changes_of, space, decide, column)

    looks, is_far = [], True
    is_falling = max(decay.stay, decay.fall) < _CLEAR_FALL
    if cap < _LOW_CAP or (is_falling and decay.time_at_cap > _TIME_AT_A_LOW_CAP):
        looks = [look(_sample(at_cap, _STATES_PROBED), ladder(cap, up_to=_GROWTH * cap + 32))]
        is_far = _cost_doubt(looks[0], decay, scale, is_whole=True)[1] == cap
    if is_far:
        odd = most_changed(space, decide, column, at_cap, _STATES_PROBED_CLOSELY)
        some = np.union1d(odd, _sample(at_cap, _STATES_PROBED * (8 if is_blind else 1)))
        looks = [look(some, ladder(cap))]
        if decay.ratio > _SLOW:
            some = np.union1d(odd[:_STATES_PROBED_CLOSELY], at_cap[:_STATES_PROBED_CLOSELY])
            looks.append(look(some, ladder(cap, every_to=MAX_CAP)))
    is_whole = not is_far or all(one.values[-1] == MAX_SHOWN for one in looks)
    slowest = decay._replace(fall=max(decay.fall, looks[0].far_stay * is_far))
    doubt, wanted = np.max([_cost_doubt(one, slowest, scale, is_whole) for one in looks], axis=0)

    # However little time falls at the cap, more may fall beyond if the tail does not keep falling.
    upturn = looks[0].first(looks[0].rises_more)
    is_level = decay.fall >= 1 and decay.time_at_cap > 0 and doubt > 0
    if wanted == cap and (is_level or cap < upturn < MAX_CAP / 2):
        wanted = 2 * upturn

    values = looks[0].values
    left = decay.doubts_left(values, 1.0 * values - cap)
    allowed = TOLERANCE * max(float(run.shares @ own), 1)
    for_mean = (
        max(int(values[np.argmax(left <= allowed / 2)]), cap + 1) if left[0] > allowed else cap
    )

    first_change = max(one.first(one.cost_or_moves_change) for one in looks)
    last_change = max(one.last(one.counting_changes) for one in looks)
    return Tail(
        column=column,
        time_at_cap=decay.time_at_cap,
        doubt=float(doubt),
        cap_for_cost=_step(cap, int(wanted), max(growth * cap, math.ceil(1.25 * first_change))),
        likely_cap=int(min(wanted, decay.soonest_cap())),
        cap_for_mean=_step(cap, for_mean, growth * cap),
        farthest=int(values[-1]) if is_far else None,
        moves_differ=any(one.moves_differ.any() for one in looks),
        last_change=last_change,
        outgrows=is_far and last_change <= cap and decay.is_outgrown_by(looks[0]),
    )


def _sample(commonest_first: Ints, count: int) -> Ints:
    return np.union1d(commonest_first[: count // 2], spread_over(commonest_first, count // 2))


def _decay_of(space: Space, run: LongRun, column: int) -> _Decay:
    cap, values = int(space.caps[column]), space.states[:, column]
    at_cap, width = run.shares * (values == cap), max(cap // 8, 1)
    stay = at_cap @ (run.kernel @ (values == cap)) / at_cap.sum() if at_cap.any() else 0.0
    near, before = (run.shares[(cap - 1 - values) // width == band].sum() for band in (0, 1))
    fall = (near / before) ** (1 / width) if before else 0.0
    jump = int(space.overshoots[column])
    return _Decay(cap, float(at_cap.sum()), min(float(stay), 1.0), min(float(fall), 1.0), jump)


def _cost_doubt(found: Changes, decay: _Decay, scale: float, is_whole: bool) -> tuple[float, int]:
    """By how much the cap may change the cost, and one at which it would not."""
    stakes = found.costs + found.moves_differ * scale * decay.cap
    if not is_whole:  # what lies further is unknown
        stakes[-1] += scale * decay.cap + 10 * abs(found.highest_cost[-1])
    left = decay.doubts_left(found.values, stakes)
    if left[0] <= TOLERANCE * scale:
        return float(left[0]), decay.cap
    settles = int(found.values[np.argmax(left <= TOLERANCE * scale / 2)])
    return float(left[0]), max(min(settles, found.last(found.cost_or_moves_change)), decay.cap + 1)


def _step(cap: int, wanted: int, most: int) -> int:
    """It stops once at `MAX_CAP`, unless that is plainly of no use."""
    if wanted <= cap:
        return cap
    step = max(min(wanted + 1, most), math.ceil(1.15 * cap))
    return min(step, MAX_CAP) if cap < MAX_CAP and most < 8 * MAX_CAP else step
