"""A written problem's states up to some caps, as numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from aoi_gym.interfaces.dynamics import Branch, Numbering, as_played
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import TooLargeError
from aoi_gym.written.fields import NO_CAP, observe
from aoi_gym.written.pilot import pilot_of
from aoi_gym.written.rule import Rule
from aoi_gym.written.space import MAX_EDGES, MAX_LAYERS, checked_space

_SPANS_NUMBERED = 2


class ProblemNumbering(Numbering):
    def __init__(self, rule: Rule, max_age: Any) -> None:
        """`max_age` caps every unbounded field, or is a mapping. The rest get twice their span."""
        caps = rule.fields.given_caps({} if max_age is None else max_age, "max_age")
        if (is_open := rule.fields.is_unbounded & (caps == NO_CAP)).any():
            caps[is_open] = np.ceil(_SPANS_NUMBERED * pilot_of(rule).spans[is_open])
        if (highest := caps[rule.fields.is_unbounded].max(initial=0)) > MAX_LAYERS:
            raise TooLargeError(f"max_age is {highest:,}, past the limit of {MAX_LAYERS:,}")
        self._space = checked_space(rule, caps)
        self.space = Discrete(len(self._space))

    def __call__(self, observations: Array) -> Array:
        states = self._space.rule.fields.states_of(np.atleast_2d(observations))
        return self._space.numbers(states).reshape(observations.shape[:-1])

    def observations(self) -> Array:
        return observe(self._space.states)

    def branches(self, action: int) -> Iterator[Branch]:
        """One for all outcomes, with their mean cost."""
        process = self._space.process
        count, actions = process.costs.shape
        played = as_played(np.full(count, action), np.isfinite(process.costs))
        moves = process.moves[np.arange(count) * actions + played]
        lengths = np.diff(moves.indptr)
        if count * int(lengths.max()) > MAX_EDGES:
            raise TooLargeError(f"the table would have over {MAX_EDGES:,} entries; lower max_age")
        is_used = np.arange(lengths.max()) < lengths[:, None]
        targets, chances = np.zeros(is_used.shape, np.int64), np.zeros(is_used.shape)
        targets[is_used], chances[is_used] = moves.indices, moves.data
        yield Branch(1.0, process.costs[np.arange(count), played], targets, chances)
