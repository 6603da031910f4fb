"""The least long-run average cost of a finite process.

docs/maths/written-problems.md has the equations.

Value iteration suits a large process that mixes quickly. Policy iteration takes over where that is
slow, and where the cost depends on the state. Either answer must then solve the equations.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.markov.process import ROUNDING, Choices, Process, least
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.progress import report

TOLERANCE = 1e-9  # of the equations, relative to the cost
MAX_WORK = 2e11  # sweeps times edges
MAX_SWEEPS, MAX_ROUNDS = 200_000, 300
_STEP = 0.8  # of a sweep's change. Whole steps would never settle in a periodic process.
_SWEEPS_PER_CHECK = 20
# Up to so many states, policy iteration is tried where value iteration needs more such sweeps.
_PATIENCE = {3_000: 40, 30_000: 400, 300_000: 2_000, 3_000_000: 10_000}


class Optimum(NamedTuple):
    """For each state.

    Attributes:
        gains: The least long-run cost from there.
        bias: The relative values.
        actions: The best, and on a tie the lowest.
        lower: Bounds the cost from the start.
    """

    gains: Floats
    bias: Floats
    actions: Ints
    lower: float
    iterations: int

    @property
    def has_one_gain(self) -> bool:
        return not np.ptp(self.gains)


def optimum_of(process: Process, values: Floats | None = None) -> Optimum:
    """`values` are a first guess."""
    guess = np.zeros(len(process)) if values is None else values
    patience = next((own for size, own in _PATIENCE.items() if len(process) <= size), math.inf)
    allowed, width = min(MAX_SWEEPS, int(MAX_WORK / process.moves.nnz)), math.inf
    checks = range(_SWEEPS_PER_CHECK, allowed, _SWEEPS_PER_CHECK)
    for sweeps, values, growth in value_iteration(process.bellman, guess, _STEP, checks):
        before, rounding = width, ROUNDING * np.abs(values)
        width = (growth - rounding).max() - (growth + rounding).min()
        wanted = TOLERANCE * process.scale(growth[0]) / 2
        if width <= wanted and (found := _proved(process, 0 * values + growth[0], values, sweeps)):
            return found
        rate = math.log(before / width) / _SWEEPS_PER_CHECK if before > width > wanted else 0
        needed = (math.log(width) - math.log(wanted)) / rate if rate else math.inf
        if sweeps >= patience / 4 and needed > patience:
            patience = math.inf
            if found := _by_policy_iteration(process, values, sweeps):
                return found
        if sweeps > allowed / 10 and needed > allowed:
            break
    raise NotConvergedError(
        f"neither value nor policy iteration could prove the optimum of {len(process):,} states: "
        "some are left too rarely, or the costs span too many powers of ten"
    )


def value_iteration(
    bellman: Callable[[Floats], Floats], values: Floats, step: float, checks: range
) -> Iterator[tuple[int, Floats, Floats]]:
    """After each number of sweeps in `checks`: that number, the values, and a sweep's change.

    A sweep takes that `step` of its change. The caller stops when it likes the answer.
    """
    values, first = values.copy(), values.flat[0]
    for sweeps in range(1, checks.stop):
        if is_checked := sweeps in checks:
            report(f"value iteration over {values.size:,} states, sweep {sweeps:,}")
            values -= values.flat[0] - first  # they all rise by the gain, and would lose digits
        growth = bellman(values)
        growth -= values
        if is_checked:
            yield sweeps, values, growth
        growth *= step
        values += growth


def policy_iteration(process: Choices, actions: Ints) -> tuple[Floats, Floats, int] | None:
    """Howard's, for several closed classes: the gains, the bias and the rounds, if it settles.

    An action stays while it is among the best, so ties cannot cycle.
    """
    choices = np.arange(len(actions))
    for rounds in range(1, MAX_ROUNDS + 1):
        report(f"policy iteration over {len(process):,} states, round {rounds}")
        try:
            gains, bias = process.gains_and_bias(actions)
        except RuntimeError:  # a singular matrix, where some states are hardly ever left
            return None
        if not np.isfinite(bias).all():
            return None
        best = are_best(process, gains, bias)
        # Reaching a cheaper class comes first.
        stays = best[choices, actions]
        if np.ptp(gains) and not (keeps := keeps_gain(process, gains)[choices, actions]).all():
            stays = keeps
        if stays.all():
            return gains, bias, rounds
        actions = actions.copy()
        actions[~stays] = best[~stays].argmax(axis=1)
    return None


def keeps_gain(process: Choices, gains: Floats) -> Bools:
    """(choices, actions): those that lead to the least gain."""
    is_allowed = np.isfinite(process.costs)
    if not np.ptp(gains):
        return is_allowed
    ahead = np.where(is_allowed, process.ahead(gains), np.inf)
    return np.asarray(ahead <= least(ahead)[:, None] + 1e-12 * np.abs(gains).max())


def action_values(process: Choices, gains: Floats, bias: Floats) -> Floats:
    """(choices, actions). One that leads for ever to a higher gain has an infinite value."""
    values = process.costs + process.ahead(bias)
    return np.where(keeps_gain(process, gains), values, np.inf) if np.ptp(gains) else values


def are_best(process: Choices, gains: Floats, bias: Floats) -> Bools:
    """(choices, actions): those whose values differ from the least only by rounding."""
    values = action_values(process, gains, bias)
    best = least(values)
    return np.asarray(values <= (best + process.margin(gains, bias, best))[:, None])


def _proved(process: Process, gains: Floats, bias: Floats, iterations: int) -> Optimum | None:
    values, gain = action_values(process, gains, bias), float(process.start @ gains)
    residual, rounding = least(values) - bias - gains, 4 * ROUNDING * np.abs(bias)
    if not (np.abs(residual) <= rounding + TOLERANCE * process.scale(gain)).all():
        return None
    actions = are_best(process, gains, bias).argmax(axis=1)
    return Optimum(gains, bias, actions, gain + min((residual + rounding).min(), 0), iterations)


def _by_policy_iteration(process: Process, values: Floats, sweeps: int) -> Optimum | None:
    found = policy_iteration(process, (process.costs + process.ahead(values)).argmin(axis=1))
    if found is None:
        return None
    gains, bias, rounds = found
    return _proved(process, gains, bias, sweeps + rounds)
