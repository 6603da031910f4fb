"""What the wrappers need to know of the environment below them."""

from typing import Any

import gymnasium
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from aoi_gym.envs.settings import LinkSettings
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
        link_below(self.env, type(self).__name__)
        self.env.unwrapped.link = link


def link_below(env: Any, wrapper: str) -> Link:
    link = getattr(env.unwrapped, "link", None)
    if not isinstance(link, Link):
        way_out = (
            "; to wrap each copy of a looping one, as of a trace, use "
            "gym.make_vec(id, n, wrappers=[...]) with the scalar wrapper or for_learning"
        )
        raise ValueError(
            f"{wrapper} needs a native aoi-gym environment below it, not {env}"
            + (way_out if isinstance(env, VectorEnv) else "")
        )
    return link


def check_raw(link: Link, space: gymnasium.Space[Any], wrapper: str) -> None:
    if space != observation_space(link):
        raise ValueError(f"{wrapper} needs raw observations; put it below other such wrappers")


def wrappers_of(env: Any) -> list[Any]:
    """Outermost first."""
    return [] if env is env.unwrapped else [env, *wrappers_of(env.env)]


def is_plain(env: gymnasium.Env[Any, Any]) -> bool:
    """Whether it has no wrappers but those that `gymnasium.make` adds."""
    plain = TimeLimit, OrderEnforcing, PassiveEnvChecker
    return all(type(wrapper) in plain for wrapper in wrappers_of(env))
