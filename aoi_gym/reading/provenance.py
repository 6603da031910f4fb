"""Checking that an environment is the one that a model was trained in.

The evidence is what a Stable-Baselines3 model keeps, even through saving and loading: its spaces,
the notes on them, its count of steps and its latest observations.
"""

import math
from contextlib import suppress
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.envs.marks import is_for_decisions, marked_link
from aoi_gym.envs.types import UsersEnv
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.batches import flat, length, take
from aoi_gym.reading.stack import PASS_ENV, Stack, ensure_link
from aoi_gym.reading.view import View
from aoi_gym.support.arrays import Array, Floats

_ROWS_CHECKED = 4
_MOST_DRIFT = 0.25  # of a normaliser since the model was saved, in standard deviations
_LEAST_FROZEN_COUNT = 100
_PASS_NORMALISER = "pass env=VecNormalize.load(path, vec_env) with the statistics saved in training"


def own_env(model: object) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


def env_to_act_in(agent: Agent, env: UsersEnv | None) -> UsersEnv | None:
    """`env`, or else the model's own. None stands for the plain one, where that is safe."""
    env = own_env(agent.source) if env is None else env
    if env is None and agent.takes_masks:
        raise ValueError(f"a model's action masks are not saved with it; {PASS_ENV}")
    return env


def is_training_env(model: object, env: UsersEnv | None) -> bool:
    """Whether the model is in the very environment that it last trained in, or is untrained.

    Loading a model, or giving it another environment, clears its logger or its last observation.
    """
    has_trained = hasattr(model, "_logger") and getattr(model, "_last_obs", None) is not None
    return env is own_env(model) is not None and (has_trained or _steps(model) == 0)


def lacks_decision_steps(model: object, stack: Stack) -> bool:
    """Whether decision steps that `stack` lacks would take obvious actions for the model."""
    trained_on = marked_link(getattr(model, "action_space", None))
    was_asked = trained_on is not None and not (
        dynamics_of(trained_on).obvious_is_best or stack.dynamics.obvious_is_best
    )
    return is_for_decisions(model) and not is_for_decisions(stack.top) and not was_asked


def was_always_asked(model: object) -> bool:
    """Whether the model's own record shows that it was trained without decision steps."""
    is_marked = marked_link(getattr(model, "action_space", None)) is not None
    return is_marked and not is_for_decisions(model)


def normalisers(stack: Stack) -> list[Any]:
    own = ((layer, vars(layer)) for layer in stack.layers)
    return [layer for layer, found in own if "obs_rms" in found and found.get("norm_obs", True)]


def check_fit(model: object, stack: Stack, has_env: bool) -> None:
    """The checks that hold for any wrappers. `model` may be a function, which has no evidence."""
    link = stack.base.link
    check_normalisers(model, stack)
    for kind in ("observation", "action"):
        space, offered = getattr(model, f"{kind}_space", None), stack.space(kind)
        if not isinstance(space, gymnasium.Space) or space == offered:
            continue
        is_raw = has_env and offered == stack.dynamics.observation_space()
        if not (is_raw and space.shape == offered.shape and _raw_link(model, stack)):
            raise ValueError(
                f"the model's {kind} space is {space}, but {_source(link, has_env)} has "
                f"{offered}; {PASS_ENV}"
            )
    if was_always_asked(model) and is_for_decisions(stack.top):
        raise ValueError(f"the model was trained without DecisionSteps, but env has it; {PASS_ENV}")


def check_normalisers(model: object, stack: Stack) -> None:
    """Any normaliser in the stack must be one from the model's training."""
    for layer in normalisers(stack):
        # Without an observation to compare, only the amount of data can speak for the statistics.
        is_checkable = getattr(model, "_last_obs", None) is not None
        least = 0 if is_checkable else min(_expected_count(model, layer) / 2, _LEAST_FROZEN_COUNT)
        if _count(layer) < max(least, 1):
            raise ValueError(
                f"this {type(layer).__name__} has seen next to no data, so it is not the one from "
                "training; load the saved statistics, as with VecNormalize.load(path, vec_env)"
            )
    has_vec_normalize = any("norm_obs" in vars(layer) for layer in normalisers(stack))
    if has_vec_normalize and _steps(model) and getattr(model, "_last_original_obs", 0) is None:
        raise ValueError(f"the model was trained without VecNormalize, but env has it; {PASS_ENV}")


def check_saved_observations(model: object, view: View, has_env: bool) -> None:
    """The latest observations in the model must be ones that the environment can show."""
    shown, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    stack = view.stack
    outer = [index for index, layer in enumerate(view.layers) if "norm_obs" in vars(layer)]
    below_normaliser = View(stack, view.layers[outer[0] + 1 :]) if outer else view
    # An on-policy model only keeps an original behind VecNormalize. Others always keep one.
    had_vec_normalize = original is not None and not hasattr(model, "replay_buffer")
    if shown is not None:
        if _can_show_all(model, view, shown):
            return
        had_vec_normalize |= original is not None and _can_show_all(
            model, below_normaliser, original
        )
    elif had_vec_normalize and not outer:
        pass
    elif original is None or _can_show_all(model, below_normaliser, original):
        return
    if had_vec_normalize and (not outer or shown is not None):
        raise ValueError(
            "the model was trained behind VecNormalize, and its last observations do not fit "
            f"{_source(stack.base.link, has_env)}; {_PASS_NORMALISER}, over the same wrappers"
        )
    raise ValueError(
        "the observations saved in the model cannot come from "
        f"{_source(stack.base.link, has_env)}; {PASS_ENV}"
    )


def _can_show_all(model: object, view: View, saved: Any) -> bool:
    """On this link, or else on the one of training: a model may be tried on another."""
    base, link = view.stack.base, view.stack.base.link
    trained_on = marked_link(getattr(model, "action_space", None)) or _raw_link(model, view.stack)
    rows = flat(take(saved, slice(min(length(saved), _ROWS_CHECKED))))
    drift = max((_drift(model, layer) for layer in normalisers(view.stack)), default=0)
    try:
        for candidate in dict.fromkeys([link, trained_on or link]):
            with suppress(ValueError, AttributeError):  # it cannot be changed to that link
                ensure_link(base, candidate)
                if all(_can_show(view, row, drift + 2e-6) for row in rows):
                    return True
        return False
    finally:
        ensure_link(base, link)


def _can_show(view: View, target: Floats, tolerance: float) -> bool:
    def misses(raw: Array) -> tuple[Floats, bool]:
        errors = np.abs(flat(view.show(raw)) - target) / (1 + np.abs(target))
        return errors.sum(axis=1), bool((errors <= tolerance).all(axis=1).any())

    return view.is_numbered or view.stack.dynamics.search(misses)


def _drift(model: object, normaliser: Any) -> float:
    """How far its output can have moved, given the data that it has seen after the model's."""
    if isinstance(normaliser, gymnasium.Env) and getattr(model, "n_envs", 1) > 1:
        return _MOST_DRIFT  # each copy had statistics of its own
    share = max(1 - _expected_count(model, normaliser) / _count(normaliser), 0)
    return min(math.sqrt(share), 30 * share, _MOST_DRIFT)


def _count(normaliser: Any) -> float:
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return min((float(getattr(part, "count", math.inf)) for part in parts), default=math.inf)


def _expected_count(model: object, normaliser: Any) -> float:
    copies: int = getattr(model, "n_envs", 1) if isinstance(normaliser, gymnasium.Env) else 1
    return _steps(model) / copies


def _steps(model: object) -> int:
    return int(getattr(model, "num_timesteps", 0))


def _raw_link(model: object, stack: Stack) -> AnyProblem | None:
    """A problem with every state that the model's space allows, if that is a raw one."""
    space = getattr(model, "observation_space", None)
    marked = marked_link(getattr(model, "action_space", None))
    if marked is not None and dynamics_of(marked).observation_space() == space:
        return marked
    return stack.dynamics.problem_showing(space)


def _source(link: AnyProblem, has_env: bool) -> str:
    return "the environment" if has_env else f"the plain environment of the link {link}"


def check_looks_raw(model: object, stack: Stack) -> None:
    """A quick part of `check_saved_observations`, for a model that is run and not read."""
    latest = getattr(model, "_last_obs", None)
    is_raw = stack.space("observation") == stack.dynamics.observation_space()
    if latest is None or not is_raw or normalisers(stack):
        return
    if (latest % 1).any() or (latest < 0).any():
        raise ValueError(
            f"the observations saved in the model are not raw, as behind VecNormalize; {PASS_ENV}"
        )
