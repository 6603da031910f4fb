"""A user's function of raw observations, as a policy of a shared link."""

import inspect
import math
import sys
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from aoi_gym.envs.actions import checked_actions
from aoi_gym.policies.base import Policy
from aoi_gym.reading.answers import as_numpy
from aoi_gym.reading.batches import Batch, length
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import observe
from aoi_gym.shared.options import options_of
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.checks import NeedsSimulationError, TooLargeError

MAX_PATTERNS = 1_000  # of the arrivals in one slot
_ROWS_AT_A_TIME = 262_144
_ROWS_ASKED_AGAIN = 61


def model_of(policy: Any) -> Any:
    """The object with `predict` that `policy` is, or is that method of; else None."""
    if inspect.ismethod(policy) and policy.__name__ == "predict":
        return policy.__self__
    return policy if hasattr(policy, "predict") else None


def check_policy(link: SharedLink, policy: object) -> None:
    """It must be our policy for this link, a model or a function."""
    torch, model = sys.modules.get("torch"), model_of(policy)
    if isinstance(model, Policy | SharedPolicy) and model.link != link:
        raise ValueError(f"the policy is for the link {model.link}, not for {link}")
    if model is None and torch and isinstance(policy, torch.nn.Module):
        raise ValueError(
            "on a shared link, a torch module does not say how it picks an action. For its best "
            "one, call module.eval(). If it was trained without action masks, pass "
            "lambda x: module(torch.as_tensor(x)).argmax(-1); if with them, pass "
            "types.SimpleNamespace(predict=lambda x, action_masks: module(torch.as_tensor(x))"
            ".masked_fill(~torch.as_tensor(action_masks), -torch.inf).argmax(-1)); and give "
            "simulate the env= that has its wrappers and masks"
        )
    if inspect.isclass(policy) or not (model is not None or callable(policy)):
        kind = type(policy).__name__
        hint = {"SharedSolution": "; pass its .policy", "str": "; open a file with load_policy"}
        raise ValueError(
            "a policy must be an aoi_gym.SharedPolicy, a function of observations or a model with "
            f"predict(), not {kind}{hint.get(kind, '')}"
        )


def ask(function: Callable[[Batch], Any], shown: Batch) -> Array:
    """Its answer to a batch, which has one entry for each observation."""
    count = length(shown)
    wanted = "the policy must take a batch of n observations and return n actions"
    try:
        answer = function(shown)
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{wanted}, but raised {type(error).__name__}: {error}. For a function f of one "
            "observation, pass lambda xs: [f(x) for x in xs], with runs=1 if it has memory. A "
            "table must clip the ages, which reach 2**24"
        ) from error
    if isinstance(answer, tuple) and not all(map(np.isscalar, answer)):
        raise ValueError(
            f"{wanted}, but returned a tuple. If that comes from predict(), pass the model itself, "
            "so that it gets its wrappers and masks; otherwise return only the actions"
        )
    actions = as_numpy(answer)
    if actions.shape not in ((count,), (count, 1)):
        raise ValueError(f"{wanted}, but answered {count} with the shape {actions.shape}")
    return actions.reshape(count)


class FunctionPolicy:
    """It asks the function about every pattern of arrivals in each state."""

    def __init__(self, link: SharedLink, function: Callable[[Array], Any]) -> None:
        self._function, self._sources = function, len(link.sources)
        options = options_of(link)
        self._columns = 1 + len(options)
        # What each source can bring: a size, its chance, and its column of `option_chances`.
        choices = [[(0, 1 - source.p, 0)] * (source.p < 1) for source in link.sources]
        for column, option in enumerate(options, start=1):
            choices[option.source].append((option.size, option.chance, column))
        if (count := math.prod(map(len, choices))) > MAX_PATTERNS:
            raise TooLargeError(
                f"a slot can bring {count:,} patterns of arrivals, and a function is only asked "
                f"about up to {MAX_PATTERNS:,}; simulate(link, policy) estimates its cost"
            )
        sizes, chances, columns = np.moveaxis(np.array(list(product(*choices))), -1, 0)
        self._sizes, self._chances = sizes.astype(np.int64), chances.prod(axis=1)
        self._column_by_action = np.column_stack([0 * self._chances, columns]).astype(np.int64)

    def option_chances(self, state: State) -> Floats:
        step, count = max(_ROWS_AT_A_TIME // len(self._chances), 1), len(state.age)
        parts = (np.arange(first, min(first + step, count)) for first in range(0, count, step))
        return np.vstack([self._option_chances(state.at(rows)) for rows in parts])

    def _option_chances(self, state: State) -> Floats:
        count, patterns = len(state.age), len(self._chances)
        rows, pattern = np.divmod(np.arange(count * patterns), patterns)
        shown = observe(state.at(rows)._replace(arrival_size=self._sizes[pattern]))
        cells = rows * self._columns + self._column_by_action[pattern, self._steady_actions(shown)]
        chances = np.bincount(cells, self._chances[pattern], count * self._columns)
        return chances.astype(np.float64).reshape(count, -1)

    def _steady_actions(self, shown: Array) -> Ints:
        again = np.linspace(len(shown) - 1, 0, _ROWS_ASKED_AGAIN).astype(np.int64)
        second = self._actions(shown[again])  # first, since the function may write into its input
        actions = self._actions(shown)
        if not np.array_equal(actions[again], second):
            raise NeedsSimulationError(
                "the policy answers the same observation in different ways. If it draws, has "
                "memory or both, simulate(link, policy) estimates its cost; it must not depend on "
                "the rest of its batch"
            )
        return actions

    def _actions(self, shown: Array) -> Ints:
        actions = checked_actions(ask(self._function, shown), len(shown), highest=self._sources)
        return actions.astype(np.int64)
