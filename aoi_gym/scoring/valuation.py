"""The optimal values by observation, to measure a critic by.

docs/maths/regret.md has the equations.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.interfaces.dynamics import AnyProblem, Dynamics, States
from aoi_gym.interfaces.oracle import Losses
from aoi_gym.kinds import dynamics_of, oracle_of
from aoi_gym.scoring.hardness import Hardness, hardness_of
from aoi_gym.scoring.listing import process_around, visited_by_optimum
from aoi_gym.scoring.optimum import Matrices
from aoi_gym.scoring.regrets import check_all, checked_states
from aoi_gym.support.arrays import Array, Bools, Floats
from aoi_gym.support.checks import NotConvergedError

_ADVICE = "values need finite raw observations, {}, from before any wrapper that changes them"
_ROWS_AT_ONCE, _ANCHORS = 2**16, 64
_TOLERANCE = 1e-5  # of the gain, which the largest shared links only have within 1e-6
_ROUNDING = 1e-7  # of the terms of an equation


@dataclass(frozen=True, eq=False, repr=False)
class Values:
    """The optimum's relative values, in cost: lower is better, and nothing is discounted.

    The arrays are read-only, and have a row for each observation.

    Attributes:
        problem: The one that was solved.
        gain: The least long-run average cost.
        observations: Raw float32 ones, in rising order: those that the optimum visits in all but
            one slot in a million, and where they are few enough the others up to the same values.
        action_values: (n, actions): the slot's cost, less the gain, plus the next state's expected
            bias. An action that is not allowed has the value of the one that it acts as.
        bias: The least action value. Its mean under the occupancy is 0.
        occupancy: The optimum's share of slots with each observation.
        and_older: Where the occupancy includes higher ages that no longer matter, as past a
            deadline.
    """

    problem: AnyProblem
    gain: float
    observations: Array
    action_values: Floats
    bias: Floats
    occupancy: Floats
    and_older: Bools

    def __post_init__(self) -> None:
        for field in vars(self).values():
            if isinstance(field, np.ndarray):
                field.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        title = dynamics_of(self.problem).title()
        return f"<values of {title}: gain {self.gain:.6g}, {len(self.bias):,} observations>"

    @cached_property
    def hardness(self) -> Hardness:
        """How hard the problem is to learn. Its first use takes a short simulation."""
        return hardness_of(oracle_of(self.problem), self.action_values, self.occupancy)

    def at(self, observations: ArrayLike) -> Floats:
        """The action values of any raw `observations`, listed or not.

        Observations of the shape (..., k) give values of the shape (..., actions).

        Raises:
            ValueError: An observation is no state of the problem.
            TooLargeError: Some are too far out for exact values.
        """
        oracle, given = oracle_of(self.problem), np.atleast_1d(np.asarray(observations, float))
        dynamics, shown = (
            oracle.dynamics,
            given.reshape(math.prod(given.shape[:-1]), given.shape[-1]),
        )
        states = checked_states(dynamics, shown, _ADVICE)
        # Far states take another solve, whose constant is found from some listed ones.
        spread = np.linspace(0, len(self.bias) - 1, _ANCHORS).astype(int)
        rows = [self.occupancy.argmax(), *spread, *self.observations.argmax(axis=0)]
        anchors, listed = dynamics.states_of(self.observations[rows]), self.bias[rows]
        losses = oracle.losses().exact_in(np.vstack([anchors, states]))
        check_all(losses.can_occur(states), dynamics, shown, _ADVICE)
        found = _action_values(losses, states, dynamics)
        check_all(~np.isnan(found[:, 0]), dynamics, shown, _ADVICE)
        offsets = losses.least_values(anchors) - listed
        allowed = _TOLERANCE * (abs(self.gain) + np.abs(listed) + np.abs(listed).mean())
        if (np.abs(offsets - offsets[0]) > allowed + _ROUNDING).any():
            raise NotConvergedError(
                "solved again, the problem has other values than those listed: its rule has "
                "changed, or its values are not unique"
            )
        return np.asarray(found - offsets[0]).reshape(*given.shape[:-1], dynamics.action_count)


def values(problem: AnyProblem) -> Values:
    """The gain, the bias, the optimal action values and the optimum's occupancy, by observation.

    Returns them as `Values`, whose `hardness` says how hard the problem is to learn.

    Args:
        problem: A `Link`, a `SharedLink` of a few sources, or a `Problem`.

    Raises:
        TooLargeError: The problem is past a size limit.
        ValueError: Its least cost depends on the state.
        NotConvergedError: The values do not solve the Bellman equation.
    """
    oracle = oracle_of(problem)
    oracle.check_listable()
    dynamics, losses, gain = oracle.dynamics, oracle.losses(), float(oracle.optimum().cost)
    if not oracle.has_one_gain():
        raise ValueError(
            f"the least cost of {dynamics.title()} depends on the state, as some step cannot be "
            "undone, so it has no one gain and no relative values; regret still prices its actions"
        )
    visited, highest = visited_by_optimum(oracle)
    losses = losses.exact_in(dynamics.states_of(visited.observations))
    others = visited.observations[:0]
    if (process := process_around(oracle, highest)) is not None:
        others = _checked_states_of(process, dynamics, losses, gain, highest)
    shown, occupancy, and_older = visited.with_others(others)
    action_values = _action_values(losses, dynamics.states_of(shown), dynamics)
    action_values -= np.average(action_values.min(axis=1), weights=occupancy)
    bias = action_values.min(axis=1)
    return Values(problem, gain, shown, action_values, bias, occupancy, and_older)


def _action_values(losses: Losses, states: States, dynamics: Dynamics) -> Floats:
    found = np.empty((len(states), dynamics.action_count))
    for first in range(0, len(states), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        found[rows] = losses.least_values(states[rows])[:, None] + losses.of(states[rows])
    return found


def _checked_states_of(
    process: Matrices, dynamics: Dynamics, losses: Losses, gain: float, highest: Array
) -> Array:
    """Those that can occur, up to the `highest` values. They must solve the Bellman equation."""
    transitions, costs, shown = process
    is_open = dynamics.unbounded_columns()
    rows = np.flatnonzero((shown <= highest)[:, is_open].all(axis=1) & dynamics.are_possible(shown))
    rows = rows[losses.can_occur(dynamics.states_of(shown[rows]))]
    found = np.full(costs.shape, np.nan)
    found[rows] = _action_values(losses, dynamics.states_of(shown[rows]), dynamics)
    # An equation that leads to a cap, or to a state without a value, is nan and so passes.
    is_at_cap = (shown == shown.max(axis=0))[:, is_open].any(axis=1)
    bias = np.where(is_at_cap, np.nan, found.min(axis=1))
    residual = np.abs(costs - gain + np.column_stack([own @ bias for own in transitions]) - found)
    is_wrong = residual > _TOLERANCE * abs(gain) + _ROUNDING * (np.abs(found) + np.abs(costs).max())
    if is_wrong.any():
        row = int(is_wrong.any(axis=1).argmax())
        raise NotConvergedError(
            f"the values miss the Bellman equation by {np.nanmax(residual[row]):.2g} at the "
            f"observation {shown[row].tolist()}"
        )
    return np.asarray(shown[~np.isnan(found[:, 0])])
