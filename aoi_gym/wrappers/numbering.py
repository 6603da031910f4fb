"""The link's states as numbers, and its transitions in the form of Gymnasium's toy-text tasks."""

import math

import gymnasium
import numpy as np

from aoi_gym.arrivals import slot_kinds
from aoi_gym.envs.types import Space
from aoi_gym.link import Link, mean_duration
from aoi_gym.observations import read_states
from aoi_gym.slot import Action, typical_epoch
from aoi_gym.states.flights import same_flights
from aoi_gym.states.grid import Grid
from aoi_gym.states.transitions import branches
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import whole_number

# P[state][action] lists (probability, next state, reward, terminated).
ToyText = dict[int, dict[int, list[tuple[float, int, float, bool]]]]


class Numbering:
    def __init__(self, link: Link, max_age: int | None) -> None:
        if max_age is None:
            max_age = math.ceil(typical_epoch(link)) + link.max_size
        max_age = whole_number("max_age", max_age, link.min_size)
        self._grid = Grid(link, max_age, math.ceil(2 * mean_duration(link)))
        self._kinds = len(slot_kinds(link)[0])
        self._count = len(self._grid) * self._kinds
        self.space: Space = gymnasium.spaces.Discrete(self._count)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._kinds = len(slot_kinds(self._grid.link)[0])  # a pickle made by 0.1 lacks these two
        self._count = len(self._grid) * self._kinds

    def __call__(self, observations: Array) -> Array:
        grid = self._grid
        state = read_states(grid.link, np.atleast_2d(observations))
        position = grid.position(state.age, grid.flights.index(state.elapsed, state.remaining))
        arrived = self._kinds - len(grid.sizes) + grid.sizes.searchsorted(state.arrival_size)
        kind = np.where(state.arrival_size > 0, arrived, np.maximum(state.quiet - 1, 0))
        numbers: Array = position * self._kinds + kind
        return numbers.reshape(observations.shape[:-1])

    @property
    def is_idle(self) -> Array:
        """For each state."""
        return np.repeat(self._grid.flight == 0, self._kinds)

    def check_link(self, link: Link) -> None:
        if not same_flights(link, self._grid.link) or len(slot_kinds(link)[0]) != self._kinds:
            raise ValueError(
                f"DiscreteObservation numbers the states of {self._grid.link}, and {link} has "
                "others; make a new environment for it"
            )

    def toy_text(self, link: Link) -> ToyText:
        grid = Grid(link, self._grid.max_age, self._grid.flights.max_elapsed)
        table: ToyText = {state: {0: [], 1: []} for state in range(self._count)}
        for action in Action:
            merged: list[dict[tuple[int, float], float]] = [{} for _ in table]
            for branch in branches(grid, action):
                chances = branch.chance * branch.arrival_chances
                for state, arrival in np.argwhere(chances > 0).tolist():
                    key = int(branch.targets[state, arrival]), -float(branch.cost[state])
                    merged[state][key] = merged[state].get(key, 0) + float(chances[state, arrival])
            for state, outcomes in enumerate(merged):
                table[state][action] += [(c, *key, False) for key, c in outcomes.items()]
        return table
