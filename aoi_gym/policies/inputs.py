"""Working out what a model saw in training, from the wrappers around its environment."""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorRewardWrapper

from aoi_gym.arrays import Array
from aoi_gym.link import Link
from aoi_gym.policies.traces import saw_raw_observations, was_normalized
from aoi_gym.wrappers import (
    DecisionSteps,
    DiscreteObservation,
    ScaleObservation,
    VectorDecisionSteps,
)
from aoi_gym.wrappers.observation import VectorEncoding
from aoi_gym.wrappers.spaces import is_marked

# Wrappers that leave observations and actions alone. They are known by name, because
# Stable-Baselines3 is not imported here and a subprocess only tells names.
_TRANSPARENT = frozenset(
    """ActionMasker Autoreset CenterReward ClipReward DictInfoToList HumanRendering Monitor
    NormalizeReward OrderEnforcing PassiveEnvChecker RecordEpisodeStatistics RecordVideo
    RenderCollection TimeLimit TransformReward VecCheckNan VecMonitor VecVideoRecorder
    VectorCenterReward""".split()  # noqa: SIM905
)
_PASS_ENV = "pass env=, an environment with the observation wrappers that it was trained behind"


class OpaqueWrapperError(ValueError):
    """A wrapper's output is not known to be a function of the current state."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"cannot reproduce the model's inputs: the wrapper {name} may have memory or change "
            "actions. If it does neither, pass env= without it, or pass a function of raw "
            "observations; otherwise use aoi_gym.simulate(link, model, env=wrapped_env)"
        )


@dataclass
class Inputs:
    """How raw observations become a model's, and whether it only ever acted at decisions."""

    transforms: list[Callable[[Any], Any]] = field(default_factory=list)  # outermost first
    decisions_only: bool = False
    normalized: bool = False  # by a VecNormalize
    link: Link | None = None

    def __call__(self, observations: Array) -> Any:
        for transform in reversed(self.transforms):
            observations = transform(observations)
        return observations


def training_inputs(link: Link, model: Any, env: Any) -> Inputs:
    """The inputs that `env` gives, or else those of the model's own environment."""
    if env is None and hasattr(model, "get_env"):
        env = model.get_env()
    inputs = Inputs()
    if env is not None:
        _unwrap(env, inputs)
        if inputs.link != link:
            raise ValueError(
                f"the model's environment has the link {inputs.link}, not {link}; "
                "to try the model on this link anyway, pass env= with this link"
            )
    inputs.decisions_only |= is_marked(getattr(model, "observation_space", None))
    if not inputs.normalized and was_normalized(model):
        raise ValueError(
            "the model was trained behind VecNormalize; pass env=VecNormalize.load(path, vec_env) "
            "with the statistics saved in training"
        )
    if not inputs.transforms and not saw_raw_observations(model, link, any_size=env is not None):
        raise ValueError(
            f"the model was not trained on the raw observations of the link {link}; {_PASS_ENV}"
        )
    return inputs


def _unwrap(env: Any, inputs: Inputs) -> None:
    while env is not None:
        if isinstance(env, gymnasium.Env | VectorEnv):
            env = _below_gymnasium(env, inputs)
        elif hasattr(env, "env_method"):
            env = _below_vec_env(env, inputs)
        else:
            raise ValueError(
                f"env must be a Gymnasium or SB3 environment, not {type(env).__name__}"
            )


def _below_gymnasium(env: Any, inputs: Inputs) -> Any:
    if env is env.unwrapped:
        if hasattr(env, "envs"):  # SyncVectorEnv
            return env.envs[0]
        inputs.link = getattr(env, "link", None)
        if inputs.link is None:
            raise ValueError(f"cannot see an aoi-gym link inside {env}; {_PASS_ENV}, unvectorised")
        return None
    kind = type(env)
    if isinstance(env, DecisionSteps | VectorDecisionSteps):
        inputs.decisions_only = True
    elif isinstance(env, ScaleObservation | DiscreteObservation | VectorEncoding):
        inputs.transforms.append(env.encode)
    elif _only_overrides_hook(kind, gymnasium.ObservationWrapper):
        inputs.transforms.append(partial(_one_by_one, _frozen(env)))
    elif _only_overrides_hook(kind, VectorObservationWrapper) or hasattr(env, "obs_rms"):
        inputs.transforms.append(partial(_batch_by_batch, _frozen(env)))
    elif not (
        kind.__name__ in _TRANSPARENT
        or _only_overrides_hook(kind, gymnasium.RewardWrapper)
        or _only_overrides_hook(kind, VectorRewardWrapper)
        or _only_overrides_hook(kind, gymnasium.Wrapper)
    ):
        raise OpaqueWrapperError(kind.__name__)
    return env.env


def _below_vec_env(env: Any, inputs: Inputs) -> Any:
    name, own = type(env).__name__, vars(env)
    if "venv" in own:
        if hasattr(type(env), "normalize_obs"):
            inputs.transforms.append(env.normalize_obs)
            inputs.normalized = True
        elif name not in _TRANSPARENT:
            raise OpaqueWrapperError(name)
        return env.venv
    if "vector_env" in own:
        return env.vector_env
    if "envs" in own:
        return env.envs[0]
    if own.get("closed"):
        raise ValueError(f"the model's {name} is closed, so its wrappers are unknown; {_PASS_ENV}")
    *wrappers, _ = re.findall(r"<(\w+)(?![\w-])", env.env_method("__str__", indices=0)[0])
    inputs.decisions_only |= "DecisionSteps" in wrappers
    hidden = [wrapper for wrapper in wrappers if wrapper not in {*_TRANSPARENT, "DecisionSteps"}]
    if hidden:
        raise ValueError(f"the wrapper {hidden[0]} is out of reach in a subprocess; {_PASS_ENV}")
    inputs.link = env.get_attr("link", indices=0)[0]
    return None


def _only_overrides_hook(kind: Any, base: Any) -> bool:
    return issubclass(kind, base) and kind.step is base.step and kind.reset is base.reset


def _frozen(wrapper: Any) -> Any:
    """A copy to call, so that scoring leaves the running statistics of training alone."""
    wrapper = copy.copy(wrapper)
    if hasattr(wrapper, "update_running_mean"):
        wrapper.update_running_mean = False
    return wrapper


def _one_by_one(wrapper: Any, observations: Any) -> Any:
    if isinstance(observations, dict):
        rows = zip(*observations.values(), strict=True)
        observations = [dict(zip(observations, row, strict=True)) for row in rows]
    first = copy.deepcopy(wrapper.observation(copy.deepcopy(observations[0])))
    shown = [copy.copy(wrapper.observation(copy.copy(one))) for one in observations]
    if not _same(first, wrapper.observation(copy.deepcopy(observations[0]))):
        raise OpaqueWrapperError(type(wrapper).__name__)
    return stacked(shown)


def stacked(observations: list[Any]) -> Any:
    """One batch of arrays, or of dicts of them, with the values exactly as they were given."""
    if isinstance(observations[0], dict):
        return {key: stacked([one[key] for one in observations]) for key in observations[0]}
    return np.array(observations)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return all(_same(first[key], second[key]) for key in first)
    return np.array_equal(first, second)


def _batch_by_batch(wrapper: Any, observations: Array) -> Array:
    """Gymnasium's vector wrappers take exactly `num_envs` observations at a time."""
    count, size = len(observations), wrapper.num_envs
    padded = observations[np.arange(-(-count // size) * size) % count]
    batches = np.split(padded, len(padded) // size)
    return np.concatenate([np.array(wrapper.observations(batch)) for batch in batches])[:count]
