"""Telling which form a user's policy has. docs/reference/models.md gives each one's reading."""

import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.reading.agent import Agent, OwnPolicy
from aoi_gym.reading.modules import Module
from aoi_gym.reading.predictors import Predictor, library_of_function
from aoi_gym.reading.tables import Table


def agent_for(policy: Any, deterministic: bool, choices: int) -> Agent:
    """A `partial` or a bound `predict` is called as it is, and has the form of what it wraps."""
    torch = sys.modules.get("torch")
    if torch and isinstance(policy, torch.export.ExportedProgram):
        policy = policy.module()
    source, bound = _unwrapped(policy)
    if bound.get("deterministic") and not deterministic:
        raise ValueError("deterministic=False contradicts the partial's True; give only one")

    if inspect.ismethod(source) and source.__name__ == "predict":
        return _with_predict(source.__self__, policy, bound, deterministic, choices)
    if not inspect.isclass(policy):
        if hasattr(policy, "predict"):
            return _with_predict(policy, policy.predict, {}, deterministic, choices)
        if torch and isinstance(source, torch.nn.Module):
            function = _told_to_draw(policy, source.forward, deterministic)
            return Module(source, function, deterministic, choices)
        if callable(policy):
            return Agent(
                policy, _told_to_draw(policy, policy, deterministic), deterministic, choices
            )
        if isinstance(policy, list | Mapping) or hasattr(policy, "__array__"):
            return Table(policy, deterministic, choices)
    kind = type(policy).__name__
    hint = "; open a file with aoi_gym.load_policy" if isinstance(policy, str) else ""
    if isinstance(getattr(policy, "policy", None), BasePolicy):  # a solution
        hint = "; pass its .policy"
    raise ValueError(
        "a policy must be an aoi_gym.Policy, a function of observations, a torch module, a Q-table "
        f"or a model with predict(), not {kind}{hint}"
    )


def _unwrapped(policy: object) -> tuple[Any, dict[str, object]]:
    """What is inside any partials, and the keywords that they bind."""
    if not isinstance(policy, partial):
        return policy, {}
    source, bound = _unwrapped(policy.func)
    return source, bound | policy.keywords


def _with_predict(
    model: Any,
    predict: Callable[..., Any],
    bound: dict[str, object],
    deterministic: bool,
    choices: int,
) -> Agent:
    if isinstance(model, BasePolicy):
        if bound.get("action_masks") is not None:
            raise ValueError("an aoi_gym.Policy is scored without masks, so bind no action_masks")
        return OwnPolicy(model, deterministic)
    if library_of_function(model.predict) == "keras" and hasattr(model, "predict_on_batch"):
        # On JAX, an error in `predict` costs the model its weights. It prints progress bars too.
        predict = model.predict_on_batch
    return Predictor(model, predict, bound, deterministic, choices)


def _told_to_draw(function: Any, signed: Any, deterministic: bool) -> Any:
    """Pass `deterministic=False` on, if the signature of `signed` has such an argument."""
    with suppress(ValueError, TypeError):  # a compiled function has no signature
        if not deterministic and "deterministic" in inspect.signature(signed).parameters:
            return partial(function, deterministic=False)
    return function
