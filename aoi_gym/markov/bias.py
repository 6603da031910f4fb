"""The long-run cost and the relative values of a chain, by sparse factors."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from aoi_gym.markov.long_run import classes_of
from aoi_gym.support.arrays import Floats


def gains_and_bias(kernel: Any, costs: Floats) -> tuple[Floats, Floats]:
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
