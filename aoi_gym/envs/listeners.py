"""Hearing what a link plays, whatever wrappers stand above it.

Whoever plays slots, be it the environment or decision steps that leap over them, tells the
environment's `listeners`. Counting experience, regret and `simulate` all rest on that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aoi_gym.slot import State
from aoi_gym.support.arrays import Bools, Ints


class Decision(NamedTuple):
    """What was done with an arrival: in integers on one link, or in arrays on several.

    Attributes:
        links: In a vector environment, the number of each link, at most once.
    """

    state: State
    switched: bool | Bools
    links: Ints | None = None


@dataclass(slots=True)
class Play:
    """The slots that one call of `step` or `reset` played, summed over the links.

    Attributes:
        unasked_slots: Those that decision steps played without asking the agent. If they went
            through every slot with `step`, they report this on its own afterwards.
        ages: The sum of the age over the slots, as `cost` is that of their costs.
        deliveries: The links that delivered in a step.
        decisions: Those of every slot with an arrival, whether or not the agent was asked.
        starts: The links that began a new run, which is reported on its own.
    """

    slots: int = 0
    unasked_slots: int = 0
    ages: float = 0.0
    cost: float = 0.0
    deliveries: int = 0
    decisions: Sequence[Decision] = ()
    starts: int = 0


class Listener:
    """Append one to `env.unwrapped.listeners`.

    Attributes:
        hears_decisions: Noting them takes time, so a play may lack them unless this is set.
    """

    hears_decisions = False

    def hear(self, play: Play) -> None:
        """Called after the slots have been played."""
        raise NotImplementedError

    def slots_allowed(self) -> float:
        """How many more slots it wants played. Decision steps do not leap past that."""
        return math.inf
