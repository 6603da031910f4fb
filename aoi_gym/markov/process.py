"""A finite decision process, and what a policy achieves in it."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from aoi_gym.interfaces.policy import certain
from aoi_gym.markov.bias import gains_and_bias
from aoi_gym.markov.long_run import classes_of, long_run_shares
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.elimination import reachable

ROUNDING = 2e-14  # of a value
_TIE = 1e-10  # between two actions, relative to the long-run cost
_FIRST_STATES = 1_000
_TINY = 1e-100
_SMALL_COST = 1e-3  # of the smallest slot's, below which a long-run cost has no relative precision


class LongRun(NamedTuple):
    """A policy's chain, from the start.

    Attributes:
        shares: Of the slots that it spends in each state.
        is_reached: For each state, whether a run can get there at all.
        fates: The number of closed classes, of which a run ends up in one.
    """

    chances: Floats  # (states, actions)
    kernel: Any
    shares: Floats
    is_reached: Bools
    cost: float
    fates: int

    @property
    def frequencies(self) -> Floats:
        """(states, actions)."""
        return np.asarray(self.shares[:, None] * self.chances)


class Choices(Protocol):
    """What policy iteration needs of a process, however that is stored.

    Values belong to states, and actions to choices. A `Process` has one choice in each state. A
    state may also draw which of several it faces, as a link does with its arrival.
    """

    def __len__(self) -> int:
        """The states."""

    @property
    def costs(self) -> Floats:
        """(choices, actions), infinite for an action that cannot be taken."""

    def ahead(self, values: Floats) -> Floats:
        """(choices, actions): the expected value of the next state."""

    def gains_and_bias(self, actions: Ints) -> tuple[Floats, Floats]:
        """For each state, that policy's long-run cost and the total cost beyond it."""

    def margin(self, gains: Floats, bias: Floats, best: Floats) -> Floats | float:
        """How far above each choice's `best` value an action still ties."""


@dataclass(frozen=True)
class Process:
    """Its first states are those nearest to the start.

    Attributes:
        moves: Sparse (states * actions, states), with a state's actions in adjacent rows.
        costs: (states, actions), expected. That of an action which cannot be taken is infinite.
        start: The chance that a run begins in each state.
    """

    moves: Any
    costs: Floats
    start: Floats

    def __len__(self) -> int:
        return len(self.costs)

    def ahead(self, values: Floats) -> Floats:
        """(states, actions): the expected value of the next state."""
        return np.asarray(self.moves @ values).reshape(self.costs.shape)

    def bellman(self, values: Floats) -> Floats:
        by_action = self.ahead(values)
        by_action += self.costs
        return least(by_action)

    def gains_and_bias(self, actions: Ints) -> tuple[Floats, Floats]:
        kernel = self.kernel(certain(actions, self.costs.shape[1]))
        return gains_and_bias(kernel, self.costs[np.arange(len(self)), actions])

    def margin(self, gains: Floats, bias: Floats, best: Floats) -> Floats:
        return ROUNDING * np.abs(best) + _TIE * self.scale(float(self.start @ gains))

    def scale(self, cost: float) -> float:
        """What errors in a long-run `cost` are relative to, even where that is 0."""
        return max(abs(cost), _SMALL_COST * self._smallest_cost)

    @cached_property
    def _smallest_cost(self) -> float:
        """Any larger one could be a penalty that the optimum never pays."""
        first = np.abs(self.costs[:_FIRST_STATES])
        first = first[np.isfinite(first) & (first > 0)]
        return float(max(first.min(), _TINY)) if len(first) else 1.0

    def kernel(self, chances: Floats) -> Any:
        """Sparse (states, states), of the policy with these (states, actions) `chances`."""
        pairs = np.flatnonzero(chances)
        places = pairs // chances.shape[1], pairs
        weights = sparse.csr_array((chances.ravel()[pairs], places), (len(self), chances.size))
        kernel = weights @ self.moves
        kernel.eliminate_zeros()
        return kernel

    def slot_costs(self, chances: Floats) -> Floats:
        return np.asarray((chances * np.where(chances > 0, self.costs, 0)).sum(axis=1))

    def long_run(self, chances: Floats, start: Floats | None = None) -> LongRun:
        start = self.start if start is None else start
        kernel, costs = self.kernel(chances), self.slot_costs(chances)
        is_reached = reachable(kernel, start > 0)
        # One more state comes first, which leads to the start.
        rows = sparse.vstack([sparse.csr_array(start[None]), kernel[is_reached]], format="csr")
        nowhere = sparse.csr_array((rows.shape[0], 1))
        rooted = sparse.hstack([nowhere, rows[:, is_reached]], format="csr")
        stakes = self._smallest_cost + np.append(0, np.abs(costs[is_reached]))
        shares = np.zeros(len(self))
        classes = classes_of(rooted)
        shares[is_reached] = long_run_shares(rooted, classes, stakes)[1:]
        cost, fates = float(shares @ costs), int(classes.is_closed.sum())
        return LongRun(chances, kernel, shares, is_reached, cost, fates)


def least(by_action: Floats) -> Floats:
    """Of each row. `min(axis=1)` is several times slower on so few columns."""
    return np.asarray(reduce(np.minimum, by_action.T))
