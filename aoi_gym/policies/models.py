"""Driving functions and trained models with raw observations."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.arrays import Array, Floats
from aoi_gym.link import Link
from aoi_gym.policies.inputs import training_inputs


def as_function(
    link: Link, policy: Any, env: Any, deterministic: bool
) -> Callable[[Array], Floats]:
    """A stationary policy as a function from raw observations to switch probabilities."""
    check_usable(policy)
    inputs = training_inputs(link, policy, env)

    def chances(observations: Array) -> Floats:
        shown = inputs(observations.copy())
        if not hasattr(policy, "predict"):
            answer = policy(shown)
        elif deterministic:
            answer = _best_actions(policy, shown)
        else:
            answer = _action_distribution(policy, shown)
        return as_chances(answer, len(observations), observations, inputs.decisions_only)

    return chances


def check_usable(policy: Any) -> None:
    if inspect.isclass(policy) or not (callable(policy) or hasattr(policy, "predict")):
        hint = {"Solution": "; pass its .policy", "str": "; open a file with aoi_gym.load_policy"}
        raise ValueError(
            "a policy must be an aoi_gym.Policy, a function of observations or a model with "
            f"predict(), not {type(policy).__name__}{hint.get(type(policy).__name__, '')}"
        )


def as_chances(
    answer: Any, count: int, raw: Array | None = None, starts_when_idle: bool = False
) -> Floats:
    """Check a policy's answer for `count` observations, which are `raw` if that is known."""
    if hasattr(answer, "detach"):  # a torch tensor
        answer = answer.detach().cpu().numpy()
    chances = np.asarray(answer)
    if chances.shape not in ((count,), (count, 1)) or chances.dtype.kind not in "biuf":
        raise ValueError(
            f"the policy must return one switch probability for each of the {count} observations "
            f"that it is given, not {chances.dtype} values of shape {chances.shape}"
        )
    chances = chances.astype(np.float64).reshape(count)
    if starts_when_idle and raw is not None:
        chances[raw[:, 1] == 0] = 1
    invalid = ~((chances >= 0) & (chances <= 1))
    if invalid.any():
        first = int(invalid.argmax())
        place = "" if raw is None else f" for the observation {raw[first].tolist()}"
        raise ValueError(
            f"the policy returned {chances[first]}{place}; a switch probability must be in [0, 1]"
        )
    return chances


def _best_actions(model: Any, shown: Any) -> Any:
    actions, memory = model.predict(shown, deterministic=True)
    if memory is not None:
        raise ValueError("the model has memory, so it has no exact score; use aoi_gym.simulate")
    return actions


def _action_distribution(model: Any, shown: Any) -> Any:
    network = getattr(model, "policy", model)
    best = _best_actions(model, shown)
    if hasattr(network, "get_distribution"):
        return network.get_distribution(network.obs_to_tensor(shown)[0]).distribution.probs[:, 1]
    if hasattr(model, "exploration_rate"):
        return (1 - model.exploration_rate) * best + model.exploration_rate / 2
    raise ValueError(
        "cannot read this model's action probabilities; pass a function that returns them"
    )
