"""How an environment is given its link: at the start, and again in mid-run."""

import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import gymnasium

from aoi_gym.envs.marks import mark_link
from aoi_gym.envs.meters import Meter, shared_meter
from aoi_gym.link import LINK_SETTINGS, Link, checked_link, default_settings
from aoi_gym.observations import columns
from aoi_gym.states.flights import same_flights
from aoi_gym.support.checks import one_of


def with_config(arguments: dict[str, Any]) -> dict[str, Any]:
    """A constructor's `locals()`. The first may be one mapping of them all, as RLlib passes it."""
    arguments = {
        name: value for name, value in arguments.items() if name not in ("self", "__class__")
    }
    first, config = next(iter(arguments.items()))
    if not isinstance(config, Mapping):
        return arguments
    given = {one_of("setting", key, arguments): value for key, value in config.items()}
    return {key: value for key, value in arguments.items() if key != first} | given


def link_of(arguments: Mapping[str, Any]) -> Link:
    return Link(**{name: arguments[name] for name in LINK_SETTINGS if name in arguments})


def warn_of_unknown(options: Mapping[str, Any], known: Collection[str] = ()) -> None:
    unknown = [key for key in options if key not in known]
    if unknown:
        warnings.warn(
            f"reset() ignores the options {unknown}; to change the link, set env.unwrapped.link",
            stacklevel=3,
        )


class _Setting:
    """One setting of the link, as an attribute that takes effect when it is set."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        return self if env is None else getattr(env.link, self._name)

    def __set__(self, env: Any, value: Any) -> None:
        env.link = Link(**{**default_settings(env.link), self._name: value})


class LinkSettings:
    """`p`, `d` and the rest, for a class that has a `link`."""

    p, d, success, burstiness = _Setting(), _Setting(), _Setting(), _Setting()
    gaps, power, deadline, send_cost = _Setting(), _Setting(), _Setting(), _Setting()


class LinkHolder(LinkSettings):
    """An environment whose link can be replaced, and whose `meter` counts the slots it plays."""

    _draws_arrivals = True  # as its link says, so that a wrapper may draw them instead
    _has_decision_steps = False

    def __init__(self, link: Link, action_space: gymnasium.Space[Any]) -> None:
        self._link, self._marked_space = link, action_space
        # Wrappers that cannot follow every link add a function here that refuses the others.
        self._link_checks: list[Callable[[Link], None]] = []
        self._encoders: list[str] = []  # the names of the wrappers that encode its observations
        self.meter = shared_meter(link) or Meter()
        mark_link(action_space, link)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "meter" not in state:  # up to 0.2, the environment held the counts itself
            self.meter = Meter()
            self.meter.count(vars(self).pop("_slots", 0), vars(self).pop("_unasked_slots", 0))
        if "_link" in state:
            self.meter = shared_meter(self._link) or self.meter

    @property
    def link(self) -> Link:
        """Setting it takes effect from the next slot. New sizes drop the update in flight."""
        return self._link

    @link.setter
    def link(self, link: Link) -> None:
        before = self._link
        if columns(checked_link(link)) != columns(before):
            raise ValueError(
                f"the link {link} has other observations than {before} "
                f"([{', '.join(columns(link))}]); make a new environment for it"
            )
        for check in self._link_checks:
            check(link)
        if link != before:
            self._link = link
            self.meter = shared_meter(link) or self.meter
            mark_link(self._marked_space, link)
            self._adopt_link(keep_flights=same_flights(before, link))

    def _pass_self_to(self, function: Callable[[Any], Any]) -> Any:
        """Lets `score` reach an environment that lives in another process."""
        return function(self)

    def _adopt_link(self, keep_flights: bool) -> None:
        raise NotImplementedError
