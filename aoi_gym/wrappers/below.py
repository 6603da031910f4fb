"""What the wrappers need to know of the environment below them."""

from typing import Any

from gymnasium.vector import VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from aoi_gym.envs.base import HIDDEN, BaseEnv
from aoi_gym.envs.types import Env, Envs
from aoi_gym.interfaces.dynamics import AnyProblem, Info
from aoi_gym.kinds import ChangeableSettings


class _MasksBelow:
    """The method of the nearest layer below that has one; with none, the wrapper has none."""

    def __get__(self, wrapper: Any, owner: type | None = None) -> Any:
        if wrapper is None:
            return self
        layer = wrapper.env
        while not hasattr(layer, "action_masks") and hasattr(layer, "env"):
            layer = layer.env
        return layer.action_masks


class PassesLink(ChangeableSettings):
    """A wrapper whose `link`, settings and masks are those of the environment below it."""

    env: Any

    @property
    def link(self) -> AnyProblem:
        """The `Link`, `SharedLink` or `Problem` of the environment below."""
        return self.env.unwrapped.link

    @link.setter
    def link(self, link: AnyProblem) -> None:
        base_of(self.env, type(self).__name__).link = link

    action_masks = _MasksBelow()


class Onlooker:
    """A wrapper that only adds what its listener heard to `info`, so it need not see each slot."""

    def add_to(self, info: Info) -> None:
        """Decision steps above it call this, since they may never call its `step`."""
        raise NotImplementedError


def base_of(env: Env | Envs, wrapper: str) -> BaseEnv:
    """The aoi-gym environment below all wrappers. `wrapper` names who needs it."""
    base = env.unwrapped
    if not isinstance(base, BaseEnv):
        advice = (
            "; to wrap each copy of a looping one, as of a trace, use "
            'gym.make_vec(id, n, "sync", wrappers=[...]) with the scalar wrapper or for_learning'
        )
        raise ValueError(
            f"{wrapper} needs a native aoi-gym environment below it, not {env}"
            + (advice if isinstance(env, VectorEnv) else "")
        )
    check_shows_settings(base, wrapper)
    return base


def check_shows_settings(base: BaseEnv, wrapper: str) -> None:
    if base.hides_settings:
        raise ValueError(f"{wrapper} reads the problem's settings, but {HIDDEN}")


def wrappers_of(env: Any) -> list[Any]:
    """Outermost first."""
    return [] if env is env.unwrapped else [env, *wrappers_of(env.env)]


def onlookers_of(env: Env | Envs) -> list[Onlooker]:
    return [wrapper for wrapper in wrappers_of(env) if isinstance(wrapper, Onlooker)]


def time_limit_of(env: Env) -> float:
    limits = (w._max_episode_steps for w in wrappers_of(env) if isinstance(w, TimeLimit))  # noqa: SLF001
    return min(limits, default=float("inf"))


def is_plain(env: Env) -> bool:
    """Whether it has no wrappers but those that `gymnasium.make` adds, and onlookers."""
    plain = TimeLimit, OrderEnforcing, PassiveEnvChecker
    return all(type(one) in plain or isinstance(one, Onlooker) for one in wrappers_of(env))


def slots_allowed(base: BaseEnv, links: int, unreported: int = 0) -> int:
    """For each copy in one decision step, so that it ends where a budget of experience does."""
    allowed: float = base.link_dynamics.longest_step * links
    for listener in base.listeners:
        allowed = min(allowed, listener.slots_allowed() - unreported)
    return max(int(allowed) // links, 1)


def renews(base: BaseEnv) -> bool:
    return base.link_dynamics.has_renewals and base.draws_arrivals


def check_episodes(base: BaseEnv, end_at_delivery: bool) -> None:
    if end_at_delivery and not renews(base):
        raise ValueError(
            "end_at_delivery needs one source of one size and no loss, gaps or trace: on "
            f"{base.link} a delivery is no renewal, because the state that it leaves varies"
        )
