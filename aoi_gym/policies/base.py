"""What every policy can do."""

import os
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.arrays import Array, Floats
from aoi_gym.chains.grid import Grid
from aoi_gym.link import Link, checked_link
from aoi_gym.observations import read_states
from aoi_gym.slot import State


class Policy(ABC):
    """A stationary policy for one link. Get one from `aoi_gym.policies`, `solve` or `load_policy`.

    Call it on (n, k) raw observations for n switch probabilities, or use `predict` for actions.
    """

    def __init__(self, link: Link) -> None:
        self.link = checked_link(link)
        self._rng: np.random.Generator | None = None

    def __call__(self, observations: ArrayLike) -> Floats:
        state = read_states(self.link, observations)
        return np.where(state.arrival_size > 0, self._switch(state), 0.0)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, None]:
        """Actions for one observation or a batch, with Stable-Baselines3's signature.

        A stochastic policy draws whatever `deterministic` says, so that it runs as it is scored.
        """
        chances = self(np.atleast_2d(observation))
        if self._rng is None:
            self._rng = np.random.default_rng()
        actions = (self._rng.random(len(chances)) < chances).astype(np.int64)
        return actions.reshape(np.shape(observation)[:-1]), None

    def seed(self, seed: int | None) -> None:
        """Seed the draws of `predict`."""
        self._rng = np.random.default_rng(seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file, which `aoi_gym.load_policy` opens."""
        from aoi_gym.policies.files import save_policy

        save_policy(self, path)

    @abstractmethod
    def _switch(self, state: State) -> Array:
        """The switch probability of each state; any value where nothing has arrived."""

    @abstractmethod
    def _caps(self) -> tuple[int, int]:
        """The age and the elapsed time from which the policy no longer changes."""

    @abstractmethod
    def _fields(self) -> dict[str, Any]:
        """What a policy file holds beside the format and the link."""


def switch_array(policy: Policy, grid: Grid) -> Floats:
    """(positions, sizes): the policy's switch probability at every arrival of the grid."""
    return policy._switch(grid.states(grid.sizes)).reshape(len(grid), -1).astype(np.float64)


def check_same_link(policy: Policy, link: Link) -> None:
    if policy.link != link:
        raise ValueError(f"the policy is for the link {policy.link}, not for {link}")
