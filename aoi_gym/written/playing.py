"""Playing a written problem: one copy by plain calls, or many on arrays."""

import numpy as np

from aoi_gym.interfaces.dynamics import (
    Decision,
    Info,
    Leap,
    LooseBatch,
    Noted,
    OneStep,
    Run,
    States,
    as_played,
)
from aoi_gym.observations import MAX_SHOWN
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.written.draws import AtRandom
from aoi_gym.written.fields import observe
from aoi_gym.written.rule import Rule


class ProblemRun(Run):
    """Every slot is noted: one beyond the optimum's caps adds to the regret without a choice."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule

    def restart(self, rng: np.random.Generator) -> None:
        self.state = self._rule.first_state(AtRandom(rng.random))

    def step(self, rng: np.random.Generator, action: int, noted: Noted) -> OneStep:
        rule = self._rule
        if noted is not None:
            noted.append(Decision(self.state, action))
        if rule.has_masks and not (mask := rule.mask(self.state))[action]:
            action = mask.index(True)
        numbers = rule.slots[action].plainly(self.state, AtRandom(rng.random))
        self.state, self.latest_cost = numbers[:-1], numbers[-1]  # type: ignore[assignment]
        return self.observe(), 0 - self.latest_cost, False, False, self.info()

    def observe(self) -> Array:
        if max(self.state) > MAX_SHOWN:
            return np.array([min(value, MAX_SHOWN) for value in self.state], np.float32)
        return np.array(self.state, np.float32)

    def info(self) -> Info:
        return {"state": np.array(self.state)}

    def unasked_action(self) -> int | None:
        mask = self._rule.mask(self.state)
        return None if sum(mask) > 1 else mask.index(True)


class ProblemBatch(LooseBatch):
    def __init__(self, rule: Rule, count: int) -> None:
        self._rule, self._states = rule, np.zeros((count, len(rule.fields)), np.int64)

    def restart(self, rng: np.random.Generator) -> None:
        self.restart_some(rng, np.ones(len(self._states), dtype=bool))

    def restart_some(self, rng: np.random.Generator, copies: Bools) -> None:
        draw = AtRandom(rng.random)
        for copy in np.flatnonzero(copies):
            draw.count = 0
            self._states[copy] = self._rule.first_state(draw)

    def step(self, rng: np.random.Generator, actions: Array, noted: Noted) -> tuple[Floats, Info]:
        costs = self._play(rng, np.arange(len(self._states)), actions.astype(np.int64), noted)
        return 0 - costs, self.info()

    def leap(
        self, rng: np.random.Generator, copies: Ints, actions: Ints | None, most: Ints, noted: Noted
    ) -> Leap:
        """One slot."""
        costs = self._play(rng, copies, 0 * copies if actions is None else actions, noted)
        return 1, costs, self._states[copies], {}

    def _play(self, rng: np.random.Generator, copies: Ints, actions: Ints, noted: Noted) -> Floats:
        states = self._states.take(copies, axis=0)
        if noted is not None:
            noted.append(Decision(states, actions, copies))
        if self._rule.has_masks:
            actions = as_played(actions, self._rule.masks(states))
        self._states[copies], costs = self._rule.drawn(states, actions, rng)
        return costs

    def observe(self) -> Array:
        return observe(self._states)

    def states(self) -> States:
        return self._states.copy()

    def set_states(self, copies: Ints, states: States) -> None:
        self._states[copies] = states

    def info(self) -> Info:
        return {"state": self._states.copy()}

    def are_decisions(self, copies: Ints | slice) -> Bools:
        return np.asarray(self._rule.masks(self._states[copies]).sum(axis=1) > 1)
