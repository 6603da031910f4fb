"""What the package needs of each of its environments, whether one source or several play."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.meters import Meter, shared_meter
from aoi_gym.link import Link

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


class BaseEnv:
    """The environment below all wrappers. Its members serve the package, and may change.

    Attributes:
        draws_arrivals: Whether arrivals are drawn, not read from a trace. A wrapper may draw them.
        listeners: They hear every slot that is played.
    """

    draws_arrivals = True

    def __init__(self, link: Any) -> None:
        self._link = link
        self.wrapper_notes = WrapperNotes()
        self.listeners: list[Listener] = []
        self._attach_shared_meter()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach_shared_meter()

    def tell_listeners(self, play: Play) -> None:
        for listener in self.listeners:
            listener.hear(play)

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
