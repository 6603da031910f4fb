"""How a shared environment is given its link, which then stays."""

from collections.abc import Mapping
from typing import NoReturn

from aoi_gym.link import Link, Settings
from aoi_gym.shared.link import PAIR, SOURCE_SETTINGS, SharedLink


def check_not_one_source(sources: object) -> None:
    """A mapping in first place holds all the arguments, as RLlib passes them."""
    if isinstance(sources, Mapping) and sources.keys() & set(SOURCE_SETTINGS):
        raise ValueError(f"sources must be a list with a dict for each, such as [{sources}]")


def link_of(arguments: Settings) -> SharedLink:
    """The link that an environment's arguments describe."""
    sources, weights = arguments.get("sources"), arguments["weights"]
    if sources is None:
        sources = PAIR
    if isinstance(sources, SharedLink):
        return sources if weights is None else SharedLink(sources.sources, weights)
    return SharedLink(sources, weights)


def _refuse_change() -> NoReturn:
    raise AttributeError("a shared link cannot be changed; make a new environment")


class FixedLink:
    """`link` and its settings. Setting one is refused, where it would otherwise do nothing."""

    _link: SharedLink

    @property
    def link(self) -> SharedLink:
        return self._link

    @link.setter
    def link(self, _: object) -> None:
        _refuse_change()

    @property
    def sources(self) -> tuple[Link, ...]:
        return self._link.sources

    @sources.setter
    def sources(self, _: object) -> None:
        _refuse_change()

    @property
    def weights(self) -> tuple[float, ...]:
        return self._link.weights

    @weights.setter
    def weights(self, _: object) -> None:
        _refuse_change()
