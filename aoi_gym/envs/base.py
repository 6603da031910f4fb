"""What the scalar and the vector environment share: their problem, and who listens to them."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium.spaces import Discrete

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.marks import mark_link
from aoi_gym.envs.meters import Meter, shared_meter
from aoi_gym.envs.types import Space
from aoi_gym.interfaces.dynamics import AnyProblem, States
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.arrays import Bools

_Result = TypeVar("_Result")
HIDDEN = (
    "the challenge hides a problem's settings, and gives a learner the plain environment and its "
    "spaces; learn any scaling or skipping from experience"
)


@dataclass
class WrapperNotes:
    """What our wrappers have said about themselves, since an environment cannot see them.

    Attributes:
        encoders: The names of those that encode its observations.
        link_checks: Each refuses a link that its wrapper could not follow.
    """

    has_decision_steps: bool = False
    encoders: list[str] = field(default_factory=list)
    link_checks: list[Callable[[AnyProblem], None]] = field(default_factory=list)


class BaseEnv:
    """The environment below all wrappers. But for `link`, its members may change.

    Names such as `link_dynamics` leave the plain ones free for users' subclasses.

    Attributes:
        draws_arrivals: Whether arrivals are drawn, not read from a trace. A wrapper may draw them.
        hides_settings: Whether it refuses `link`, and the wrappers that read it.
        listeners: They hear every slot that is played.
    """

    draws_arrivals, hides_settings = True, False

    def __init__(self, problem: AnyProblem) -> None:
        self.link_dynamics = dynamics_of(problem)
        self.wrapper_notes = WrapperNotes()
        self.listeners: list[Listener] = []
        self._marked_space: Space = Discrete(self.link_dynamics.action_count)
        mark_link(self._marked_space, self.link_dynamics)
        self._attach_shared_meter()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "link_dynamics" not in state:
            self._upgrade()
        self._attach_shared_meter()

    @property
    def link(self) -> AnyProblem:
        """Its `Link`, `SharedLink` or `Problem`. Only a `Link` can be replaced in mid-run."""
        if self.hides_settings:
            raise AttributeError(f"the environment shows no link: {HIDDEN}")
        return self.link_dynamics.problem

    @link.setter
    def link(self, problem: AnyProblem) -> None:
        self.link_dynamics.check_change(problem)
        for check in self.wrapper_notes.link_checks:
            check(problem)
        if problem != self.link:
            self.link_dynamics = dynamics_of(problem)
            mark_link(self._marked_space, self.link_dynamics)
            self._adopt_link()
            self._attach_shared_meter()

    def hide_settings(self) -> None:
        """It keeps a fair learner from using them by accident, and stops no determined one."""
        self.hides_settings = True
        vars(self)["spec"] = None
        mark_link(self._marked_space, None)

    def notes_decisions(self) -> bool:
        for listener in self.listeners:  # noqa: SIM110 (`any` takes several times as long)
            if listener.hears_decisions:
                return True
        return False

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

    def link_states(self) -> States:
        """The present state of each copy."""
        raise NotImplementedError

    def _adopt_link(self) -> None:
        raise NotImplementedError

    def _upgrade(self) -> None:
        """Of a pickle made by 0.3 or earlier."""
        own = vars(self)
        self.link_dynamics = dynamics_of(own.pop("link") if "link" in own else own.pop("_link"))
        if "_marked_space" not in own:
            self._marked_space = own.get("single_action_space", own["action_space"])
        if "listeners" not in own:  # 0.2 or earlier
            self.wrapper_notes = WrapperNotes(
                has_decision_steps=own.pop("_has_decision_steps", False),
                encoders=own.pop("_encoders", []),
                link_checks=own.pop("_link_checks", []),
            )
            self.listeners = [meter := Meter()]
            meter.hear(Play(own.pop("_slots"), own.pop("_unasked_slots")))

    def _attach_shared_meter(self) -> None:
        """On the leaderboard, every environment of a run's problem counts."""
        if (meter := shared_meter(self.link_dynamics.problem)) is not None:
            self.count_with(meter)


def masks_before_reset(count: int, actions: int) -> Bools:
    return np.tile(np.arange(actions) == 0, (count, 1))


def warn_of_unknown(options: Collection[str], known: Collection[str] = ()) -> None:
    unknown = [key for key in options if key not in known]
    if unknown:
        warnings.warn(
            f"reset() ignores the options {unknown}; for another link, make another environment",
            stacklevel=3,
        )
