"""Hearing what an environment plays, whatever wrappers stand above it.

Whoever plays slots, be it the environment or decision steps that leap over them, tells the
environment's `listeners`. Counting experience, regret and `simulate` all rest on that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from aoi_gym.interfaces.dynamics import Decision
from aoi_gym.support.arrays import Numbers


@dataclass(slots=True)
class Play:
    """The slots that one call of `step` or `reset` played.

    Attributes:
        slots: Their number, over all copies.
        unasked_slots: Those that decision steps played without asking the agent. If they went
            through every slot with `step`, they report this on its own afterwards.
        starts: The copies that began a new run, which is reported on its own.
        decisions: Whether or not the agent was asked.
        slots_of_each: In a vector environment this and the rest have an entry for each copy, which
            means nothing for one that played no slot.
        cost: The sum over the slots, as `measures` and `deliveries` are of `Dynamics.tally`'s.
    """

    slots: int = 0
    unasked_slots: int = 0
    starts: int = 0
    decisions: Sequence[Decision] = ()
    slots_of_each: Numbers = 1
    cost: Numbers = 0.0
    measures: Numbers = 0.0
    deliveries: Numbers = 0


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
