"""Playing copies of a shared link. One alone is a batch of one."""

import numpy as np

from aoi_gym.interfaces.dynamics import (
    Decision,
    Info,
    Leap,
    LooseBatch,
    Noted,
    OneState,
    OneStep,
    Run,
    States,
)
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import observe
from aoi_gym.shared.slot import Sources, advance_shared, number_of, rows_of_state, state_of
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Bools, Floats, Ints


class SharedBatch(LooseBatch):
    """A slot's luck is whether it is the first of its run, and then whose unit would get through.

    Every slot is noted, since one above the optimum's caps adds to the regret without an arrival.
    """

    def __init__(self, link: SharedLink, count: int) -> None:
        self._sources, self._count = Sources(link), count
        self.state = self._sources.first_state(count)
        self._is_first = np.ones(count, dtype=bool)

    def restart(self, rng: np.random.Generator) -> None:
        self.restart_some(rng, np.ones(self._count, dtype=bool))

    def restart_some(self, rng: np.random.Generator, copies: Bools) -> None:
        links = np.flatnonzero(copies)
        arrivals = self._sources.draw_arrivals(rng, len(links))
        self._set(links, self._sources.first_state(len(links))._replace(arrival_size=arrivals))
        self._is_first[links] = True

    def step(self, rng: np.random.Generator, actions: Array, noted: Noted) -> tuple[Floats, Info]:
        self.state, cost, events = self._play(rng, self.state, slice(None), actions, noted)
        return 0 - cost, {"age": self.state.age.copy(), **events}

    def leap(
        self, rng: np.random.Generator, copies: Ints, actions: Ints | None, most: Ints, noted: Noted
    ) -> Leap:
        """One slot."""
        actions = 0 * copies if actions is None else actions
        after, cost, events = self._play(rng, self.state.at(copies), copies, actions, noted)
        self._set(copies, after)
        return 1, cost, after.age, events

    def _play(
        self,
        rng: np.random.Generator,
        state: State,
        copies: Ints | slice,
        actions: Array,
        noted: Noted,
    ) -> tuple[State, Floats, Info]:
        count, actions = len(actions), actions.astype(np.int64)
        success = self._sources.draw_success(rng, count)
        if noted is not None:
            luck = np.ones((count, 1 + state.age.shape[1]), dtype=bool)
            luck[:, 0], luck[:, 1:] = self._is_first[copies], True if success is None else success
            links = np.arange(self._count)[copies]
            noted.append(Decision(rows_of_state(state), actions, links, luck))
        self._is_first[copies] = False
        end = advance_shared(state, actions, success)
        after = State(end.age, end.elapsed, end.remaining, self._sources.draw_arrivals(rng, count))
        events = {"delivered": number_of(end.delivered), "preempted": number_of(end.preempted)}
        return after, self._sources.cost(end.age), events

    def _set(self, copies: Ints, state: State) -> None:
        for field, values in zip(self.state[:4], state[:4], strict=True):
            field[copies] = values

    def observe(self) -> Array:
        return observe(self.state)

    def states(self) -> States:
        return rows_of_state(self.state)

    def set_states(self, copies: Ints, states: States) -> None:
        self._set(copies, state_of(states))

    def info(self) -> Info:
        return {"age": self.state.age.copy()}

    def are_decisions(self, copies: Ints | slice) -> Bools:
        """Any arrival is one: even an idle link may do better to wait for another source."""
        return np.asarray(self.state.arrival_size[copies].any(axis=1))


class SharedRun(Run):
    def __init__(self, batch: SharedBatch) -> None:
        self._batch = batch

    @property
    def state(self) -> OneState:
        return tuple(self._batch.states()[0].tolist())

    @state.setter
    def state(self, state: OneState) -> None:
        self._batch.set_states(np.arange(1), np.array([state]))

    def restart(self, rng: np.random.Generator) -> None:
        self._batch.restart(rng)

    def step(self, rng: np.random.Generator, action: int, noted: Noted) -> OneStep:
        in_batch: Noted = None if noted is None else []
        rewards, info = self._batch.step(rng, np.array([action]), in_batch)
        if noted is not None and in_batch:
            states, _, _, luck = in_batch[0]
            noted.append(Decision(tuple(states[0].tolist()), action, None, luck))
        reward = float(rewards[0])
        self.latest_cost = -reward
        delivered, preempted = int(info["delivered"][0]), int(info["preempted"][0])
        own = {"age": info["age"][0], "delivered": delivered, "preempted": preempted}
        return self.observe(), reward, False, False, own

    def observe(self) -> Array:
        shown: Array = self._batch.observe()[0]
        return shown

    def info(self) -> Info:
        return {"age": self._batch.state.age[0].copy()}

    def unasked_action(self) -> int | None:
        return None if self._batch.are_decisions(slice(None))[0] else 0
