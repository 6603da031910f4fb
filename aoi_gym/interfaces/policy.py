"""What a policy of ours can do, whatever its kind of problem."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.storage import json_text, write_atomically

FORMAT = 1  # of policy files
RAW = "raw observations"
USE_SIMULATE = "use aoi_gym.simulate, with any env=, which estimates gap_closed from the regret"


class BasePolicy(ABC):
    """A stationary policy for one problem, which it keeps as `link`."""

    link: Any
    read_through = RAW  # the wrappers behind which `tabulate` read it
    is_myopic = False
    noun = "link"  # what a message calls its problem

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Array, None]:
        """Actions for one observation or a batch, with Stable-Baselines3's signature.

        Returns the actions, and None in place of a recurrent model's state.

        Args:
            observation: One raw observation, or a batch.
            state: Unused, since a policy has no memory.
            episode_start: Unused.
            deterministic: Unused. A stochastic policy always draws, so it runs as it is scored.
            action_masks: For each observation, which actions are allowed, as sb3-contrib passes
                them. On a shared link it chooses as if the sources that are ruled out had no
                arrival. A choice that is still not allowed gives way to the only action that is, or
                for a `Problem` to the first.
        """
        observations, masks = np.atleast_2d(observation), None
        if action_masks is not None:
            masks = _checked_masks(action_masks, len(observations), self.action_count)
        actions = self._draw_actions(observations, masks)
        if masks is not None:
            actions = _within_masks(actions, masks)
        return actions.reshape(np.shape(observation)[:-1]), None

    def seed(self, seed: int | None) -> None:
        """Seed the draws of a stochastic policy; a `seed` of None takes fresh entropy."""
        self._rng: np.random.Generator | None = np.random.default_rng(seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file to `path`, which `aoi_gym.load_policy` opens."""
        write_atomically(Path(path).expanduser(), policy_text(self))

    # The remaining members serve the package, and may change.

    def attached_to(self, link: object) -> "BasePolicy":
        """Itself; or a copy for `link`, if it only knows that problem by its description."""
        return self

    def takes_obvious_actions(self) -> bool:
        """Whether it does what `Dynamics.obvious_actions` would do for it."""
        return True

    @property
    @abstractmethod
    def action_count(self) -> int: ...

    @abstractmethod
    def action_chances(self, observations: Array) -> Floats:
        """(observations, actions)."""

    @abstractmethod
    def link_settings(self) -> dict[str, Any]: ...

    @abstractmethod
    def file_fields(self) -> dict[str, object]:
        """What a policy file holds beside the format and the problem."""

    @abstractmethod
    def _draw_actions(self, observations: Array, masks: Bools | None) -> Ints: ...

    def _generator(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = np.random.default_rng()
        return self._rng


def policy_text(policy: BasePolicy) -> str:
    return json_text({"format": FORMAT, "link": policy.link_settings(), **policy.file_fields()})


def attached(policy: object, link: object) -> object:
    """For any form of policy."""
    return policy.attached_to(link) if isinstance(policy, BasePolicy) else policy


def can_carry(policy: BasePolicy, link: object) -> bool:
    """Whether `policy.on(link)` works."""
    return hasattr(policy, "on") and type(link) is type(policy.link)


def check_same_link(
    policy: BasePolicy, link: object, advice: str = "policy.on(link) carries it over"
) -> None:
    if policy.link != link:
        if policy.noun != "link":
            raise ValueError(f"the policy is for the {policy.noun} {policy.link}, not for {link}")
        if not can_carry(policy, link):
            advice = "a policy is only carried over between links of one source"
        raise ValueError(f"the policy is for the link {policy.link}, not for {link}; {advice}")


def certain(actions: Ints, action_count: int) -> Floats:
    """(actions, action_count): the chances of a policy that takes these."""
    chances = np.zeros((len(actions), action_count))
    chances[np.arange(len(actions)), actions] = 1
    return chances


def of_two_actions(second: Array) -> Floats:
    """(n, 2), from the chances of action 1."""
    chances = np.empty((len(second), 2), order="F")
    chances[:, 1] = second
    np.subtract(1, chances[:, 1], out=chances[:, 0])
    return chances


def drawn(chances: Floats, rng: np.random.Generator) -> Ints:
    """An action for each row. One number is drawn for each, whatever its chances."""
    coins = rng.random(len(chances))
    if chances.shape[1] == 2:  # the same, several times sooner
        return (coins < chances[:, 1]).astype(np.int64)
    at_least = chances[:, :0:-1].cumsum(axis=1)  # the chance of each action or a later one
    return np.asarray((coins[:, None] < at_least).sum(axis=1))


def _checked_masks(action_masks: ArrayLike, count: int, actions: int) -> Bools:
    """(count, actions), from a row for each observation or one for them all."""
    masks = np.asarray(action_masks, dtype=bool)
    if masks.shape not in ((actions,), (1, actions), (count, actions)):
        raise ValueError(f"action_masks must have the shape {count, actions}, not {masks.shape}")
    return np.broadcast_to(masks, (count, actions))


def _within_masks(actions: Ints, masks: Bools) -> Ints:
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
