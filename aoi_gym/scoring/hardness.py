"""How hard a problem is to learn, and to measure. docs/maths/regret.md gives the method."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.policy import BasePolicy, drawn
from aoi_gym.interfaces.results import Interval
from aoi_gym.support.arrays import Floats
from aoi_gym.support.intervals import half_width

_RAREST = 1e-6  # the share of slots from which a state counts for the span
_TIE, _NOTHING = 1e-7, 1e-11  # a loss that is none: relative to the values, and absolutely
_Z, _CONFIDENCE = 1.96, 0.95
_RUNS, _BLOCKS, _WARM_UP_BLOCKS, _EPOCHS_IN_A_BLOCK = 2_048, 16, 4, 2
_MOST_DOUBLINGS = 5
_WIDEST = 0.25  # half an interval, over the estimate; a wider one rests on too few events
_AGREED = 0.01  # a share of the estimate, up to which the length of the blocks does not matter


@dataclass(frozen=True)
class Hardness:
    """Figures that say why a problem is hard. All but the last two are exact.

    Attributes:
        bias_span: The highest bias less the lowest, over the states in which the optimum spends
            at least one slot in a million. Over all states it is infinite, if ages are unbounded.
        decision_share: The share of the optimum's slots in which some action loses.
        action_gap: The mean, over those slots, of the smallest loss above 0. None if there are
            none.
        slots_to_tell: The length of one run of myopic and one of the optimum, with independent
            luck, at which the gap between their costs is 1.96 standard errors. None where myopic
            is optimal, where its cost is infinite or unknown, and, with a warning, where the
            simulation behind it does not settle.
        slots_to_tell_interval: The 95% interval of that estimate.
    """

    bias_span: float
    decision_share: float
    action_gap: float | None
    slots_to_tell: float | None
    slots_to_tell_interval: Interval | None


def hardness_of(oracle: Oracle, action_values: Floats, occupancy: Floats) -> Hardness:
    bias = action_values.min(axis=1)
    losses = action_values - bias[:, None]
    tie = _TIE * (abs(oracle.optimum().cost) + occupancy @ np.abs(bias)) + _NOTHING
    smallest = np.where(losses > tie, losses, np.inf).min(axis=1)
    matters = np.isfinite(smallest)
    share = float(occupancy[matters].sum())
    return Hardness(
        float(np.ptp(bias[occupancy >= min(_RAREST, occupancy.max())])),
        share / float(occupancy.sum()),
        float(occupancy[matters] @ smallest[matters]) / share if share else None,
        *slots_to_tell(oracle, seed=0),
    )


def slots_to_tell(oracle: Oracle, seed: int) -> tuple[float, Interval] | tuple[None, None]:
    """Runs double in length, until blocks of four times the length give the same variance."""
    if not (gap := oracle.yardsticks().gap):
        return None, None
    best, (first, second) = oracle.optimum(), np.random.default_rng(seed).spawn(2)
    both = (
        _Runs(oracle, best.policy, best.cost, first),
        _Runs(oracle, oracle.myopic(), best.cost + gap, second),
    )
    for _ in range(_MOST_DOUBLINGS + 1):
        short, middle, long = np.sum([runs.longer_variances() for runs in both], axis=0)
        variance, reach = float(middle.mean()), half_width(middle, _CONFIDENCE)
        allowed = max(half_width(long - short, 0.99), _AGREED * variance)
        if abs((long - short).mean()) <= allowed and reach <= _WIDEST * variance:
            # The estimate is skewed, and its logarithm less so.
            slots, factor = (_Z / gap) ** 2 * variance, math.exp(reach and reach / variance)
            return slots, (slots / factor, slots * factor)
    warnings.warn(
        "slots_to_tell is unknown: the costs' variance rests on events that are too rare or too "
        "slow for a short simulation",
        RuntimeWarning,
        stacklevel=5,
    )
    return None, None


class _Runs:
    """Independent runs of a policy whose long-run `cost` is known."""

    def __init__(
        self, oracle: Oracle, policy: BasePolicy, cost: float, rng: np.random.Generator
    ) -> None:
        self._losses, self._policy, self._cost, self._rng = oracle.losses(), policy, cost, rng
        self._batch = oracle.dynamics.batch(_RUNS, None)
        self._batch.restart(rng)
        self._length = math.ceil(_EPOCHS_IN_A_BLOCK * oracle.dynamics.typical_epoch())
        self._totals = np.zeros(_RUNS)
        self._marks = [self._after(0)]  # at the start, and at the end of each block

    def longer_variances(self) -> Floats:
        """(3, runs): each run's estimate, from its blocks taken in ones, twos and fours."""
        if len(self._marks) > 1:
            self._marks, self._length = self._marks[::2], 2 * self._length
        while len(self._marks) <= _WARM_UP_BLOCKS + _BLOCKS:
            self._marks.append(self._after(self._length))
        marks, found = np.array(self._marks[_WARM_UP_BLOCKS:]), np.zeros((3, _RUNS))
        if not np.ptp(marks, axis=1).any():  # there is no luck, though there may be a cycle
            return found
        for row, blocks in enumerate((1, 2, 4)):
            sums = np.diff(marks[::blocks], axis=0)
            # The products of neighbours restore what a block's ends cut off.
            found[row] = (sums**2).mean(axis=0) + 2 * (sums[1:] * sums[:-1]).mean(axis=0)
            found[row] /= blocks * self._length
        return found

    def _after(self, slots: int) -> Floats:
        """The cost so far above the usual, plus the bias, which is about what is still to come."""
        for _ in range(slots):
            actions = drawn(self._policy.action_chances(self._batch.observe()), self._rng)
            self._totals -= self._batch.step(self._rng, actions, None)[0] + self._cost
        return self._totals + self._losses.least_values(self._batch.states())
