"""What the wrappers need to know of the environment below them."""

from typing import Any

from gymnasium.vector import VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from aoi_gym.envs.base import BaseEnv
from aoi_gym.envs.holder import LinkHolder
from aoi_gym.envs.settings import LinkSettings
from aoi_gym.envs.types import Env, Envs, Info, Space
from aoi_gym.link import Link
from aoi_gym.observations import observation_space


class PassesLink(LinkSettings):
    """A wrapper on which `link` and its settings are those of the environment, to get and set."""

    env: Any

    @property
    def link(self) -> Link:
        link: Link = self.env.unwrapped.link
        return link

    @link.setter
    def link(self, link: Link) -> None:
        base_of(self.env, type(self).__name__).link = link


class Onlooker:
    """A wrapper that only adds what its listener heard to `info`, so it need not see each slot."""

    def add_to(self, info: Info) -> None:
        """Decision steps above it call this, since they may never call its `step`."""
        raise NotImplementedError


def base_of(env: Env | Envs, wrapper: str) -> LinkHolder:
    """The aoi-gym environment below all wrappers. `wrapper` names who needs it."""
    base = env.unwrapped
    if isinstance(base, BaseEnv) and not isinstance(base, LinkHolder):
        raise ValueError(f"{wrapper} needs a link of one source, and does not work on a shared one")
    if not isinstance(base, LinkHolder):
        advice = (
            "; to wrap each copy of a looping one, as of a trace, use "
            'gym.make_vec(id, n, "sync", wrappers=[...]) with the scalar wrapper or for_learning'
        )
        raise ValueError(
            f"{wrapper} needs a native aoi-gym environment below it, not {env}"
            + (advice if isinstance(env, VectorEnv) else "")
        )
    return base


def check_raw(link: Link, space: Space, wrapper: str) -> None:
    if space != observation_space(link):
        raise ValueError(f"{wrapper} needs raw observations; put it below other such wrappers")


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
