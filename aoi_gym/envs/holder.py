"""What the scalar and the vector environment share: their link, and what wrappers need of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.marks import mark_link
from aoi_gym.envs.meters import Meter, shared_meter
from aoi_gym.envs.settings import LinkSettings
from aoi_gym.envs.types import Space
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import columns
from aoi_gym.states.flights import same_flights

_Result = TypeVar("_Result")


@dataclass
class WrapperNotes:
    """What our wrappers have said about themselves, since an environment cannot see them.

    Attributes:
        encoders: The names of those that encode its observations.
        link_checks: Each refuses a link that its wrapper could not follow.
    """

    has_decision_steps: bool = False
    encoders: list[str] = field(default_factory=list)
    link_checks: list[Callable[[Link], None]] = field(default_factory=list)


class LinkHolder(LinkSettings):
    """An environment whose link can be replaced. All but `link` serves the package, and may change.

    Attributes:
        draws_arrivals: Whether arrivals are drawn, not read from a trace. A wrapper may draw them.
        listeners: They hear every slot that is played.
    """

    draws_arrivals = True

    def __init__(self, link: Link, action_space: Space) -> None:
        self._link, self._marked_space = link, action_space
        self.wrapper_notes = WrapperNotes()
        self.listeners: list[Listener] = []
        mark_link(action_space, link)
        self._attach_shared_meter()

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = vars(self)
        own.update(state)
        if "link" in state:
            self._link = own.pop("link")
            self._upgrade_from_0_1()
        if "listeners" not in state:  # a pickle made by 0.2 or earlier
            self.wrapper_notes = WrapperNotes(
                has_decision_steps=own.pop("_has_decision_steps", False),
                encoders=own.pop("_encoders", []),
                link_checks=own.pop("_link_checks", []),
            )
            self.listeners = [meter := Meter()]
            meter.hear(Play(own.pop("_slots"), own.pop("_unasked_slots")))
        self._attach_shared_meter()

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
        for check in self.wrapper_notes.link_checks:
            check(link)
        if link != before:
            self._link = link
            mark_link(self._marked_space, link)
            self._adopt_link(keep_flights=same_flights(before, link))
            self._attach_shared_meter()

    def tell_listeners(self, play: Play) -> None:
        for listener in self.listeners:
            listener.hear(play)

    def notes_decisions(self) -> bool:
        for listener in self.listeners:  # noqa: SIM110 (`any` takes several times as long)
            if listener.hears_decisions:
                return True
        return False

    def count_with(self, meter: Meter) -> None:
        """Replace any `Meter` among the listeners with `meter`."""
        self.listeners = [*(one for one in self.listeners if not isinstance(one, Meter)), meter]

    def call_with_self(self, function: Callable[[Self], _Result]) -> _Result:
        """Through this, `score` runs a function on an environment in another process."""
        return function(self)

    def stop_rendering(self) -> None:
        """For a copy that is only probed."""
        raise NotImplementedError

    def _attach_shared_meter(self) -> None:
        """On the leaderboard, every environment of a run's link counts."""
        if (meter := shared_meter(self._link)) is not None:
            self.count_with(meter)

    def _upgrade_from_0_1(self) -> None:
        """A pickle made then has no quiet counts."""
        raise NotImplementedError

    def _adopt_link(self, keep_flights: bool) -> None:
        raise NotImplementedError
