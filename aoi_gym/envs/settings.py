"""How an environment is given its link: at the start, and again in mid-run."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, Protocol

from aoi_gym.link import LINK_SETTINGS, Link, Settings, link_settings, overridden
from aoi_gym.support.checks import one_of


class RegisteredSettings(Settings):
    """The settings of a registered id. `gymnasium.make` updates a copy with the user's."""

    def update(self, changes: Settings) -> None:  # type: ignore[override]
        """So `gaps=` replaces the registered `p`, where a plain dict would hold both."""
        settings = overridden(self, changes)
        self.clear()
        super().update(settings)


def with_config(arguments: Settings) -> Settings:
    """A constructor's arguments. The first may be one mapping of them all, as RLlib passes it."""
    first, *others = arguments
    config = arguments[first]
    if not isinstance(config, Mapping):
        return arguments
    given = {one_of("setting", key, arguments): value for key, value in config.items()}
    return {name: arguments[name] for name in others} | given


def link_of(arguments: Settings) -> Link:
    return Link(**{name: arguments[name] for name in LINK_SETTINGS if name in arguments})


def warn_of_unknown(options: Collection[str], known: Collection[str] = ()) -> None:
    unknown = [key for key in options if key not in known]
    if unknown:
        warnings.warn(
            f"reset() ignores the options {unknown}; for another link, make another environment",
            stacklevel=3,
        )


class _HasLink(Protocol):
    link: Link


class _Setting:
    """One setting of the link, as an attribute that takes effect when it is set."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: _HasLink | None, owner: type | None = None) -> Any:
        return self if env is None else getattr(env.link, self._name)

    def __set__(self, env: _HasLink, value: object) -> None:
        env.link = Link(**overridden(link_settings(env.link), {self._name: value}))


class LinkSettings:
    """`p`, `d` and the rest, for a class that has a `link`."""

    p, d, success, burstiness = _Setting(), _Setting(), _Setting(), _Setting()
    gaps, power, deadline, send_cost = _Setting(), _Setting(), _Setting(), _Setting()
