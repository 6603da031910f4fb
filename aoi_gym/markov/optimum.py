"""The least long-run average cost of a finite process. docs/methods.md has the equations.

Value iteration suits a large process that mixes quickly. Policy iteration takes over where that is
slow, and where the cost depends on the state. Either answer must then solve the equations.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from aoi_gym.interfaces.policy import certain
from aoi_gym.markov.long_run import classes_of
from aoi_gym.markov.process import Process, least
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
_ROUNDING = 2e-14  # of a value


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
    values = np.zeros(len(process)) if values is None else values.copy()
    patience = next((own for size, own in _PATIENCE.items() if len(process) <= size), math.inf)
    allowed, width = min(MAX_SWEEPS, int(MAX_WORK / process.moves.nnz)), math.inf
    for sweeps in range(_SWEEPS_PER_CHECK, allowed, _SWEEPS_PER_CHECK):
        report(f"value iteration over {len(process):,} states, sweep {sweeps:,}")
        for _ in range(_SWEEPS_PER_CHECK):
            growth = least(process.costs + process.ahead(values)) - values
            values += _STEP * (growth - growth[0])
        before, rounding = width, _ROUNDING * np.abs(values)
        width = (growth - rounding).max() - (growth + rounding).min()
        wanted = TOLERANCE * process.scale(growth[0]) / 2
        if width <= wanted and (found := _proved(process, 0 * values + growth[0], values, sweeps)):
            return found
        rate = math.log(before / width) / _SWEEPS_PER_CHECK if before > width > wanted else 0
        needed = math.log(width / wanted) / rate if rate else math.inf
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


def keeps_gain(process: Process, gains: Floats) -> Bools:
    """(states, actions): those that lead to the least gain."""
    is_allowed = np.isfinite(process.costs)
    if not np.ptp(gains):
        return is_allowed
    ahead = np.where(is_allowed, process.ahead(gains), np.inf)
    return np.asarray(ahead <= least(ahead)[:, None] + 1e-12 * np.abs(gains).max())


def action_values(process: Process, gains: Floats, bias: Floats) -> Floats:
    """(states, actions). One that leads for ever to a higher gain has an infinite value."""
    return np.where(keeps_gain(process, gains), process.costs + process.ahead(bias), np.inf)


def _are_best(process: Process, gains: Floats, values: Floats) -> Bools:
    """(states, actions): those whose `values` differ from the least only by rounding."""
    best = least(values)
    margin = _ROUNDING * np.abs(best) + TOLERANCE / 10 * process.scale(process.start @ gains)
    return np.asarray(values <= (best + margin)[:, None])


def _proved(process: Process, gains: Floats, bias: Floats, iterations: int) -> Optimum | None:
    values, gain = action_values(process, gains, bias), float(process.start @ gains)
    residual, rounding = least(values) - bias - gains, 4 * _ROUNDING * np.abs(bias)
    if not (np.abs(residual) <= rounding + TOLERANCE * process.scale(gain)).all():
        return None
    actions = _are_best(process, gains, values).argmax(axis=1)
    return Optimum(gains, bias, actions, gain + min((residual + rounding).min(), 0), iterations)


def _by_policy_iteration(process: Process, values: Floats, sweeps: int) -> Optimum | None:
    """Howard's, for several closed classes. An action stays while it is among the best."""
    states, actions = np.arange(len(process)), (process.costs + process.ahead(values)).argmin(1)
    for rounds in range(1, MAX_ROUNDS + 1):
        report(f"policy iteration over {len(process):,} states, round {rounds}")
        kernel = process.kernel(certain(actions, process.costs.shape[1]))
        try:
            gains, bias = _gains_and_bias(kernel, process.costs[states, actions])
        except RuntimeError:  # a singular matrix, where some states are hardly ever left
            return None
        if not np.isfinite(bias).all():
            return None
        are_best = _are_best(process, gains, action_values(process, gains, bias))
        # Reaching a cheaper class comes first.
        stays = keeps_gain(process, gains)[states, actions]
        if stays.all():
            stays = are_best[states, actions]
        if stays.all():
            return _proved(process, gains, bias, sweeps + rounds)
        actions = np.where(stays, actions, are_best.argmax(axis=1))
    return None


def _gains_and_bias(kernel: Any, costs: Floats) -> tuple[Floats, Floats]:
    """The bias is 0 in the first state of each closed class, whose unknown is the gain instead."""
    classes = classes_of(kernel)
    is_recurrent, balance = classes.is_recurrent, sparse.eye_array(len(costs)).tocsr() - kernel
    _, firsts, own = np.unique(classes.of_state[is_recurrent], True, True)
    count, anchors = len(own), firsts[own]
    is_anchor = np.arange(count) == anchors
    of_gains = sparse.csr_array((np.ones(count), (np.arange(count), anchors)), (count, count))
    within = balance[is_recurrent][:, is_recurrent] @ sparse.diags_array(1.0 * ~is_anchor)
    found = _solver(within + of_gains)(costs[is_recurrent])

    gains, bias = np.full(len(costs), found[firsts[0]]), np.zeros(len(costs))
    has_one_gain = np.ptp(found[firsts]) <= 1e-12 * np.abs(found[firsts]).max()
    bias[is_recurrent] = found * ~is_anchor
    if not has_one_gain:
        gains[is_recurrent] = found[anchors]
    if (passing := ~is_recurrent).any():
        solve, leaving = _solver(balance[passing][:, passing]), kernel[passing][:, is_recurrent]
        if not has_one_gain:
            gains[passing] = solve(leaving @ gains[is_recurrent])
        bias[passing] = solve((costs - gains)[passing] + leaving @ bias[is_recurrent])
    return gains, bias


def _solver(matrix: Any) -> Any:
    """One step of refinement wins back the digits that the factors lose."""
    factors = splu(sparse.csc_array(matrix))

    def solve(totals: Floats) -> Floats:
        first = factors.solve(totals)
        return np.asarray(first + factors.solve(totals - matrix @ first))

    return solve
