"""What every policy of a shared link can do."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.interfaces.policy import BasePolicy, certain
from aoi_gym.shared.caps import Caps
from aoi_gym.shared.link import SharedLink, checked_shared, shared_settings
from aoi_gym.shared.observations import read_states
from aoi_gym.shared.options import chances_of_being_best, options_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools, Floats, Ints

NEVER = -np.inf  # the priority of an arrival that is skipped


class SharedPolicy(BasePolicy):
    """A stationary policy for a shared link, from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on `(n, 5 * sources)` raw observations for n actions, or use `predict`. It also has
    `save` and `seed`. The other methods serve the package, and may change.

    Args:
        link: The link that it acts on.
    """

    link: SharedLink

    def __init__(self, link: SharedLink) -> None:
        self.link = checked_shared(link)
        self._rng = np.random.default_rng()

    def __call__(self, observations: ArrayLike) -> Ints:
        """The action for each of `(n, 5 * sources)` raw `observations`."""
        return self.actions(read_states(self.link, observations), self._generator())

    def _draw_actions(self, observations: Array, masks: Bools | None) -> Ints:
        seen = read_states(self.link, observations)
        if masks is not None:
            seen = seen._replace(arrival_size=seen.arrival_size * masks[:, 1:])
        return self.actions(seen, self._generator())

    @property
    def caps(self) -> Caps | None:
        """Those from which it no longer changes, if there are any."""
        return None

    @property
    def action_count(self) -> int:
        return len(self.link.sources) + 1

    def link_settings(self) -> dict[str, Any]:
        return shared_settings(self.link)

    @abstractmethod
    def actions(self, state: State, rng: np.random.Generator) -> Ints: ...

    @abstractmethod
    def option_chances(self, state: State) -> Floats:
        """As in `chains.chain.Decider`."""


class PriorityPolicy(SharedPolicy):
    """Switches to the arrival with the highest priority. Ties go to the lowest number."""

    @abstractmethod
    def priorities(self, state: State) -> Floats:
        """(states, sources): of each source's arrival, or `NEVER`; any value where there is none.

        A source's priority must not depend on what the others have brought.
        """

    def actions(self, state: State, rng: np.random.Generator) -> Ints:
        return self.choices(state)

    def action_chances(self, observations: Array) -> Floats:
        return certain(self.choices(read_states(self.link, observations)), self.action_count)

    def choices(self, state: State) -> Ints:
        """Its actions, for which it needs no draws."""
        priorities = np.where(state.arrival_size > 0, self.priorities(state), NEVER)
        return np.asarray((priorities.argmax(axis=1) + 1) * (priorities.max(axis=1) > NEVER))

    def option_chances(self, state: State) -> Floats:
        options, sources = options_of(self.link), self.link.sources
        sizes = [list(source.sizes) for source in sources]
        by_place = []  # where each source brings the size at that place in its list, or its last
        for place in range(max(map(len, sizes))):
            arrivals = np.array([own[min(place, len(own) - 1)] for own in sizes])
            by_place.append(self.priorities(state._replace(arrival_size=0 * state.age + arrivals)))
        priorities = [by_place[sizes[source].index(size)][:, source] for source, size, _ in options]
        harmless = [np.full(len(state.age), 1 - source.p) for source in sources]
        starts = chances_of_being_best(self.link, priorities)
        for option, priority, start in zip(options, priorities, starts, strict=True):
            harmless[option.source] += option.chance * (priority == NEVER)
            start *= priority > NEVER
        return np.column_stack([math.prod(harmless), *starts])
