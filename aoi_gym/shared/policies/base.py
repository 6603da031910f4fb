"""What every policy of a shared link can do."""

import math
import os
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.policies.base import FORMAT, checked_masks, within_masks
from aoi_gym.shared.caps import Caps
from aoi_gym.shared.link import SharedLink, checked_shared, settings_of
from aoi_gym.shared.observations import read_states
from aoi_gym.shared.options import chances_of_being_best, options_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.storage import json_text, write_atomically

NEVER = -np.inf  # the priority of an arrival that is skipped


class SharedPolicy(ABC):
    """A stationary policy for a shared link, from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on (n, 5 * sources) raw observations for n actions, or use `predict`.
    The members from `caps` on serve the package's scoring, and may change.

    Args:
        link: The link that it acts on.
    """

    def __init__(self, link: SharedLink) -> None:
        self.link = checked_shared(link)
        self._rng = np.random.default_rng()

    def __call__(self, observations: ArrayLike) -> Ints:
        """The action for each of (n, 5 * sources) raw `observations`."""
        return self.actions(read_states(self.link, observations), self._rng)

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Array, None]:
        """Actions for one observation or a batch, with Stable-Baselines3's signature.

        Args:
            observation: One raw observation, or a batch.
            state: Unused, as is `episode_start`: a policy has no memory.
            deterministic: Unused. A stochastic policy always draws, so it runs as it is scored.
            action_masks: For each observation, which actions are allowed, as sb3-contrib passes
                them. It chooses as if the other sources had no arrival.
        """
        seen = read_states(self.link, np.atleast_2d(observation))
        if action_masks is None:
            actions = self.actions(seen, self._rng)
        else:
            masks = checked_masks(action_masks, len(seen.age), 1 + len(self.link.sources))
            seen = seen._replace(arrival_size=seen.arrival_size * masks[:, 1:])
            actions = within_masks(self.actions(seen, self._rng), masks)
        return actions.reshape(np.shape(observation)[:-1]), None

    def seed(self, seed: int | None) -> None:
        """Seed the draws of a stochastic policy; a `seed` of None takes fresh entropy."""
        self._rng = np.random.default_rng(seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file to `path`, which `aoi_gym.load_policy` opens."""
        write_atomically(Path(path).expanduser(), shared_policy_text(self))

    @property
    def caps(self) -> Caps | None:
        """Those from which it no longer changes, if there are any."""
        return None

    @abstractmethod
    def actions(self, state: State, rng: np.random.Generator) -> Ints: ...

    @abstractmethod
    def option_chances(self, state: State) -> Floats:
        """As in `chains.chain.Decider`."""

    @abstractmethod
    def file_fields(self) -> dict[str, object]:
        """What a policy file holds beside the format and the link."""


class PriorityPolicy(SharedPolicy):
    """Switches to the arrival with the highest priority. Ties go to the lowest number."""

    @abstractmethod
    def priorities(self, state: State) -> Floats:
        """(states, sources): of each source's arrival, or `NEVER`; any value where there is none.

        A source's priority must not depend on what the others have brought.
        """

    def actions(self, state: State, rng: np.random.Generator) -> Ints:
        return self.choices(state)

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


def shared_policy_text(policy: SharedPolicy) -> str:
    return json_text({"format": FORMAT, "link": settings_of(policy.link), **policy.file_fields()})
