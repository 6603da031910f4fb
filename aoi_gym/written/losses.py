"""What each action of a written problem loses against the optimum."""

from functools import cached_property, lru_cache

import numpy as np

from aoi_gym.interfaces.dynamics import States
from aoi_gym.interfaces.oracle import Losses
from aoi_gym.markov.optimum import Optimum, action_values, optimum_of
from aoi_gym.markov.process import least
from aoi_gym.problem import Problem
from aoi_gym.support.arrays import Bools, Floats
from aoi_gym.support.checks import TooLargeError
from aoi_gym.written.solver import look_ahead
from aoi_gym.written.space import Search, Space, checked_space
from aoi_gym.written.tails import MAX_CAP

_MOST_STATES = 3_000_000  # that are solved again for the sake of far states
_MARGIN = 0.75  # of a cap: the way from an exact state to the next cap
_ROOM = 0.25  # of a cap; caps rise by multiples of this, so that similar data shares one solve


class ProblemLosses(Losses):
    """Near and above the caps only the sum over a run is exact.

    An action that leads for good to a higher long-run cost loses infinitely much.
    """

    def __init__(self, space: Space, optimum: Optimum) -> None:
        super().__init__()
        self.space, self.optimum = space, optimum
        self._up_to = lru_cache(maxsize=1)(self._solved_again)

    def __reduce__(self) -> tuple[object, ...]:
        return ProblemLosses, (self.space, self.optimum)

    @property
    def problem(self) -> Problem:
        return self.space.rule.problem

    @cached_property
    def _values(self) -> Floats:
        return action_values(self.space.process, self.optimum.gains, self.optimum.bias)

    def of(self, states: States) -> Floats:
        numbers = self.space.numbers(states)
        values, is_allowed = self._values[numbers], np.isfinite(self.space.process.costs[numbers])
        best = least(values)
        if (is_far := (states != self.space.states[numbers]).any(axis=1)).any():
            gains, values[is_far] = look_ahead(self.space, self.optimum, states[is_far])
            is_allowed[is_far] = np.isfinite(gains)
        of_first = values[np.arange(len(values)), is_allowed.argmax(axis=1)]
        values = np.where(is_allowed, values, of_first[:, None])
        return np.asarray(np.maximum(values - best[:, None], 0))

    def least_values(self, states: States) -> Floats:
        return least(self._values[self.space.numbers(states)])

    def can_occur(self, states: States) -> Bools:
        is_far = (states >= self.space.caps).any(axis=1)
        return np.asarray(is_far | (self.space.index.find(states) >= 0))

    def exact_in(self, states: States) -> Losses:
        caps, free = self.space.caps.copy(), self.space.rule.fields.is_unbounded
        share = states[:, free].max(axis=0, initial=0) / caps[free] + _MARGIN
        caps[free] = np.ceil(caps[free] * np.maximum(np.ceil(share / _ROOM) * _ROOM, 1))
        if np.array_equal(caps, self.space.caps):
            return self
        most = max(_MOST_STATES, 2 * len(self.space))
        if caps[free].max() > MAX_CAP or self.space.guessed_count(caps) > most:
            named = self.space.rule.fields.of_unbounded(caps.tolist())
            raise TooLargeError(
                f"the problem is too large to solve up to {named}, as these states need"
            )
        return self._up_to(tuple(caps.tolist()))

    def _solved_again(self, caps: tuple[int, ...]) -> "ProblemLosses":
        space = checked_space(self.space.rule, np.array(caps), Search())
        first_guess = self.optimum.bias[self.space.numbers(space.states)]
        return ProblemLosses(space, optimum_of(space.process, first_guess))
