"""What the scalar and the vector environment share: their link, and what wrappers need of them."""

from typing import Any

from aoi_gym.envs.base import BaseEnv, WrapperNotes
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.marks import mark_link
from aoi_gym.envs.meters import Meter
from aoi_gym.envs.settings import LinkSettings
from aoi_gym.envs.types import Space
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import columns
from aoi_gym.states.flights import same_flights


class LinkHolder(BaseEnv, LinkSettings):
    """An environment of one source, whose link can be replaced."""

    _link: Link

    def __init__(self, link: Link, action_space: Space) -> None:
        super().__init__(link)
        self._marked_space = action_space
        mark_link(action_space, link)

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

    def notes_decisions(self) -> bool:
        for listener in self.listeners:  # noqa: SIM110 (`any` takes several times as long)
            if listener.hears_decisions:
                return True
        return False

    def _upgrade_from_0_1(self) -> None:
        """A pickle made then has no quiet counts."""
        raise NotImplementedError

    def _adopt_link(self, keep_flights: bool) -> None:
        raise NotImplementedError
