"""What every policy can do."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.observations import read_states
from aoi_gym.slot import State, size_table
from aoi_gym.states.flights import Flights
from aoi_gym.states.grid import Grid
from aoi_gym.states.limits import Caps
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.moved import renamed
from aoi_gym.support.storage import json_text, write_atomically

FORMAT = 1  # of policy files
RAW = "raw observations"


class Policy(ABC):
    """A stationary policy for one link. Get one from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on (n, k) raw observations for n switch probabilities, or use `predict` for actions.
    The members from `starts_when_idle` on serve the package's solvers, and may change.

    Args:
        link: The link that it acts on.
    """

    read_through = RAW  # the wrappers behind which `tabulate` read it

    def __init__(self, link: Link) -> None:
        self.link = checked_link(link)
        self._rng: np.random.Generator | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(renamed(state, flights="_flights", read_through="_read_through"))

    def __call__(self, observations: ArrayLike) -> Floats:
        """The switch probability for each of (n, k) raw `observations`; 0 without an arrival."""
        state = read_states(self.link, observations)
        return np.where(state.arrival_size > 0, self.switch_at(state), 0.0)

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
            action_masks: For each observation, whether it may skip and whether it may switch, as
                sb3-contrib passes them. Where its choice is not allowed, it takes the other.
        """
        chances = self(np.atleast_2d(observation))
        if self._rng is None:
            self._rng = np.random.default_rng()
        actions = (self._rng.random(len(chances)) < chances).astype(np.int64)
        if action_masks is not None:
            actions = within_masks(actions, checked_masks(action_masks, len(actions), 2))
        return actions.reshape(np.shape(observation)[:-1]), None

    def seed(self, seed: int | None) -> None:
        """Seed the draws of `predict`; a `seed` of None takes fresh entropy."""
        self._rng = np.random.default_rng(seed)

    def on(self, link: Link) -> "Policy":
        """The same decisions on another `link`, to score a policy that was made for the wrong one.

        A rule stays that rule. Otherwise an arrival is taken for the nearest size that the policy
        knows, and a flight for the one with the nearest remaining units and then elapsed slots.
        """
        return self if checked_link(link) == self.link else self._on(link)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file to `path`, which `aoi_gym.load_policy` opens."""
        write_atomically(Path(path).expanduser(), policy_text(self))

    def starts_when_idle(self) -> bool:
        """Whether an idle link takes every arrival, at every age."""
        sizes = size_table(self.link)[0]
        age = np.arange(self.link.min_size, self.caps.age + 1).repeat(len(sizes))
        idle = State(
            age, elapsed=0 * age, remaining=0 * age, arrival_size=np.resize(sizes, len(age))
        )
        return bool((self.switch_at(idle) == 1).all())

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

    @abstractmethod
    def file_fields(self) -> dict[str, object]:
        """What a policy file holds beside the format and the link."""


def checked_masks(action_masks: ArrayLike, count: int, actions: int) -> Bools:
    """(count, actions), from a row for each observation or one for them all."""
    masks = np.asarray(action_masks, dtype=bool)
    if masks.shape not in ((actions,), (1, actions), (count, actions)):
        raise ValueError(f"action_masks must have the shape {count, actions}, not {masks.shape}")
    return np.broadcast_to(masks, (count, actions))


def within_masks(actions: Ints, masks: Bools) -> Ints:
    """An action that is not allowed gives way to the only one that is."""
    is_allowed = masks[np.arange(len(actions)), actions]
    is_unclear = ~is_allowed & (masks.sum(axis=1) != 1)
    if is_unclear.any():
        row = int(is_unclear.argmax())
        raise ValueError(
            f"the action mask {masks[row].tolist()} rules out the policy's action {actions[row]}, "
            "and does not leave exactly one other to take"
        )
    return np.where(is_allowed, actions, masks.argmax(axis=1))


def rows_of(
    switch: Callable[[State], Array], link: Link, flights: Flights, first_age: int, end_age: int
) -> Floats:
    ages, sizes = np.arange(first_age, end_age)[:, None, None], size_table(link)[0]
    fields = np.broadcast_arrays(ages, flights.elapsed[:, None], flights.remaining[:, None], sizes)
    chances = switch(State(*(field.ravel() for field in fields)))
    return chances.astype(np.float64).reshape(fields[0].shape)


def policy_text(policy: Policy) -> str:
    return json_text({"format": FORMAT, "link": link_settings(policy.link), **policy.file_fields()})


def switch_array(policy: Policy, grid: Grid) -> Floats:
    """(positions, sizes): the policy's switch probability at every arrival of the grid."""
    return policy.switch_at(grid.states(grid.sizes)).reshape(len(grid), -1).astype(np.float64)


def check_same_link(
    policy: Policy, link: Link, advice: str = "policy.on(link) carries it over"
) -> None:
    if policy.link != link:
        raise ValueError(f"the policy is for the link {policy.link}, not for {link}; {advice}")
