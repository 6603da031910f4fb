"""The layers of an environment, through Gymnasium's and Stable-Baselines3's kinds of wrapper.

Stable-Baselines3 is never imported here, so its objects are known by their attributes.
"""

import copy
import inspect
import math
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from functools import partial
from itertools import chain
from typing import Any

import gymnasium
from gymnasium.spaces import Discrete
from gymnasium.vector import SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.wrappers import TimeLimit

from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.types import Env, Space, UsersEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.interfaces.dynamics import AnyProblem, Dynamics
from aoi_gym.reading.copies import patch, swap_in_copies
from aoi_gym.support.interruptions import raise_if_interruption
from aoi_gym.wrappers import CenterReward, DecisionSteps, VectorCenterReward, VectorDecisionSteps
from aoi_gym.wrappers.below import PassesLink

PASS_ENV = "pass env=, an environment with the wrappers that it was trained behind"
_PACK = "aoi_gym_pack"
# They only record, but to a screen or to files by name, which a copy would write to as well.
_RECORDERS = {
    "gymnasium": ("HumanRendering", "RecordVideo", "RenderCollection"),
    "stable_baselines3": ("VecVideoRecorder",),
    "minari": ("DataCollector",),
}


class Stack:
    """An environment taken apart.

    Attributes:
        layers: From the outermost down to the first base environment.
        paths: The same for every copy that a looping vector environment holds.
        scalar_layers: Those of `layers` that hold one copy.
        undo: Runs when the stack is given back.
        new_link: The first other link that any copy was given since `watch_links`, or None.
    """

    def __init__(self, top: Any, undo: ExitStack) -> None:
        self.top, self.undo = top, undo
        self.paths = _paths(top)
        self.layers = self.paths[0]
        self.base = self.layers[-1]
        self.scalar_layers = [layer for layer in self.layers if isinstance(layer, gymnasium.Env)]
        self.new_link: AnyProblem | None = None

    def space(self, kind: str) -> Space:
        return single_space(self.top, kind)

    @property
    def dynamics(self) -> Dynamics:
        dynamics: Dynamics = self.base.link_dynamics
        return dynamics

    @property
    def has_plain_actions(self) -> bool:
        """Whether the top layer takes those of the problem."""
        return bool(self.space("action") == Discrete(self.dynamics.action_count))

    def lift_time_limits(self) -> None:
        """From the next seeded reset, until the stack is given back."""
        for layer in chain.from_iterable(self.paths):
            if isinstance(layer, TimeLimit):
                patch(self.undo, layer, "_max_episode_steps", math.inf)
            if isinstance(layer, ProblemVectorEnv):
                patch(self.undo, layer, "max_episode_steps", None)

    def check_link(self, link: object, every_copy: bool, advice: str = "") -> None:
        for *wrappers, base in self.paths if every_copy else self.paths[:1]:
            if base.link != link:
                raise ValueError(f"the environment has the link {base.link}, not {link}{advice}")
            for wrapper in wrappers:
                _check_no_stray_setting(wrapper, base)

    def watch_links(self) -> None:
        """Until the stack is given back. However a setting is set, it passes the link checks."""
        for *_, base in self.paths:
            notes = base.wrapper_notes
            patch(self.undo, notes, "link_checks", [*notes.link_checks, partial(self._note, base)])

    def _note(self, base: Any, link: AnyProblem) -> None:
        if self.new_link is None and link != base.link:
            self.new_link = link

    def check_not_rebuilt(self) -> None:
        """Nobody listens to an environment that a wrapper has made since."""
        for old, new in zip(self.paths, _paths(self.top), strict=True):
            if old[-1] is not new[-1]:
                raise ValueError(
                    "a wrapper replaces the environment below it as it runs, so its slots cannot "
                    "be followed; have it set env.unwrapped.link instead"
                )


def single_space(layer: object, kind: str) -> Space:
    """The "observation" or "action" space of one copy."""
    prefix = "single_" if isinstance(layer, VectorEnv) else ""
    space: Space = getattr(layer, f"{prefix}{kind}_space")
    return space


def mask_owner(layers: list[Any]) -> Any:
    """The outermost with masks of its own, which our wrappers only pass on; or None."""
    for layer in layers:
        method = inspect.getattr_static(layer, "action_masks", None)
        if method is not PassesLink.action_masks and hasattr(layer, "action_masks"):
            return layer
    return None


def ensure_link(base: BaseEnv, link: AnyProblem) -> None:
    """Only if it is another, since some kinds refuse to be set at all."""
    if base.link != link:
        base.link = link


def library_of(layer: object) -> str:
    return type(layer).__module__.partition(".")[0]


def is_vec_env(layer: object) -> bool:
    return hasattr(type(layer), "env_method")


def layer_that_plays(path: list[Any]) -> Any:
    """The lowest layer whose `step` sees every slot: decision steps may leap over the base's."""
    for layer in path:
        if isinstance(layer, VectorDecisionSteps) or (
            isinstance(layer, DecisionSteps) and layer.may_leap
        ):
            return layer
    return path[-1]


@contextmanager
def opened(env: UsersEnv, *, as_copy: bool) -> Iterator[Stack]:
    """The environment, ready to be run with its running statistics frozen.

    With `as_copy`, running it leaves no other mark either. Layers in other processes are copied.
    """
    if not (isinstance(env, gymnasium.Env | VectorEnv) or is_vec_env(env)):
        raise ValueError(f"env must be a Gymnasium or SB3 environment, not {type(env).__name__}")
    with ExitStack() as undo:
        stack = Stack(_in_this_process(env, undo, drop_recorders=as_copy), undo)
        layers = list({id(layer): layer for path in stack.paths for layer in path}.values())
        if as_copy:
            swap_in_copies(undo, layers, kept=[env, *layers])
        for layer in layers:
            _freeze(layer, undo)
            if isinstance(layer, BaseEnv) and layer.hides_settings:
                patch(undo, layer, "hides_settings", False)
            if as_copy:
                _prepare_for_trial(layer)
        yield stack


def _inner_name(layer: object) -> str | None:
    if isinstance(layer, gymnasium.Wrapper | VectorWrapper):
        return "env"
    return next((name for name in ("venv", "vector_env", "envs") if name in vars(layer)), None)


def _paths(layer: Any) -> list[list[Any]]:
    if isinstance(layer, BaseEnv):
        return [[layer]]
    name = _inner_name(layer)
    if name is None:
        raise ValueError(f"cannot see an aoi-gym link inside {layer}; {PASS_ENV}")
    inner = getattr(layer, name)
    return [
        [layer, *path] for one in (inner if name == "envs" else [inner]) for path in _paths(one)
    ]


def _in_this_process(layer: Any, undo: ExitStack, drop_recorders: bool) -> Any:
    """The layer, with copies in place of any environments that live in other processes."""
    if "remotes" in vars(layer) or "parent_pipes" in vars(layer):
        return _fetched(layer)
    name = _inner_name(layer)
    if name is None:
        return layer
    localise = partial(_in_this_process, undo=undo, drop_recorders=drop_recorders)
    inner = getattr(layer, name)
    if drop_recorders and type(layer).__name__ in _RECORDERS.get(library_of(layer), ()):
        return localise(inner)
    patch(undo, layer, name, list(map(localise, inner)) if name == "envs" else localise(inner))
    return layer


def _freeze(layer: object, undo: ExitStack) -> None:
    own = vars(layer)
    if "_update_running_mean" in own:
        patch(undo, layer, "_update_running_mean", False)
    if "norm_obs" in own:  # a VecNormalize
        patch(undo, layer, "training", False)
        for name in ("returns", "old_obs", "old_reward"):
            patch(undo, layer, name, copy.deepcopy(own.get(name)))
    if isinstance(layer, CenterReward | VectorCenterReward):
        undo.enter_context(layer.average_put_back())


def _prepare_for_trial(layer: Any) -> None:
    """Make a copy show every slot to a probe, draw and count nothing, and allow any reset."""
    if isinstance(layer, BaseEnv):
        layer.listeners = []
        layer.stop_rendering()
    if isinstance(layer, DecisionSteps):
        layer.may_leap = False
    if "allow_early_resets" in vars(layer):
        layer.allow_early_resets = True


def _check_no_stray_setting(wrapper: object, base: Any) -> None:
    """`env.p = ...`, like SB3's `set_attr`, only reaches the outermost wrapper."""
    is_stock = library_of(wrapper) in ("gymnasium", "stable_baselines3", "sb3_contrib")
    settings = [setting.name for setting in fields(base.link)]
    for name in ("link", *settings) if is_stock else ():
        if name in vars(wrapper) and vars(wrapper)[name] != getattr(base, name, None):
            raise ValueError(
                f"{name} was set on the wrapper {type(wrapper).__name__}, where it has no effect: "
                f"the environment ran {base.link}. Make the environment again, and set it on "
                "env.unwrapped or with set_wrapper_attr (in a VecEnv, through env_method)"
            )


def _fetched(remote: Any) -> Any:
    """A looping vector environment over copies of the environments in `remote`'s processes."""
    kind = type(remote).__name__
    if remote.closed:
        raise ValueError(f"the {kind} is closed, so its wrappers are unknown; {PASS_ENV}")
    if is_vec_env(remote) and not remote.has_attr("call_with_self"):
        raise ValueError(f"cannot see an aoi-gym link inside the {kind}; {PASS_ENV}")
    call = remote.env_method if is_vec_env(remote) else remote.call
    # A worker calls the methods of its outermost layer by name, but has no way to hand that over.
    call("call_with_self", _offer_packing)
    packed = call(_PACK)
    for answer in packed:
        if isinstance(answer, str):
            raise ValueError(f"cannot copy the wrappers out of the {kind} ({answer}); {PASS_ENV}")
    makers = [partial(pickle.loads, answer) for answer in packed]
    if is_vec_env(remote):
        return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
    return SyncVectorEnv(makers, autoreset_mode=remote.metadata["autoreset_mode"])


def _offer_packing(_: Env) -> None:
    """In a worker, give every environment the method `_pack` until it is called."""
    setattr(gymnasium.Env, _PACK, _pack)


def _pack(outermost: Env) -> bytes | str:
    """An exception would kill the worker, so an error is returned as text."""
    import cloudpickle

    try:
        delattr(gymnasium.Env, _PACK)
        with opened(outermost, as_copy=True) as stack:
            return bytes(cloudpickle.dumps(stack.top))
    except Exception as error:
        raise_if_interruption(error)
        return f"{type(error).__name__}: {error}"
