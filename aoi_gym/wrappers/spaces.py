"""What the wrappers need to know of the environment below them, and leave for `score` to find."""

import copy
from typing import Any, TypeVar

import gymnasium

from aoi_gym.link import Link
from aoi_gym.observations import observation_space

_Space = TypeVar("_Space", bound=gymnasium.Space[Any])
_MARK = "aoi_gym_decisions_only"


def marked(space: _Space) -> _Space:
    """A copy that says its agent acts at decisions only. A saved model keeps its space, and so
    can be scored correctly after its environment is gone."""
    space = copy.deepcopy(space)
    setattr(space, _MARK, True)
    return space


def is_marked(space: object) -> bool:
    return bool(getattr(space, _MARK, False))


def link_below(env: Any, wrapper: str) -> Link:
    link = getattr(env.unwrapped, "link", None)
    if not isinstance(link, Link):
        raise ValueError(f"{wrapper} needs a native aoi-gym environment below it, not {env}")
    return link


def check_raw(link: Link, space: gymnasium.Space[Any], wrapper: str) -> None:
    if space != observation_space(link):
        raise ValueError(f"{wrapper} needs raw observations; put it below other such wrappers")
