"""What each action on a shared link loses against the optimum.

docs/maths/shared-link.md has the method.

With the solver's values V, a slot's loss is what its action is expected to cost, with V of the
next state, less the least that the capped process could have had. Their mean is cost - optimum.
"""

import math
from functools import lru_cache

import numpy as np

from aoi_gym.interfaces.dynamics import States
from aoi_gym.interfaces.oracle import Losses
from aoi_gym.link import mean_duration
from aoi_gym.shared.caps import (
    FINE_TOLERANCE,
    Caps,
    elapsed_cap,
    fits,
    slots_to_refresh,
    state_count,
)
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.slot import Sources, advance_shared, state_of
from aoi_gym.shared.solver import carried_over, optimum_of
from aoi_gym.shared.value_iteration import iterate
from aoi_gym.slot import State
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import TooLargeError

_MOST_STATES = 6_000_000  # that are solved again for the sake of far ages
_ROOM = 8  # caps are raised by multiples of this, so that similar data shares one solve
_FAR = 1e-5  # the chance that the optimum lets a source grow from an exact age to its cap


class SharedLosses(Losses):
    """Near and above the caps only the sum over a run is exact."""

    def __init__(self, grid: Grid, values: Floats) -> None:
        super().__init__()
        self._grid, self._values, self._sources = grid, values.ravel(), Sources(grid.link)

    def __reduce__(self) -> tuple[object, ...]:
        return losses_of, (self._grid.link,)

    def of(self, states: States) -> Floats:
        grid, state = self._grid, state_of(states)
        capped = self._capped(state)
        expected = self._expected(capped, is_capped=True)
        least = expected.min(axis=1, keepdims=True)
        is_far = ((state.age >= grid.highest) | (state.elapsed != capped.elapsed)).any(axis=1)
        if is_far.any():
            expected[is_far] = self._expected(state.at(is_far), is_capped=False)
        return np.asarray(np.maximum(expected - least, 0))

    def least_values(self, states: States) -> Floats:
        expected = self._expected(self._capped(state_of(states)), is_capped=True)
        return np.asarray(expected.min(axis=1))

    def exact_in(self, states: States) -> Losses:
        link, own, state = self._grid.link, self._grid.caps, state_of(states)
        others = sum(map(mean_duration, link.sources))  # which may all be served first
        ages, elapsed = list(own.age), list(own.elapsed)
        for index, source in enumerate(link.sources):
            if not source.deadline:  # past which the age no longer matters
                margin = _slots_to_serve(link, index) + others
                ages[index] = _raised(ages[index], state.age[:, index].max(initial=0) + margin)
            if source.success < 1:
                longest = state.elapsed[:, index].max(initial=0) + elapsed_cap(source, _FAR)
                elapsed[index] = _raised(elapsed[index], min(longest, ages[index]))
        caps = Caps(tuple(ages), tuple(elapsed))
        return self if caps == own else _losses_up_to(link, caps)

    def _capped(self, state: State) -> State:
        grid = self._grid
        return grid.states(grid.positions(state))._replace(arrival_size=state.arrival_size)

    def _expected(self, state: State, is_capped: bool) -> Floats:
        """(states, actions): the slot's cost, and the value of the state that it leads to."""
        count = len(state.age)
        totals = np.zeros((len(self._grid.link.sources) + 1, count))
        for action, total in enumerate(totals):
            actions = np.full(count, action)
            for is_through, chance in self._sources.endings(state, actions):
                if chance.any():
                    end = advance_shared(state, actions, is_through)
                    age = np.minimum(end.age, self._grid.highest) if is_capped else end.age
                    ahead = self._values[self._grid.positions(end)]
                    total += chance * (self._sources.cost(age) + ahead)
        return totals.T


def _slots_to_serve(link: SharedLink, index: int) -> float:
    """A time within which the optimum delivers an old source, but for a chance of `_FAR`.

    A source of little weight waits far longer than its own luck says. The solver's cap shows how
    long: the age's tail falls about geometrically, from its mean to the tolerance at the cap.
    """
    best = optimum_of(link)
    tail = best.grid.caps.age[index] - best.solution.ages[index]
    share = math.log(_FAR) / math.log(FINE_TOLERANCE)
    return max(slots_to_refresh(link.sources[index], _FAR), share * tail)


def _raised(cap: int, wanted: float) -> int:
    return cap + _ROOM * max(math.ceil((wanted - cap) / _ROOM), 0)


@lru_cache(maxsize=3)
def losses_of(link: SharedLink) -> SharedLosses:
    best = optimum_of(link)
    return SharedLosses(best.grid, best.found.values)


@lru_cache(maxsize=2)
def _losses_up_to(link: SharedLink, caps: Caps) -> SharedLosses:
    best = optimum_of(link)
    if state_count(link, caps) > max(_MOST_STATES, 2 * best.grid.size) or not fits(link, caps):
        raise TooLargeError(
            f"the link is too large to solve up to the ages {list(caps.age)}, as these states need"
        )
    grid = Grid(link, caps)
    start = carried_over(best.grid, best.found.values, grid)
    found = iterate(grid, start, FINE_TOLERANCE, 1e-12 * sum(link.weights))
    return SharedLosses(grid, found.values)
