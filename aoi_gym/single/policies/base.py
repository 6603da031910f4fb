"""What every policy of a link with one source can do."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.interfaces.policy import BasePolicy, drawn, of_two_actions
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.observations import read_states
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.grid import Grid
from aoi_gym.single.states.limits import Caps
from aoi_gym.slot import Action, State, size_table
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.moved import renamed


class Policy(BasePolicy):
    """A stationary policy for a `Link`, from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on (n, k) raw observations for n switch probabilities, or use `predict` for actions. It
    also has `on`, `save` and `seed`. The other methods serve the package, and may change.

    Args:
        link: The link that it acts on.
    """

    link: Link
    action_count = len(Action)

    def __init__(self, link: Link) -> None:
        self.link = checked_link(link)
        self._rng = None

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(renamed(state, flights="_flights", read_through="_read_through"))

    def __call__(self, observations: ArrayLike) -> Floats:
        """The switch probability for each of (n, k) raw `observations`; 0 without an arrival."""
        state = read_states(self.link, observations)
        return np.where(state.arrival_size > 0, self.switch_at(state), 0.0)

    def on(self, link: Link) -> "Policy":
        """The same decisions on another `link`, to score a policy that was made for the wrong one.

        A rule stays that rule. Otherwise an arrival is taken for the nearest size that the policy
        knows, and a flight for the one with the nearest remaining units and then elapsed slots.
        """
        return self if checked_link(link) == self.link else self._on(link)

    def starts_when_idle(self) -> bool:
        """Whether an idle link takes every arrival, at every age."""
        sizes = size_table(self.link)[0]
        age = np.arange(self.link.min_size, self.caps.age + 1).repeat(len(sizes))
        idle = State(
            age, elapsed=0 * age, remaining=0 * age, arrival_size=np.resize(sizes, len(age))
        )
        return bool((self.switch_at(idle) == 1).all())

    def takes_obvious_actions(self) -> bool:
        return self.starts_when_idle()

    def action_chances(self, observations: Array) -> Floats:
        return of_two_actions(self(observations))

    def link_settings(self) -> dict[str, Any]:
        return link_settings(self.link)

    def _draw_actions(self, observations: Array, masks: Bools | None) -> Ints:
        return drawn(self.action_chances(observations), self._generator())

    @cached_property
    def flights(self) -> Flights:
        """The flights that the policy distinguishes."""
        return Flights(self.link, self.caps.elapsed)

    def rows(self, first_age: int, end_age: int) -> Floats:
        """(ages, flights, sizes): the switch probabilities, within its own caps."""
        return rows_of(self.switch_at, self.link, self.flights, first_age, end_age)

    def block_edges(self) -> list[int]:
        """The rising ages at which it is cheapest to cut `rows`."""
        return [self.link.min_size]

    @abstractmethod
    def switch_at(self, state: State) -> Array:
        """The switch probability of each state; any value where nothing has arrived."""

    @property
    @abstractmethod
    def caps(self) -> Caps:
        """The age and the elapsed time from which the policy no longer changes."""

    @abstractmethod
    def _on(self, link: Link) -> "Policy": ...


def rows_of(
    switch: Callable[[State], Array], link: Link, flights: Flights, first_age: int, end_age: int
) -> Floats:
    ages, sizes = np.arange(first_age, end_age)[:, None, None], size_table(link)[0]
    fields = np.broadcast_arrays(ages, flights.elapsed[:, None], flights.remaining[:, None], sizes)
    chances = switch(State(*(field.ravel() for field in fields)))
    return chances.astype(np.float64).reshape(fields[0].shape)


def switch_array(policy: Policy, grid: Grid) -> Floats:
    """(positions, sizes): the policy's switch probability at every arrival of the grid."""
    return policy.switch_at(grid.states(grid.sizes)).reshape(len(grid), -1).astype(np.float64)
