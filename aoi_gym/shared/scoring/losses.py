"""What each decision on a shared link loses against the optimum.

With the solver's values V, a slot's loss is what its action is expected to cost, with V of the
next state, less the least that the capped process could have had. Their mean is cost - optimum.
"""

import numpy as np

from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.shared.solver import Optimum
from aoi_gym.slot import State
from aoi_gym.support.arrays import Floats, Ints


class Losses:
    def __init__(self, optimum: Optimum) -> None:
        self._grid, self._values = optimum.grid, optimum.found.values.ravel()
        self._sources = Sources(optimum.grid.link)

    def of(self, state: State, *choices: Ints) -> list[Floats]:
        """For each of several `choices` of an action in every state."""
        grid, count = self._grid, len(state.age)
        capped = grid.states(grid.positions(state))._replace(arrival_size=state.arrival_size)
        actions = range(len(grid.link.sources) + 1)
        least = np.min([self._expected(capped, np.full(count, a), True) for a in actions], axis=0)
        return [np.maximum(self._expected(state, own, False) - least, 0) for own in choices]

    def _expected(self, state: State, actions: Ints, is_capped: bool) -> Floats:
        total = np.zeros(len(actions))
        for is_through, chance in self._sources.endings(state, actions):
            if chance.any():
                outcome = advance_shared(state, actions, is_through)
                age = np.minimum(outcome.age, self._grid.highest) if is_capped else outcome.age
                ahead = self._values[self._grid.positions(outcome)]
                total += chance * (self._sources.cost(age) + ahead)
        return total
