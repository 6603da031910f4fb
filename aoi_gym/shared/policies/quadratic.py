"""Values that are quadratic in the ages and the flight, and their fit to a policy's slots."""

from collections.abc import Iterable

import numpy as np

from aoi_gym.shared.link import SharedLink
from aoi_gym.slot import Outcome
from aoi_gym.support.arrays import Floats

_DECAY = 0.7  # LSTD's lambda
_DEPENDENT = 1e-10  # a singular value, relatively, that only rounding keeps from 0


class Quadratic:
    """Its features are the products of two variables.

    docs/maths/shared-link.md lists those, in file order.
    """

    def __init__(self, link: SharedLink) -> None:
        # Past a deadline, all ages are alike.
        self._oldest = np.array([(source.deadline or np.inf) + 1 for source in link.sources])
        count = len(link.sources)
        flight_of = np.concatenate([np.zeros(1 + count), np.tile(np.arange(1, count + 1), 3)])
        left, right = np.triu_indices(len(flight_of))
        can_meet = (flight_of[left] == 0) | (flight_of[left] == flight_of[right])
        self._left, self._right = left[can_meet], right[can_meet]

    def __len__(self) -> int:
        return len(self._left)

    def _variables(self, end: Outcome) -> Floats:
        """(variables, states)."""
        age, is_busy = np.minimum(end.age, self._oldest), end.remaining > 0
        drop = is_busy * (age - np.minimum(end.elapsed, self._oldest))
        return np.vstack([np.ones(len(age)), age.T, is_busy.T, end.remaining.T, drop.T])

    def features(self, end: Outcome) -> Floats:
        """(features, states). The first is 1."""
        variables = np.ascontiguousarray(self._variables(end))
        return np.asarray(variables[self._left] * variables[self._right])

    def values(self, coefficients: Floats, end: Outcome) -> Floats:
        """`coefficients @ features(end)`, in a fraction of the time and the memory."""
        variables = self._variables(end)
        matrix = np.zeros((len(variables), len(variables)))
        matrix[self._left, self._right] = coefficients
        return np.asarray((matrix @ variables * variables).sum(axis=0))

    def fit(self, start: Outcome, slots: Iterable[tuple[Outcome, Floats]]) -> Floats:
        """By average-cost LSTD, from the end and the cost of each slot that follows `start`.

        A constant in the values changes nothing, so the first coefficient is the average cost.
        """
        before = self.features(start)
        trace, system = np.zeros_like(before), np.zeros((len(self), len(self)))
        target, squares = np.zeros((2, len(self)))
        for end, cost in slots:
            trace = _DECAY * trace + before
            squares += np.einsum("ij,ij->i", before, before)
            after = self.features(end)
            change, before = before - after, after
            change[0] = 1
            system += trace @ change.T
            target += trace @ cost
        scale = np.sqrt(np.maximum(squares, 1))
        scaled = np.linalg.lstsq(system / np.outer(scale, scale), target / scale, _DEPENDENT)[0]
        return np.asarray(scaled / scale)
