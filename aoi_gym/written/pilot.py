"""A problem's rough sizes, which its settings do not tell: from a short seeded run at random."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.interfaces.dynamics import States
from aoi_gym.interfaces.policy import drawn
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.written.draws import AtRandom
from aoi_gym.written.index import hashes
from aoi_gym.written.rule import Rule

COPIES, SLOTS = 128, 256
_SHORTEST_EPOCH = 20.0
_MORE_MEETINGS = 10  # than were seen, for the sake of a low guess


class Pilot(NamedTuple):
    """Its copies range from nearly always taking action 0 to always taking any.

    Attributes:
        states: All that it met.
        spans: The usual highest value of each column, in the half of the copies that did best.
        spread: Of a slot's cost in those.
    """

    states: States
    spans: Floats
    spread: float
    epoch: float

    def fewest_states(self, caps: Ints) -> float:
        """A low guess of those up to the `caps`, from how often two copies meet the same one."""
        by_slot = hashes(np.minimum(self.states, caps)).reshape(SLOTS, COPIES)
        met = np.concatenate([np.unique(own) for own in by_slot[SLOTS // 4 :].T])  # past the start
        _, counts = np.unique(met, return_counts=True)
        return float(len(met) ** 2 / ((counts * (counts - 1.0)).sum() + _MORE_MEETINGS))


@lru_cache(maxsize=32)
def pilot_of(rule: Rule) -> Pilot:
    rng, actions = np.random.default_rng(0), len(rule.actions)
    activity = np.geomspace(0.05, 1, COPIES)[:, None]
    chances = (1 - activity) * np.eye(actions)[0] + activity / actions
    chances[1::4] = chances[1::4, ::-1]  # in case the last action is the usual one
    states = np.array([rule.first_state(AtRandom(rng.random)) for _ in range(COPIES)])
    met, costs = np.empty((SLOTS, *states.shape), np.int64), np.empty((SLOTS, COPIES))
    for slot in range(SLOTS):
        met[slot] = states
        states, costs[slot] = rule.drawn(states, drawn(rule.played(states, chances), rng), rng)
    best = costs.mean(axis=0).argsort(kind="stable")[: COPIES // 2]
    spans = np.maximum(np.quantile(met[:, best], 0.95, axis=(0, 1)), 1)
    epoch = max(_SHORTEST_EPOCH, spans[rule.fields.is_unbounded].max(initial=0))
    spread = float(costs[:, best].std()) or float(np.abs(costs).max()) or 1.0
    return Pilot(met.reshape(-1, len(rule.fields)), spans, spread, float(epoch))
